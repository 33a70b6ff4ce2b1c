// What every part of a model shares: time, settings, counters and the world outside.
#ifndef MMCSD_MODEL_CONTEXT_H
#define MMCSD_MODEL_CONTEXT_H

#include <array>
#include <cstdint>
#include <string>

#include "mmcsd_model.h"
#include "settings.h"

namespace mmcsd::model {

// Picoseconds, because a bus clock is no whole number of nanoseconds. They last 213 days.
using Time = uint64_t;
constexpr Time kNs = 1000;
constexpr Time kUs = 1000 * kNs;
constexpr Time kMs = 1000 * kUs;
constexpr Time kNever = UINT64_MAX;

constexpr size_t kSectorBytes = 512;
constexpr uint64_t kKiB = 1024;
constexpr uint64_t kMiB = 1024 * kKiB;
constexpr uint64_t kGiB = 1024 * kMiB;

// Commands are numbered 0-63, and application commands from here.
constexpr unsigned kAcmd = 64;

inline std::string command_name(unsigned command) {
  return (command >= kAcmd ? "ACMD" : "CMD") + std::to_string(command % kAcmd);
}

struct BusClock {
  uint32_t hz = 0;
  Time period = 0;
};

struct Counters {
  uint64_t interrupts = 0;
  uint64_t dma_events = 0;
  uint64_t dma_events_missed = 0;
  uint64_t dma_bytes = 0;
  uint64_t cpu_bytes = 0;
  uint64_t blocks_read = 0;
  uint64_t blocks_written = 0;
  uint64_t blocks_cut_short = 0;
  uint64_t faults_fired = 0;
  std::array<uint64_t, size_t{2} * kAcmd> commands{};
};

class Context {
 public:
  Context(const std::string& pairs, const mmcsd_model_world& outside)
      : settings(pairs), world(outside) {}

  void driver_error(const std::string& message) const {
    if (world.driver_error != nullptr) world.driver_error(world.opaque, message.c_str());
  }

  void warning(const std::string& message) const {
    if (on_warning != nullptr) on_warning(world.opaque, message.c_str());
  }

  // What the specification forbids and shipped drivers get away with. The model carries on.
  void outside_specification(bool by_privileged, const std::string& message) const {
    if (by_privileged) return warning(message);
    driver_error(message);
  }

  // Whether the present caller must keep to the controller's own channels, pins and module.
  bool confined() const { return settings.own_channels && !privileged; }

  // A new request, which is a rising edge even while an older one stands.
  void request_interrupt(mmcsd_model_line line) {
    drive(line, false);
    drive(line, true);
  }
  void release_interrupt(mmcsd_model_line line) { drive(line, false); }

  const Settings settings;
  const mmcsd_model_world world;
  void (*on_warning)(void* opaque, const char* message) = nullptr;
  // Who makes the present access, and who wrote the last command.
  bool privileged = false;
  bool privileged_command = false;
  Time now = 0;
  Counters counters;
  // The first failure of a card's files that nobody has collected yet.
  std::string storage_error;

 private:
  void drive(mmcsd_model_line line, bool high) {
    if (lines_[line] == high) return;
    lines_[line] = high;
    if (world.interrupt != nullptr) world.interrupt(world.opaque, line, high ? 1 : 0);
  }

  std::array<bool, 3> lines_{};
};

}  // namespace mmcsd::model

#endif
