// The controller's side of the DAT lines. Bytes cross them in chunks that end wherever something
// can be seen to change: at a FIFO request, a full or empty FIFO, or the end of a block.
#include <cstring>

#include "controller.h"

namespace mmcsd::model {
namespace {

constexpr unsigned kGapClocks = 2;  // Nac and Nwr
constexpr unsigned kStartBit = 1;
constexpr unsigned kCrcClocks = 17;   // with the end bit
constexpr unsigned kTokenClocks = 7;  // with the turn-around

// MMCDRSP. Only the last is on record; the others put the token where an SPI card does.
constexpr uint32_t kAccepted = 0x05, kRefused = 0x0B, kNoAnswer = 0x9F;

}  // namespace

void Controller::enter(Data phase, Time due) {
  data_ = phase;
  data_due_ = due;
}

uint64_t Controller::read_timeout() const { return (uint64_t{reg_.tor >> 8} << 16) | reg_.tod; }

bool Controller::waits_for_fifo() const {
  return (data_ == Data::kReading || data_ == Data::kWriting) && transfer_.chunk == 0;
}

// Between written blocks the clock keeps running, or no CMD12 could end an open-ended write.
bool Controller::stalled() const {
  return waits_for_fifo() && (!transfer_.writing || transfer_.position != 0 ||
                              (transfer_.stream && transfer_.wire_bytes != 0));
}

void Controller::arm_data(uint32_t command) {
  const bool writing = (command & DTRW) != 0;
  const bool stream = (command & STRMTP) != 0;
  const char* fault = nullptr;
  if (reg_.blen == 0 && !stream) fault = "with MMCBLEN 0";
  if (writing != ((reg_.fifoctl & FIFODIR) != 0)) fault = "against the direction of FIFODIR";
  if ((reg_.ctl & DATRST) != 0) fault = "while DATRST was set";
  if (fault != nullptr) context_.driver_error(std::string("a data command was sent ") + fault);

  transfer_ = {};
  late_event_ = kNever;
  if (fault != nullptr || needs_reset_) return enter(Data::kHung, kNever);
  transfer_.writing = writing;
  transfer_.stream = stream;
  transfer_.block_bytes = stream ? kSectorBytes : reg_.blen;
  transfer_.total_bytes = stream || reg_.nblk == 0 ? kUnbounded : uint64_t{reg_.nblk} * reg_.blen;
  transfer_.had_dmatrig = (command & DMATRIG) != 0;
  transfer_.triggered = writing || !chip_.reads_need_dmatrig || transfer_.had_dmatrig;
  reg_.nblc = reg_.nblk;
  enter(Data::kArmed, kNever);
  if (writing && transfer_.had_dmatrig) update_request();
}

void Controller::start_data() {
  if (!transfer_.writing) return await_block();
  enter(Data::kWriteBusy, kNever);
  on_bus_change();
}

void Controller::step_data() {
  switch (data_) {
    case Data::kReadWait:
    case Data::kWriteGap:
      data_ = transfer_.writing ? Data::kWriting : Data::kReading;
      transfer_.position = 0;
      if (reading_.traffic_toggles_dat3 && width() > 1 &&
          (reg_.ctl & (DATEG_RISING | DATEG_FALLING)) != 0) {
        raise(DATED);
      }
      return next_chunk();
    case Data::kReadTimeout:
      return fail_data(TOUTRD);
    case Data::kReadCrc:
      return finish_read_block();
    case Data::kWriteToken:
      return finish_write_block();
    default:
      return finish_chunk();
  }
}

void Controller::await_block() {
  Card* card = bus_.sender();
  BlockOffer offer;
  if (card != nullptr) {
    offer = transfer_.stream ? BlockOffer{BlockOffer::kBlock, 0} : card->send_block(frame_, clock_);
    if (bus_.sweep()) on_bus_change();
  }
  if (offer.kind == BlockOffer::kHang) return enter(Data::kHung, kNever);
  const uint64_t gap =
      std::max<uint64_t>(kGapClocks, (offer.delay + clock_.period - 1) / clock_.period);
  const uint64_t limit = read_timeout();
  if (offer.kind == BlockOffer::kNothing || (limit != 0 && gap > limit)) {
    return enter(Data::kReadTimeout, limit == 0 ? kNever : after(limit));
  }
  if (!transfer_.stream) frame_.sample_as(transfer_.block_bytes, width());
  transfer_.position = 0;
  enter(Data::kReadWait, after(gap + kStartBit));
}

void Controller::next_chunk() {
  size_t count = transfer_.writing ? level_ : room();
  if (!transfer_.triggered) count = 0;
  if (!transfer_.stream) count = std::min(count, transfer_.block_bytes - transfer_.position);
  const size_t due_at = request_level();
  if (transfer_.writing ? level_ > due_at : level_ < due_at) {
    const size_t distance = transfer_.writing ? level_ - due_at : due_at - level_;
    count = std::min(count, reading_.early_ready && distance > 4 ? distance - 4 : distance);
  }
  transfer_.chunk = count;
  data_due_ = count == 0 ? kNever : bus_now() + wire_time(count);
  if (command_ == Command::kQueued) launch_command();
}

void Controller::finish_chunk() {
  // Less than planned only if the driver has turned the FIFO round meanwhile.
  const size_t count = std::min(transfer_.chunk, transfer_.writing ? level_ : room());
  if (transfer_.writing) {
    frame_.bytes.resize(transfer_.block_bytes);
    uint8_t* bytes = &frame_.bytes[transfer_.position];
    take(bytes, count);
    Card* card = transfer_.stream ? bus_.receiver() : nullptr;
    if (card != nullptr) card->receive_stream(bytes, count);
  } else if (transfer_.stream) {
    std::memset(fifo_.data() + level_, 0xFF, count);
    if (Card* card = bus_.sender()) card->send_stream(fifo_.data() + level_, count);
    level_ += count;
  } else {
    std::memcpy(fifo_.data() + level_, &frame_.bytes[transfer_.position], count);
    level_ += count;
  }
  transfer_.wire_bytes += count;
  if (!transfer_.stream) transfer_.position += count;
  update_request();

  if (transfer_.position < transfer_.block_bytes) {
    // EDMA answers at once, so the next chunk can be a whole one.
    edma_.serve();
    return next_chunk();
  }
  if (transfer_.writing) {
    enter(Data::kWriteToken, after(kCrcClocks + kTokenClocks));
  } else {
    enter(Data::kReadCrc, after(kCrcClocks));
  }
  if (all_moved()) raise(TRNDNE);
}

void Controller::finish_read_block() {
  if (Card* card = bus_.sender()) card->block_sent();
  if (!frame_.intact()) return fail_data(CRCRD);
  reg_.nblc = (reg_.nblc - 1) & 0xFFFF;
  if (all_moved()) return end_data(DATDNE);
  await_block();
}

void Controller::finish_write_block() {
  frame_.append_crcs(width());
  Card* card = bus_.receiver();
  const Token token = card == nullptr ? Token::kNone : card->receive_block(frame_, clock_);
  if (bus_.sweep()) on_bus_change();
  if (token == Token::kHang) return enter(Data::kHung, kNever);
  reg_.drsp = token == Token::kAccepted ? kAccepted : token == Token::kNone ? kNoAnswer : kRefused;
  if (token != Token::kAccepted) return fail_data(CRCWR);
  reg_.nblc = (reg_.nblc - 1) & 0xFFFF;

  if (all_moved()) {
    if (reading_.busy_until_stop && card->receiving()) card->hold_busy_until_stop();
    if (reading_.overfill_hangs && level_ != 0) return enter(Data::kHung, kNever);
    if (!reading_.datdne_waits) return end_data(DATDNE);
  }
  enter(Data::kWriteBusy, kNever);
  on_bus_change();
}

void Controller::finish_write_busy() {
  if (all_moved()) return end_data(DATDNE);
  enter(Data::kWriteGap, after(kGapClocks + kStartBit));
}

void Controller::end_data(uint32_t flags) {
  enter(Data::kIdle, kNever);
  raise(flags);
  launch_command();
}

void Controller::fail_data(uint32_t flags) {
  needs_reset_ = reading_.errors_need_reset;
  end_data(flags);
}

// CMD12 or CMD0 has gone out. A write that only waits for the card still reports its end.
void Controller::stop_data() {
  if (data_ != Data::kWriteBusy || !all_moved()) end_data(0);
}

void Controller::reset_data() {
  needs_reset_ = false;
  late_event_ = kNever;
  transfer_.triggered = false;
  clear(DXRDY | DRRDY);
  end_data(0);
}

// The pull-ups finish whatever a card was sending.
void Controller::on_removal() {
  if (command_ == Command::kAwaiting && response_.size != 0) {
    std::fill(&response_.bytes[2], response_.bytes.end(), 0xFF);
  }
  if ((data_ == Data::kReadWait || data_ == Data::kReading) && !transfer_.stream) {
    std::fill(frame_.bytes.data() + transfer_.position, frame_.bytes.data() + frame_.bytes.size(),
              0xFF);
  }
  on_bus_change();
}

}  // namespace mmcsd::model
