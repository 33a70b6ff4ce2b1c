#include "controller.h"

namespace mmcsd::model {
namespace {

enum Offset : uint8_t {
  MMCCTL = 0x00,
  MMCCLK = 0x04,
  MMCST0 = 0x08,
  MMCST1 = 0x0C,
  MMCIM = 0x10,
  MMCTOR = 0x14,
  MMCTOD = 0x18,
  MMCBLEN = 0x1C,
  MMCNBLK = 0x20,
  MMCNBLC = 0x24,
  MMCCMD = 0x30,
  MMCARGHL = 0x34,
  MMCRSP01 = 0x38,
  MMCDRSP = 0x48,
  MMCCIDX = 0x50,
  SDIOCTL = 0x64,
  SDIOST0 = 0x68,
  SDIOIEN = 0x6C,
  MMCFIFOCTL = 0x74,
};

constexpr uint32_t CLKRT = 0xFF, CLKEN = 1U << 8, DIV4 = 1U << 9;
constexpr uint32_t BUSY = 1U << 0, CLKSTP = 1U << 1, DXEMP = 1U << 2, DRFUL = 1U << 3;
constexpr uint32_t DAT3ST = 1U << 4, FIFOEMP = 1U << 5, FIFOFUL = 1U << 6;

constexpr uint32_t when(bool condition, uint32_t bits) { return condition ? bits : 0; }

}  // namespace

Controller::Controller(Context& context, const System& system, Edma& edma, Bus& bus)
    : context_(context),
      chip_(context.settings.chip),
      reading_(context.settings.reading),
      system_(system),
      edma_(edma),
      bus_(bus),
      fifo_bytes_(chip_.version == 1 ? 32 : 64),
      dat3_(bus.dat3()) {
  if (reading_.stale_status) reg_.st0 = DATDNE | RSPDNE | TOUTRS | DXRDY | TRNDNE;
  update_clock();
}

uint32_t Controller::read(uint32_t offset) {
  if (offset - MMCRSP01 < 16) return reg_.rsp[(offset - MMCRSP01) / 4];
  // clang-format off
  switch (offset) {
    case MMCCTL: return reg_.ctl;
    case MMCCLK: return reg_.clk;
    case MMCST0: return read_st0();
    case MMCST1: return read_st1();
    case MMCIM: return reg_.im;
    case MMCTOR: return reg_.tor;
    case MMCTOD: return reg_.tod;
    case MMCBLEN: return reg_.blen;
    case MMCNBLK: return reg_.nblk;
    case MMCNBLC: return reg_.nblc;
    case MMCCMD: return reg_.cmd;
    case MMCARGHL: return reg_.arg;
    case MMCDRSP: return reg_.drsp;
    case MMCCIDX: return reg_.cidx;
    case SDIOCTL: return reg_.sdioctl;
    case SDIOST0: return 1;  // DAT1 is high: no SDIO interrupt
    case SDIOIEN: return reg_.sdioien;
    case MMCFIFOCTL: return reg_.fifoctl;
    default: return 0;
  }
  // clang-format on
}

void Controller::write(uint32_t offset, uint32_t value) {
  if (offset - MMCRSP01 < 16) reg_.rsp[(offset - MMCRSP01) / 4] = value;
  if (offset == MMCARGHL && command_ != Command::kIdle && command_ != Command::kAwaiting) {
    context_.driver_error("MMCARGHL was written while its command was being sent");
  }
  // clang-format off
  switch (offset) {
    case MMCCTL: write_ctl(value); break;
    case MMCCLK: reg_.clk = value & (CLKRT | CLKEN | when(chip_.wide_counters, DIV4)); break;
    case MMCIM: write_im(value); break;
    case MMCTOR: reg_.tor = value & (chip_.wide_counters ? 0x3FFFF : 0x1FFF); break;
    case MMCTOD: reg_.tod = value & 0xFFFF; break;
    case MMCBLEN: reg_.blen = value & 0xFFF; break;
    case MMCNBLK: reg_.nblk = reg_.nblc = value & 0xFFFF; break;
    case MMCCMD: write_cmd(value); break;
    case MMCARGHL: reg_.arg = value; break;
    case MMCDRSP: reg_.drsp = value & 0xFF; break;
    case MMCCIDX: reg_.cidx = value & 0xFF; break;
    case SDIOCTL: reg_.sdioctl = value & 3; break;
    case SDIOIEN: reg_.sdioien = value & 3; break;
    case MMCFIFOCTL: reg_.fifoctl = value & 0x1F; break;
    default: break;
  }
  // clang-format on
  if (offset == MMCCLK) {
    on_demand_ = false;
    update_clock();
  }
  if (offset == MMCFIFOCTL && (value & FIFORST) != 0) {
    level_ = transfer_.owed = 0;
    if (data_ == Data::kReading || data_ == Data::kWriting) next_chunk();
  }
}

// The other half keeps its value. Only MMCCMD's low half sends a command.
void Controller::write_half(uint32_t offset, uint16_t value) {
  const uint32_t word = offset & ~3U;
  if (offset == MMCCMD + 2 && (value & (DMATRIG >> 16)) != 0) add_dmatrig();
  if (word == MMCST0 || offset == MMCCMD + 2) return;
  const unsigned shift = 8 * (offset & 2);
  write(word, (read(word) & ~(0xFFFFU << shift)) | (uint32_t{value} << shift));
}

uint32_t Controller::read_st0() {
  const uint32_t value = reg_.st0;
  clear(~when(reading_.sticky_ready, DXRDY | DRRDY));
  return value;
}

uint32_t Controller::read_st1() const {
  const bool waiting = waits_for_fifo();
  const bool resting = on_demand_ && command_ == Command::kIdle && !transferring();
  return when(bus_.busy(), BUSY) | when(!running_ || resting || stalled(), CLKSTP) |
         when(waiting, transfer_.writing ? DXEMP : DRFUL) | when(dat3_, DAT3ST) |
         when(level_ < ((reg_.fifoctl & FIFODIR) != 0 ? 1 : access_bytes()), FIFOEMP) |
         when(room() < access_bytes(), FIFOFUL);
}

void Controller::write_ctl(uint32_t value) {
  reg_.ctl = value & (0x6C7 | when(chip_.version == 2, WIDTH1));
  if ((value & CMDRST) != 0) reset_command();
  if ((value & DATRST) != 0) reset_data();
}

unsigned Controller::width() const {
  if ((reg_.ctl & WIDTH0) != 0) return 4;
  return (reg_.ctl & WIDTH1) != 0 ? 8 : 1;
}

void Controller::write_im(uint32_t value) {
  const uint32_t unmasked = value & ~reg_.im & reg_.st0;
  reg_.im = value & 0x3EFF;
  if (reading_.unmask_interrupts) {
    reg_.st0 &= ~unmasked;
    raise(unmasked);
  }
  clear(0);
}

void Controller::raise(uint32_t bits) {
  const uint32_t fresh = bits & ~reg_.st0 & reg_.im;
  reg_.st0 |= bits;
  if (fresh == 0) return;
  requests_ |= fresh;
  context_.counters.interrupts++;
  context_.request_interrupt(MMCSD_LINE_MMC);
}

void Controller::clear(uint32_t bits) {
  reg_.st0 &= ~bits;
  requests_ &= reg_.st0 & reg_.im;
  if (requests_ == 0) context_.release_interrupt(MMCSD_LINE_MMC);
}

void Controller::update_clock() {
  const uint64_t divisor = ((reg_.clk & CLKRT) + uint64_t{1}) * ((reg_.clk & DIV4) != 0 ? 4 : 2);
  const uint64_t function_hz = system_.function_hz();
  clock_.hz = static_cast<uint32_t>(function_hz / divisor);
  clock_.period = (divisor * 1000 * kMs + function_hz - 1) / function_hz;

  const bool runs = ((reg_.clk & CLKEN) != 0 || on_demand_) && system_.mmc_enabled();
  if (runs == running_) return;
  running_ = runs;
  if (!runs) {
    stopped_at_ = context_.now;
    return;
  }
  running_since_ = context_.now;
  for (Time* due : {&command_due_, &data_due_}) {
    if (*due != kNever) *due += context_.now - stopped_at_;
  }
  on_bus_change();
}

// The manual has the pin disabled without CLKEN, yet TI's boot loader never sets it.
void Controller::demand_clock() {
  if ((reg_.clk & CLKEN) != 0) return;
  context_.outside_specification(context_.privileged, "a command was sent with CLKEN clear");
  on_demand_ = true;
  update_clock();
  running_since_ = context_.now;
}

void Controller::on_module_change() {
  if (system_.mmc_in_reset()) {
    reset_command();
    reset_data();
    reg_ = {};
    on_demand_ = false;
    level_ = 0;
    clear(0);
  }
  update_clock();
}

void Controller::on_bus_change() {
  if (bus_.dat3() != dat3_) {
    dat3_ = !dat3_;
    const bool watched = (reg_.ctl & (dat3_ ? DATEG_RISING : DATEG_FALLING)) != 0;
    if (watched && system_.mmc_enabled()) raise(DATED);
  }
  if (!running_ || bus_.busy()) return;
  if (awaits_busy_end_) raise(BSYDNE);
  awaits_busy_end_ = false;
  if (data_ == Data::kWriteBusy) finish_write_busy();
}

void Controller::on_due() {
  const Time now = context_.now;
  if (late_event_ <= now) {
    late_event_ = kNever;
    send_event();
  } else if (data_due_ <= now) {
    step_data();
  } else if (command_ == Command::kStarting) {
    start_command();
  } else if (command_ == Command::kSending) {
    deliver_command();
  } else {
    finish_command();
  }
}

Time Controller::earliest_interrupt() const {
  const Time next = std::min(due(), bus_.due());
  const Card* card = transfer_.writing ? bus_.receiver() : bus_.sender();
  const bool steady = data_ > Data::kHung && data_ != Data::kReadTimeout && card != nullptr &&
                      command_ == Command::kIdle && !awaits_busy_end_ && late_event_ == kNever &&
                      (reg_.im & (DXRDY | DRRDY | DATED)) == 0 && read_timeout() - 1 > 2;
  if (!steady || next == kNever) return next;
  // Nothing can happen before the bytes that are sure to move quietly have crossed the wire.
  const uint64_t quiet =
      std::min({transfer_.total_bytes - transfer_.wire_bytes,
                edma_.quiet_events(chip_.edma.rx_event + (transfer_.writing ? 1 : 0)) * threshold(),
                card->sure_blocks(transfer_.block_bytes, width()) * transfer_.block_bytes});
  const uint64_t under_way = transfer_.block_bytes + 2 * fifo_bytes_;
  return quiet > under_way ? next + wire_time(quiet - under_way) : next;
}

}  // namespace mmcsd::model
