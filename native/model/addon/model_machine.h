// A board made of the hardware model, a DMA buffer and a UIO-like interrupt latch.
#ifndef MMCSD_MODEL_ADDON_MODEL_MACHINE_H
#define MMCSD_MODEL_ADDON_MODEL_MACHINE_H

#include <cstdlib>
#include <memory>
#include <set>
#include <string>

#include "../../core/machine.h"
#include "../mmcsd_model.h"

namespace mmcsd {

// Firing disables the line, and an edge that comes meanwhile fires on enabling.
class InterruptLatch {
 public:
  void edge();
  void enable();
  bool fired() const { return fired_; }
  bool take();

 private:
  bool enabled_ = true;
  bool pending_ = false;
  bool fired_ = false;
};

// It outlives the machines opened on it, as hardware outlives processes.
class ModelBoard {
 public:
  // Throws std::invalid_argument if the settings are wrong.
  ModelBoard(const std::string& settings, uint32_t dmaAddress, uint32_t dmaBytes);
  ModelBoard(const ModelBoard&) = delete;
  ModelBoard& operator=(const ModelBoard&) = delete;

  mmcsd_model* model() const { return model_.get(); }
  // Null unless the range lies inside the DMA buffer.
  uint8_t* memory(uint32_t address, size_t bytes) const;
  // Lets time pass until then, until half a millisecond of real time has, or until `latch` fires.
  void run(uint64_t untilNs, bool stopAtInterrupt);
  // The first driver error or file error since the last call. Its text lasts until the next.
  Failure takeFailure();

  InterruptLatch latch;
  // Who makes the port's accesses.
  mmcsd_model_caller caller = MMCSD_CALLER_USER;
  std::set<std::string> warnings;

 private:
  struct Release {
    void operator()(uint8_t* memory) const { std::free(memory); }
    void operator()(mmcsd_model* model) const { mmcsd_model_destroy(model); }
  };

  const uint32_t dmaAddress_;
  const uint32_t dmaBytes_;
  std::unique_ptr<uint8_t, Release> dma_;
  std::string driverError_;
  std::unique_ptr<mmcsd_model, Release> model_;
};

std::unique_ptr<Machine> openModelMachine(std::shared_ptr<ModelBoard> board);

}  // namespace mmcsd

#endif
