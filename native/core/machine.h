// What the core's loops run on: /dev/mem or the model.
// The core uses neither exceptions nor the C++ runtime, so that it links against musl on the board.
#ifndef MMCSD_CORE_MACHINE_H
#define MMCSD_CORE_MACHINE_H

#include <cstdint>
#include <memory>

namespace mmcsd {

// True if something went wrong. `code` is one of the error codes of lib/common/errors.ts.
struct [[nodiscard]] Failure {
  const char* code = nullptr;
  const char* what = "";
  int error = 0;  // errno, where a system call failed

  explicit operator bool() const { return code != nullptr; }
};

// A mapped range of registers. Each call is exactly one access; the caller has checked the offset.
class Window {
 public:
  virtual ~Window() = default;
  virtual uint32_t read32(uint32_t offset) = 0;
  virtual void write32(uint32_t offset, uint32_t value) = 0;
  virtual uint8_t read8(uint32_t offset) = 0;
  virtual void write8(uint32_t offset, uint8_t value) = 0;
};

class Machine {
 public:
  virtual ~Machine() = default;

  // Keeps other users of this driver off a physical range until the machine is destroyed.
  virtual Failure claim(uint32_t address, uint32_t bytes) = 0;
  virtual Failure mapRegisters(uint32_t address, uint32_t bytes,
                               std::unique_ptr<Window>& window) = 0;
  // The memory stays valid until the machine is destroyed.
  virtual Failure mapBuffer(uint32_t address, uint32_t bytes, uint8_t*& memory) = 0;

  virtual uint64_t nowNs() = 0;
  // Called between two reads of a poll. It may let time pass, up to `deadlineNs`, and returns the
  // time, which may lag a little.
  virtual uint64_t relax(uint64_t deadlineNs) = 0;

  // Asked before every call. A machine that has seen the driver misbehave says so here, in a text
  // that outlives the machine.
  virtual Failure health() { return {}; }
};

}  // namespace mmcsd

#endif
