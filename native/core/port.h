// Checked access to a Machine, and the few loops that are too hot for an interpreter.
// It knows no register and no command: lib/driver/port/port.ts documents each call.
#ifndef MMCSD_CORE_PORT_H
#define MMCSD_CORE_PORT_H

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "machine.h"

namespace mmcsd {

struct Bytes {
  uint8_t* data = nullptr;
  size_t size = 0;
};

struct Fifo {
  uint32_t dataOffset = 0;
  uint32_t levelOffset = 0;
  uint32_t levelMask = 0;
  uint32_t burstBytes = 0;
  uint32_t accessBytes = 0;
  uint32_t stallUs = 0;
  bool toCard = false;
  bool bigEndian = false;
};

class Port {
 public:
  // No call spins for longer than this, whatever it is asked for.
  static constexpr uint32_t kLongestSpinUs = 1000;

  explicit Port(std::unique_ptr<Machine> machine) : machine_(std::move(machine)) {}

  Failure claim(uint32_t address, uint32_t bytes);
  Failure map(uint32_t address, uint32_t bytes, uint32_t& window);
  Failure read(uint32_t window, uint32_t offset, uint32_t& value);
  Failure write(uint32_t window, uint32_t offset, uint32_t value);
  Failure pollEvents(uint32_t window, uint32_t offset, uint32_t mask, uint32_t spinUs,
                     uint32_t& events);
  Failure pollLevel(uint32_t window, uint32_t offset, uint32_t mask, uint32_t wanted,
                    uint32_t spinUs, bool& reached);
  Failure pump(uint32_t window, const Fifo& fifo, Bytes bytes, uint32_t& moved);

  Failure mapBuffer(uint32_t address, uint32_t bytes);
  Failure copyIn(uint32_t offset, Bytes from);
  Failure copyOut(uint32_t offset, Bytes to);

  Failure now(uint64_t& ns);
  Failure delay(uint32_t us);
  // Releases everything, whatever it returns. Closing twice is harmless.
  Failure close();

 private:
  struct Mapped {
    std::unique_ptr<Window> window;
    uint32_t bytes = 0;
  };

  Failure check();
  Failure check(uint32_t window, uint32_t offset);
  Failure checkCopy(uint32_t offset, size_t bytes);
  template <typename Done>
  bool spin(uint32_t us, Done done);

  std::unique_ptr<Machine> machine_;
  std::array<Mapped, 8> windows_;
  uint32_t windowCount_ = 0;
  Bytes buffer_;
};

}  // namespace mmcsd

#endif
