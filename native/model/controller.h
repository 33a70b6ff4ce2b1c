// The MMC/SD controller of SPRUE30B, and its second version.
#ifndef MMCSD_MODEL_CONTROLLER_H
#define MMCSD_MODEL_CONTROLLER_H

#include "bus.h"
#include "edma.h"
#include "system.h"

namespace mmcsd::model {

// MMCST0 and MMCIM.
constexpr uint32_t DATDNE = 1U << 0, BSYDNE = 1U << 1, RSPDNE = 1U << 2, TOUTRD = 1U << 3;
constexpr uint32_t TOUTRS = 1U << 4, CRCWR = 1U << 5, CRCRD = 1U << 6, CRCRS = 1U << 7;
constexpr uint32_t DXRDY = 1U << 9, DRRDY = 1U << 10, DATED = 1U << 11, TRNDNE = 1U << 12;
// MMCCTL.
constexpr uint32_t DATRST = 1U << 0, CMDRST = 1U << 1, WIDTH0 = 1U << 2, DATEG_RISING = 1U << 6;
constexpr uint32_t DATEG_FALLING = 1U << 7, WIDTH1 = 1U << 8, PERMDR = 1U << 9, PERMDX = 1U << 10;
// MMCCMD.
constexpr uint32_t PPLEN = 1U << 7, BSYEXP = 1U << 8, DTRW = 1U << 11, STRMTP = 1U << 12;
constexpr uint32_t WDATX = 1U << 13, INITCK = 1U << 14, DCLR = 1U << 15, DMATRIG = 1U << 16;
// MMCFIFOCTL.
constexpr uint32_t FIFORST = 1U << 0, FIFODIR = 1U << 1, FIFOLEV = 1U << 2;

constexpr uint32_t MMCDRR = 0x28, MMCDXR = 0x2C;

class Controller final : public DmaPeripheral {
 public:
  static constexpr uint32_t kWindowBytes = 0x1000;

  Controller(Context& context, const System& system, Edma& edma, Bus& bus);

  // Whole registers. Reading MMCST0 clears bits.
  uint32_t read(uint32_t offset);
  void write(uint32_t offset, uint32_t value);
  void write_half(uint32_t offset, uint16_t value);
  // The CPU's accesses of 1, 2 or 4 bytes to MMCDRR and MMCDXR.
  uint32_t read_port(unsigned access);
  void write_port(uint32_t value, unsigned access);
  bool dma_read(uint32_t address, uint8_t* bytes, size_t count, size_t access) override;
  bool dma_write(uint32_t address, const uint8_t* bytes, size_t count, size_t access) override;

  Time due() const {
    return std::min(late_event_, running_ ? std::min(command_due_, data_due_) : kNever);
  }
  void on_due();
  Time earliest_interrupt() const;

  // The PSC or the PLL has changed the module's clock.
  void on_module_change();
  // A card has come, gone or stopped being busy.
  void on_bus_change();
  void on_removal();

  const BusClock& clock() const { return clock_; }
  unsigned width() const;
  bool transferring() const { return data_ != Data::kIdle; }

 private:
  enum class Command : uint8_t { kIdle, kQueued, kStarting, kSending, kAwaiting };
  enum class Data : uint8_t {
    kIdle,
    kArmed,  // until the response is in
    kHung,
    kReadWait,
    kReadTimeout,
    kReading,
    kReadCrc,
    kWriteGap,
    kWriting,
    kWriteToken,
    kWriteBusy,
  };
  struct RegisterFile {
    uint32_t ctl = 0, clk = 0xFF, st0 = 0, im = 0, tor = 0, tod = 0, blen = 0x200, nblk = 0;
    uint32_t nblc = 0xFFFF, cmd = 0, arg = 0, drsp = 0, cidx = 0, fifoctl = 0;
    uint32_t sdioctl = 0, sdioien = 0;
    std::array<uint32_t, 4> rsp{};
  };
  struct Transfer {
    bool writing = false, stream = false, triggered = false;
    bool had_dmatrig = false;
    size_t block_bytes = 0;
    uint64_t total_bytes = 0;  // kUnbounded until CMD12
    uint64_t wire_bytes = 0;   // that have crossed the bus
    uint64_t requests = 0;
    size_t position = 0;  // in the block
    size_t chunk = 0;     // bytes on the wire now
    size_t owed = 0;      // of the standing FIFO request
    bool announced = false;
  };
  static constexpr uint64_t kUnbounded = UINT64_MAX;

