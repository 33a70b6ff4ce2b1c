// The controller's side of the CMD line.
#include "controller.h"

namespace mmcsd::model {
namespace {

constexpr unsigned kCommandClocks = 48;
constexpr unsigned kInitClocks = 80;
constexpr unsigned kGapClocks = 8;
constexpr uint32_t kOpenDrainHz = 400'000;

enum Format : uint8_t { kNoResponse, kShort, kLong, kShortUnchecked };

unsigned index_of(uint32_t command) { return command & 0x3F; }
Format format_of(uint32_t command) { return static_cast<Format>((command >> 9) & 3); }

}  // namespace

// TI's procedure sets DMATRIG as a step of its own, once the data command has been written.
bool Controller::add_dmatrig() {
  if ((reg_.cmd & WDATX) == 0 || !transferring() || transfer_.had_dmatrig) return false;
  transfer_.had_dmatrig = transfer_.triggered = true;
  update_request();
  if (waits_for_fifo()) next_chunk();
  return true;
}

void Controller::write_cmd(uint32_t value) {
  if (value == (reg_.cmd | DMATRIG) && add_dmatrig()) return;
  if ((reg_.ctl & CMDRST) != 0 || command_ != Command::kIdle) {
    context_.driver_error(command_name(index_of(value)) + " was written to MMCCMD " +
                          (command_ == Command::kIdle ? "while CMDRST was set"
                                                      : "before the last command had ended"));
    return;
  }
  reg_.cmd = value & 0xFFFF;
  context_.privileged_command = context_.privileged;
  demand_clock();
  if ((value & DCLR) != 0) clear(DXRDY | DRRDY);
  if ((value & WDATX) != 0) arm_data(value);
  command_ = Command::kQueued;
  launch_command();
}

void Controller::launch_command() {
  // A stream write can end in no other way than by a command sent while it is dry.
  const bool blocked =
      reading_.stall_blocks_commands && stalled() && !(transfer_.stream && transfer_.writing);
  if (command_ != Command::kQueued || blocked) return;
  command_ = Command::kStarting;
  command_due_ = running_ ? std::max(context_.now, line_free_at_) : stopped_at_;
}

void Controller::start_command() {
  const bool initck = (reg_.cmd & INITCK) != 0;
  bus_.give_start_up_clocks(index_of(reg_.cmd), initck, running_since_, clock_);
  command_ = Command::kSending;
  command_due_ = after(kCommandClocks + (initck ? kInitClocks : 0));
}

bool Controller::reaches_card() const {
  const auto sent = [this](const char* how) {
    return command_name(index_of(reg_.cmd)) + " was sent " + how;
  };
  if (!system_.pads_powered()) {
    context_.driver_error(sent("with the 3.3 V pads powered down"));
    return false;
  }
  if (!system_.pins_muxed()) {
    const std::string message = sent("with the pins given to another peripheral");
    // On DA8xx the pins are the board's business, and out of a user-space driver's reach.
    chip_.system.privileged ? context_.warning(message) : context_.driver_error(message);
    return false;
  }
  if ((reg_.cmd & PPLEN) == 0 && clock_.hz > kOpenDrainHz && index_of(reg_.cmd) != 0) {
    context_.outside_specification(context_.privileged_command, sent("open-drain above 400 kHz"));
  }
  return true;
}

void Controller::deliver_command() {
  const unsigned index = index_of(reg_.cmd);
  CommandToken token{static_cast<uint8_t>(0x40 | index)};
  store_be32(&token[1], reg_.arg);
  token[5] = crc7_byte(token.data(), 5);

  Card* sender = bus_.sender();
  const bool listening = data_ == Data::kReadWait || data_ == Data::kReadTimeout ||
                         data_ == Data::kReading || data_ == Data::kReadCrc;
  if (sender != nullptr && !listening) sender->send_unheard();
  if ((index == 12 || index == 0) && (reg_.cmd & WDATX) == 0) stop_data();
  response_ = reaches_card() ? bus_.command(token, clock_, (reg_.cmd & PPLEN) != 0) : Response{};
  if (bus_.sweep()) on_removal();
  on_bus_change();

  command_ = Command::kAwaiting;
  const Format format = format_of(reg_.cmd);
  if (format == kNoResponse) return finish_command();
  const uint32_t limit = reg_.tor & 0xFF;
  if (limit != 0 && response_.gap > limit) response_.size = 0;
  if (response_.size != 0) {
    command_due_ = after(response_.gap + (format == kLong ? 136 : 48));
  } else {
    command_due_ = limit == 0 ? kNever : after(limit);
  }
}

// Returns whether the response passed its CRC.
bool Controller::store_response() {
  auto& bytes = response_.bytes;
  std::fill(bytes.data() + response_.size, bytes.data() + bytes.size(), 0xFF);
  reg_.cidx = bytes[0];
  if (format_of(reg_.cmd) == kLong) {
    for (size_t word = 0; word < 4; word++) reg_.rsp[3 - word] = load_be32(&bytes[1 + 4 * word]);
    return bytes[16] == crc7_byte(&bytes[1], 15);
  }
  reg_.rsp[3] = load_be32(&bytes[1]);
  reg_.rsp[2] = (reg_.rsp[2] & 0xFF00FFFF) | (uint32_t{bytes[5]} << 16);
  return format_of(reg_.cmd) == kShortUnchecked || bytes[5] == crc7_byte(bytes.data(), 5);
}

void Controller::finish_command() {
  command_ = Command::kIdle;
  command_due_ = kNever;
  line_free_at_ = after(kGapClocks);
  uint32_t error = 0;
  if (format_of(reg_.cmd) != kNoResponse) {
    error = response_.size == 0 ? TOUTRS : store_response() ? 0 : CRCRS;
  }
  raise(error | (error == 0 || reading_.rspdne_with_errors ? RSPDNE : 0));
  if (data_ == Data::kArmed) {
    if (error == TOUTRS) {
      fail_data(0);
    } else {
      start_data();
    }
  }
  if ((reg_.cmd & BSYEXP) != 0 && error != TOUTRS) {
    awaits_busy_end_ = true;
    on_bus_change();
  }
}

void Controller::reset_command() {
  command_ = Command::kIdle;
  command_due_ = kNever;
  awaits_busy_end_ = false;
}

}  // namespace mmcsd::model
