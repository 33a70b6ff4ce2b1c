// The board that a model stands for, and its reading of the silicon.
#ifndef MMCSD_MODEL_SETTINGS_H
#define MMCSD_MODEL_SETTINGS_H

#include <optional>
#include <string>

#include "chips.h"
#include "key_values.h"

namespace mmcsd::model {

// Where the sources disagree or report a quirk. docs/simulator.md explains each switch.
struct Reading {
  bool sticky_ready = false;
  bool unmask_interrupts = false;
  bool rspdne_with_errors = false;
  bool datdne_waits = false;
  bool early_ready = false;
  bool silent_last_load = false;
  bool silent_low_threshold = false;
  bool stale_event = false;
  bool stale_status = false;
  bool busy_until_stop = false;
  bool overfill_hangs = false;
  bool errors_need_reset = false;
  bool stall_blocks_commands = false;
  bool late_dma = false;
  bool missed_while_disabled = false;
  bool traffic_toggles_dat3 = false;
  bool shallow_fifo = false;
};

enum class Boot : uint8_t { kLinux, kReady, kCold };

struct Settings {
  explicit Settings(const std::string& text);

  Chip chip;
  Reading reading;
  Boot boot = Boot::kLinux;
  // Whether the pins start out given to the controller. By default `boot` decides.
  std::optional<bool> pins;
  bool dat3_pull_down = false;
  // The rest of the SoC belongs to a kernel, so touching it is a driver error.
  bool own_channels = false;
  std::optional<Range> link_sets;
  // Linux before 2.6.35 acknowledges EDMA completions that it has not enabled.
  bool completions_taken = false;
  // How long the request that ends a PaRAM set takes, as behind other traffic.
  uint64_t dma_latency_us = 0;
};

}  // namespace mmcsd::model

#endif
