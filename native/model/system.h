// The parts of the SoC that feed the controller: system module, PLL and PSC.
#ifndef MMCSD_MODEL_SYSTEM_H
#define MMCSD_MODEL_SYSTEM_H

#include <array>
#include <map>

#include "context.h"

namespace mmcsd::model {

class System {
 public:
  explicit System(Context& context);

  uint32_t read_module(uint32_t offset) const;
  void write_module(uint32_t offset, uint32_t value);
  uint32_t read_pll(uint32_t offset) const;
  void write_pll(uint32_t offset, uint32_t value);
  uint32_t read_psc(uint32_t offset) const;
  void write_psc(uint32_t offset, uint32_t value);

  // When the PSC's transition ends.
  Time due() const { return due_; }
  void finish_transition();

  uint32_t function_hz() const;
  bool mmc_enabled() const { return enabled(chip_.psc.mmc); }
  bool mmc_in_reset() const { return state_[chip_.psc.mmc] < 2; }
  bool edma_enabled() const { return enabled(chip_.psc.edma_cc); }
  bool transfer_controller_enabled(unsigned queue) const;
  bool pads_powered() const { return holds(chip_.pad_power); }
  bool pins_muxed() const;
  bool rx_event_routed() const { return holds(chip_.rx_event_route); }

 private:
  static constexpr unsigned kModules = 64;
  static constexpr uint32_t kEnabled = 3;

  bool enabled(unsigned module) const { return state_[module] == kEnabled; }
  bool holds(const Field& field) const;
  void preset(const Field& field, bool right);
  void preset_pll();
  void write_mdctl(unsigned module, uint32_t value);

  Context& context_;
  const Chip& chip_;
  std::map<uint32_t, uint32_t> module_, pll_;
  std::array<uint32_t, kModules> state_{};
  std::array<uint32_t, kModules> mdctl_{};
  uint32_t moving_domains_ = 0;
  Time due_ = kNever;
};

}  // namespace mmcsd::model

#endif