  // controller.cc: registers, clock and interrupts.
  uint32_t read_st0();
  uint32_t read_st1() const;
  void write_ctl(uint32_t value);
  void write_im(uint32_t value);
  void update_clock();
  void demand_clock();
  void raise(uint32_t bits);
  void clear(uint32_t bits);
  // The bus's own time, which stands still with its clock.
  Time bus_now() const { return running_ ? context_.now : stopped_at_; }
  Time after(uint64_t clocks) const { return bus_now() + clocks * clock_.period; }

  // controller_command.cc
  void write_cmd(uint32_t value);
  bool add_dmatrig();
  void launch_command();
  void start_command();
  void deliver_command();
  bool reaches_card() const;
  void finish_command();
  bool store_response();
  void reset_command();

  // controller_fifo.cc
  size_t threshold() const { return (reg_.fifoctl & FIFOLEV) != 0 ? fifo_bytes_ : fifo_bytes_ / 2; }
  size_t depth() const { return reading_.shallow_fifo ? threshold() : fifo_bytes_; }
  size_t room() const { return depth() - std::min(depth(), level_); }
  size_t access_bytes() const { return 4 - ((reg_.fifoctl >> 3) & 3); }
  size_t request_level() const;
  void pop(uint8_t* bytes, size_t count, const char* who);
  void push(const uint8_t* bytes, size_t count, const char* who);
  void take(uint8_t* bytes, size_t count);
  void port_to_lanes(uint8_t* lanes, size_t access, const char* who);
  void lanes_to_port(const uint8_t* lanes, size_t access, const char* who);
  void update_request();
  void announce();
  void request_dma();
  void send_event();

  // controller_data.cc
  void arm_data(uint32_t command);
  void start_data();
  void step_data();
  void await_block();
  void next_chunk();
  void finish_chunk();
  void finish_read_block();
  void finish_write_block();
  void finish_write_busy();
  void end_data(uint32_t flags);
  void fail_data(uint32_t flags);
  void stop_data();
  void reset_data();
  void enter(Data phase, Time due);
  uint64_t read_timeout() const;
  bool waits_for_fifo() const;
  bool stalled() const;
  bool all_moved() const { return transfer_.wire_bytes >= transfer_.total_bytes; }
  Time wire_time(uint64_t bytes) const { return bytes * 8 / width() * clock_.period; }

  Context& context_;
  const Chip& chip_;
  const Reading& reading_;
  const System& system_;
  Edma& edma_;
  Bus& bus_;
  const size_t fifo_bytes_;

  RegisterFile reg_;
  uint32_t requests_ = 0;  // MMCST0 bits that hold the interrupt line up
  bool dat3_;

  BusClock clock_;
  bool running_ = false;
  bool on_demand_ = false;  // a command has started the clock without CLKEN
  Time running_since_ = 0, stopped_at_ = 0;

  Command command_ = Command::kIdle;
  Time command_due_ = kNever, line_free_at_ = 0;
  Response response_;
  bool awaits_busy_end_ = false;

  Data data_ = Data::kIdle;
  Time data_due_ = kNever, late_event_ = kNever;
  bool needs_reset_ = false;
  Transfer transfer_;
  Frame frame_;
  std::array<uint8_t, 64> fifo_{};
  size_t level_ = 0;
};

}  // namespace mmcsd::model

#endif
