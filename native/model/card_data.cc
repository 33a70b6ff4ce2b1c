// Reading, writing and programming.
#include <algorithm>
#include <utility>

#include "card.h"

namespace mmcsd::model {
namespace {

bool is_stream(unsigned command) { return command == 11 || command == 20; }

// Calls visit(sector, offset in it, offset in the span, bytes) for each sector of a span.
template <typename Visit>
void for_each_sector(uint64_t address, size_t count, Visit visit) {
  for (size_t done = 0; done < count;) {
    const size_t offset = (address + done) % kSectorBytes;
    const size_t part = std::min(count - done, kSectorBytes - offset);
    visit((address + done) / kSectorBytes, offset, done, part);
    done += part;
  }
}

}  // namespace

uint64_t Card::byte_address(uint32_t argument) const {
  return reg_.sector_addressed() ? uint64_t{argument} * kSectorBytes : argument;
}

uint64_t Card::area_bytes() const {
  return area_ == 0 ? capacity_ : reg_.ext_csd[ext_csd::BOOT_SIZE_MULT] * (128 * kKiB);
}

Card::Reply Card::set_blocklen(uint32_t argument) {
  if (argument == 0 || argument > kSectorBytes) {
    rejected_ |= status::BLOCK_LEN_ERROR;
  } else {
    block_length_ = argument;
  }
  return Reply::kR1;
}

Card::Reply Card::set_block_count(uint32_t argument) {
  if (reg_.mmc ? get(reg_.csd, csd::SPEC_VERS) < 3 : get(reg_.scr, scr::CMD23) == 0) {
    return Reply::kIllegal;
  }
  block_count_ = reg_.mmc ? argument & 0xFFFF : argument;
  return Reply::kR1;
}

void Card::begin(State state, size_t block_bytes, uint64_t blocks) {
  state_ = state;
  transfer_ = {};
  transfer_.command = command_;
  transfer_.argument = argument_;
  transfer_.block_bytes = block_bytes;
  transfer_.blocks_left = blocks;
}

Card::Reply Card::start_reply(Bytes bytes) {
  begin(kData, bytes.size(), 1);
  transfer_.reply = std::move(bytes);
  return Reply::kR1;
}

Card::Reply Card::start_memory(uint32_t argument) {
  if (stuck_) return Reply::kIllegal;
  const bool writing = command_ >= 20;
  const bool single = command_ == 17 || command_ == 24;
  const bool counted = block_count_ != 0 && !is_stream(command_);
  const size_t block_bytes = is_stream(command_)       ? 1
                             : reg_.sector_addressed() ? kSectorBytes
                                                       : block_length_;
  cut_short();
  begin(writing ? kRcv : kData, block_bytes, single ? 1 : counted ? block_count_ : kUntilStopped);
  transfer_.memory = true;
  transfer_.address = byte_address(argument);
  if (writing) written_blocks_ = 0;
  if (const uint32_t error = block_error(writing)) {
    rejected_ |= error;
    state_ = kTran;
  }
  return Reply::kR1;
}

// Why the transfer's next block cannot move, as status bits.
uint32_t Card::block_error(bool writing) const {
  const uint64_t address = transfer_.address;
  const size_t bytes = transfer_.block_bytes;
  if (address + bytes > area_bytes()) return status::OUT_OF_RANGE;
  if (bytes != kSectorBytes && !is_stream(transfer_.command) &&
      get(reg_.csd, writing ? csd::WRITE_BL_PARTIAL : csd::READ_BL_PARTIAL) == 0) {
    return status::BLOCK_LEN_ERROR;
  }
  if (address % kSectorBytes + bytes > kSectorBytes &&
      get(reg_.csd, writing ? csd::WRITE_BLK_MISALIGN : csd::READ_BLK_MISALIGN) == 0) {
    return status::ADDRESS_ERROR;
  }
  return writing && sector_protected(address / kSectorBytes) ? status::WP_VIOLATION : 0;
}

Card::Reply Card::stop(uint32_t /*argument*/) {
  held_ = false;
  if (state_ == kData) {
    state_ = kTran;
  } else {
    state_ = kPrg;
    start_busy(timing_.commit);
  }
  return Reply::kR1;
}

// Consults the faults about the next block. False if the card will neither send nor take it.
bool Card::block_survives(Direction direction, const BusClock& clock) {
  if (transfer_.failed || is_stream(transfer_.command)) return false;
  if (const uint32_t error = transfer_.memory ? block_error(direction == Direction::kWrite) : 0) {
    errors_ |= error;
    transfer_.failed = true;
    return false;
  }
  FaultPoint point;
  point.block = true;
  point.command = transfer_.command;
  point.argument = transfer_.argument;
  point.direction = direction;
  const uint64_t sector = transfer_.address / kSectorBytes;
  if (transfer_.memory) point.sectors = Range{sector, sector};
  consult_faults(point, clock);
  if (!survives_faults()) return false;
  if (fired_.has(Effect::kEccFailed)) errors_ |= status::CARD_ECC_FAILED;
  const bool no_start_bit = fired_.has(Effect::kStuckLine) && fired_.line == 0;
  transfer_.failed =
      no_start_bit || fired_.has(Effect::kDataTimeout) || fired_.has(Effect::kEccFailed);
  return !transfer_.failed;
}

// What the wiring does to a block.
void Card::disturb(Frame& frame) const {
  if (fired_.has(Effect::kStuckLine)) frame.stick_line(fired_.line, fired_.level);
  if (fired_.has(Effect::kDataCrc)) {
    frame.bytes[context_.counters.faults_fired * 97 % frame.payload_size()] ^= 0x04;
  }
}

void Card::load(uint64_t address, uint8_t* bytes, size_t count) {
  const bool ahead = transfer_.blocks_left > 1;
  with_files([&] {
    for_each_sector(address, count, [&](uint64_t sector, size_t offset, size_t done, size_t part) {
      Sector whole;
      flash_.read(sector, whole.data(), ahead);
      std::copy_n(&whole[offset], part, bytes + done);
    });
  });
}

void Card::store(uint64_t address, const uint8_t* bytes, size_t count) {
  with_files([&] {
    for_each_sector(address, count, [&](uint64_t sector, size_t offset, size_t done, size_t part) {
      Sector whole;
      if (part != kSectorBytes) flash_.read(sector, whole.data(), false);
      std::copy_n(bytes + done, part, &whole[offset]);
      flash_.write(sector, whole.data());
    });
  });
}

BlockOffer Card::send_block(Frame& frame, const BusClock& clock) {
  if (!block_survives(Direction::kRead, clock)) return {};
  if (fired_.has(Effect::kHang)) return {BlockOffer::kHang, 0};
  if (transfer_.memory) {
    frame.bytes.resize(transfer_.block_bytes);
    load(transfer_.address, frame.bytes.data(), frame.bytes.size());
    if (transfer_.failed) return {};
  } else {
    frame.bytes = transfer_.reply;
  }
  if (fired_.has(Effect::kCorrupt)) frame.bytes[frame.bytes.size() / 2] ^= 0x20;
  frame.append_crcs(width_);
  disturb(frame);
  const Time delay = (transfer_.first && transfer_.memory ? timing_.access : 0) + fired_.delay;
  transfer_.first = false;
  transfer_.ready_at = context_.now + delay;
  return {BlockOffer::kBlock, delay};
}

void Card::block_sent() {
  if (transfer_.memory) context_.counters.blocks_read++;
  transfer_.address += transfer_.block_bytes;
  if (transfer_.blocks_left != kUntilStopped) {
    if (--transfer_.blocks_left == 0) state_ = kTran;
  } else if (reads_ahead_ && transfer_.address >= area_bytes()) {
    errors_ |= status::OUT_OF_RANGE;
  }
}

void Card::send_unheard() {
  if (transfer_.blocks_left != kUntilStopped && !transfer_.failed &&
      context_.now >= transfer_.ready_at) {
    state_ = kTran;
  }
}

Token Card::receive_block(Frame& frame, const BusClock& clock) {
  if (!block_survives(Direction::kWrite, clock)) return Token::kNone;
  if (fired_.has(Effect::kHang)) return Token::kHang;
  frame.sample_as(transfer_.block_bytes, width_);
  disturb(frame);
  if (!frame.intact()) {
    transfer_.failed = true;
    if (transfer_.command != 25) state_ = kTran;
    return Token::kCrcError;
  }
  frame.bytes.resize(transfer_.block_bytes);
  const bool last = transfer_.blocks_left != kUntilStopped && --transfer_.blocks_left == 0;
  if (last) state_ = kPrg;
  accept(frame);
  start_busy(timing_.program + (last ? timing_.commit : 0));
  return Token::kAccepted;
}

void Card::accept(Frame& frame) {
  if (transfer_.command == 27) return program_csd(frame.bytes);
  if (transfer_.command == 42) {
    if (!lock_unlock(frame.bytes)) errors_ |= status::LOCK_UNLOCK_FAILED;
    return;
  }
  commit();
  unsafe_address_ = transfer_.address;
  transfer_.address += transfer_.block_bytes;
  if (fired_.has(Effect::kWriteError)) {
    errors_ |= status::ERROR;
    transfer_.failed = true;
    return;
  }
  written_blocks_++;
  context_.counters.blocks_written++;
  if (fired_.has(Effect::kCorrupt)) frame.bytes[frame.bytes.size() / 2] ^= 0x20;
  if (!fired_.has(Effect::kDropWrite)) unsafe_block_ = frame.bytes;
}

void Card::send_stream(uint8_t* bytes, size_t count) {
  if (transfer_.command != 11) return;
  const uint64_t left = area_bytes() - transfer_.address;
  if (count > left) errors_ |= status::OUT_OF_RANGE;
  const auto part = static_cast<size_t>(std::min<uint64_t>(count, left));
  load(transfer_.address, bytes, part);
  transfer_.address += part;
}

void Card::receive_stream(const uint8_t* bytes, size_t count) {
  if (transfer_.command != 20) return;
  for_each_sector(transfer_.address, count, [&](uint64_t, size_t, size_t done, size_t part) {
    const uint32_t error = block_error(true);
    errors_ |= error;
    if (error != 0) return;
    store(transfer_.address, bytes + done, part);
    transfer_.address += part;
  });
}

void Card::hold_busy_until_stop() { held_ = transfer_.command == 25; }

uint64_t Card::sure_blocks(size_t block_bytes, unsigned width) const {
  const bool plain = faults_.empty() && flash_.state().protected_sectors.empty() &&
                     transfer_.memory && !transfer_.failed && width == width_ &&
                     block_bytes == kSectorBytes && transfer_.block_bytes == kSectorBytes;
  if (!plain) return 0;
  return std::min(transfer_.blocks_left, (area_bytes() - transfer_.address) / kSectorBytes);
}

void Card::commit() {
  if (unsafe_block_.empty()) return;
  store(unsafe_address_, unsafe_block_.data(), unsafe_block_.size());
  unsafe_block_.clear();
}

// Adds to any time that the card is busy already, and adds the present fault's.
void Card::start_busy(Time duration) {
  if (fired_.has(Effect::kBusy)) {
    stuck_ = stuck_ || fired_.delay == kNever;
    if (!stuck_) duration += fired_.delay;
  }
  if (duration == 0 && !busy()) return finish_busy();
  busy_until_ = (busy_until_ == kNever ? context_.now : busy_until_) + duration;
}

void Card::on_due() {
  busy_until_ = kNever;
  if (!erase_slices_.empty()) erase_slice();
  if (erase_slices_.empty()) return finish_busy();
  busy_until_ = context_.now + slice_time_;
}

void Card::finish_busy() {
  if (state_ != kPrg && state_ != kDis) return;
  state_ = state_ == kPrg ? kTran : kStby;
  commit();
  with_files([this] { flash_.flush(); });
}

// Ends all programming now. What the card was still busy with is lost.
void Card::cut_short() {
  if (busy() && !unsafe_block_.empty()) {
    unsafe_block_.clear();
    context_.counters.blocks_cut_short++;
  }
  commit();
  erase_slices_.clear();
  busy_until_ = kNever;
  held_ = false;
  with_files([this] { flash_.flush(); });
}

}  // namespace mmcsd::model
