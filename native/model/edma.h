// One EDMA3 channel controller. A transfer request completes as soon as it is submitted, unless
// the settings delay a set's last one.
#ifndef MMCSD_MODEL_EDMA_H
#define MMCSD_MODEL_EDMA_H

#include <array>
#include <deque>
#include <vector>

#include "context.h"
#include "system.h"

namespace mmcsd::model {

// A peripheral's FIFO, as EDMA sees it.
class DmaPeripheral {
 public:
  virtual ~DmaPeripheral() = default;
  // Each moves `count` bytes by accesses of `access` bytes, and is false for a foreign address.
  virtual bool dma_read(uint32_t address, uint8_t* bytes, size_t count, size_t access) = 0;
  virtual bool dma_write(uint32_t address, const uint8_t* bytes, size_t count, size_t access) = 0;
};

class Edma {
 public:
  static constexpr uint32_t kWindowBytes = 0x8000;

  Edma(Context& context, const System& system);
  void attach(DmaPeripheral& peripheral) { peripheral_ = &peripheral; }

  uint32_t read(uint32_t offset) const;
  void write(uint32_t offset, uint32_t value);

  // Latches a peripheral's event. serve() acts on it, so that a transfer never nests in another.
  void signal(unsigned channel);
  void serve() {
    if (runnable() != 0) run_channels();
  }

  Time due() const { return delayed_.empty() ? kNever : delayed_.front().due; }
  void on_due();

  // Whether either of the controller's channels is enabled.
  bool armed() const { return (eer_ & own_) != 0; }
  // How many more events on a channel are sure to raise no interrupt.
  uint64_t quiet_events(unsigned channel) const;

 private:
  struct Param {
    uint32_t opt, src;
    uint16_t acnt, bcnt;
    uint32_t dst;
    int16_t srcbidx, dstbidx;
    uint16_t link, bcntrld;
    int16_t srccidx, dstcidx;
    uint16_t ccnt, reserved;
  };
  struct Request {
    Time due;
    unsigned channel;
    Param set;
  };
  static constexpr unsigned kRegions = 4;

  // edma.cc: the registers.
  uint32_t read_channels(uint32_t offset, uint64_t visible) const;
  void write_channels(uint32_t offset, uint32_t value, uint64_t visible);
  void write_param(uint32_t offset, uint32_t value);
  void write_global(uint32_t offset, uint32_t value);
  void check_ours(uint64_t foreign, uint32_t offset) const;
  uint64_t pending_completions() const { return ipr_ & ier_ & drae_[0]; }
  void update_lines(uint64_t completions_before);

  // edma_transfer.cc: the channels.
  uint64_t runnable() const { return ((er_ & eer_) | esr_ | cer_) & ~ser_; }
  void run_channels();
  void run(unsigned channel);
  void miss(uint64_t channels);
  void move(unsigned channel, const Param& set);
  void copy(uint32_t source, uint32_t destination, size_t count, size_t access);
  static bool step(Param& set);
  void link(Param& set);
  void complete(unsigned channel, uint32_t opt, bool last);

  Context& context_;
  const System& system_;
  const EdmaRow& row_;
  DmaPeripheral* peripheral_ = nullptr;
  const uint64_t all_;
  const uint64_t own_;
  std::vector<Param> sets_;
  std::deque<Request> delayed_;
  Bytes buffer_;
  std::array<uint32_t, 8> dmaqnum_{};
  std::array<uint64_t, kRegions> drae_{};
  uint32_t quepri_ = 0;
  uint64_t confined_ = 0;  // channels whose sets a confined caller wrote last
  uint64_t er_ = 0, esr_ = 0, cer_ = 0, eer_ = 0, ser_ = 0, ier_ = 0, ipr_ = 0, emr_ = 0;
};

}  // namespace mmcsd::model

#endif
