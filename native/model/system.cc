#include "system.h"

#include <algorithm>

namespace mmcsd::model {
namespace {

constexpr uint32_t PLLCTL = 0x100;
constexpr uint32_t PLLM = 0x110;
constexpr uint32_t PREDIV = 0x114;
constexpr uint32_t POSTDIV = 0x128;

constexpr uint32_t PTCMD = 0x120;
constexpr uint32_t PTSTAT = 0x128;
constexpr uint32_t MDSTAT = 0x800;
constexpr uint32_t MDCTL = 0xA00;
constexpr uint32_t kNextState = 0x1F;
constexpr uint32_t kClockOff = 2;

// No source gives a figure. It is long enough to catch a driver that does not wait.
constexpr Time kTransition = 5 * kUs;

uint32_t divider(unsigned ratio) { return ratio == 0 ? 0 : 0x8000 | (ratio - 1); }

}  // namespace

System::System(Context& context) : context_(context), chip_(context.settings.chip) {
  const Boot boot = context.settings.boot;
  module_[chip_.system.jtag_offset] = chip_.system.jtag_id;
  for (const Field& pin : chip_.pins) preset(pin, boot != Boot::kCold || chip_.system.privileged);
  preset(chip_.pad_power, boot == Boot::kReady);
  preset(chip_.rx_event_route, boot == Boot::kReady);

  state_.fill(kEnabled);
  if (boot == Boot::kLinux) state_[chip_.psc.mmc] = kClockOff;
  if (boot == Boot::kCold) {
    state_[chip_.psc.mmc] = state_[chip_.psc.edma_cc] = 0;
    for (const unsigned module : chip_.psc.edma_tcs) state_[module] = 0;
  }
  mdctl_ = state_;
}

void System::preset(const Field& field, bool right) {
  module_[field.offset] |= (right ? field.value : ~field.value) & field.mask;
}

bool System::holds(const Field& field) const {
  return field.mask == 0 || (read_module(field.offset) & field.mask) == field.value;
}

bool System::pins_muxed() const {
  return std::all_of(chip_.pins.begin(), chip_.pins.end(),
                     [this](const Field& pin) { return holds(pin); });
}

bool System::transfer_controller_enabled(unsigned queue) const {
  const auto& modules = chip_.psc.edma_tcs;
  // No source numbers DM365's third and fourth, so they count as always on.
  return queue >= modules.size() || enabled(modules[queue]);
}

uint32_t System::read_module(uint32_t offset) const {
  const auto entry = module_.find(offset);
  return entry == module_.end() ? 0 : entry->second;
}

void System::write_module(uint32_t offset, uint32_t value) {
  if (context_.settings.own_channels) {
    if (chip_.system.privileged) {
      context_.driver_error("the system module was written, which needs a privileged CPU mode");
      return;
    }
    uint32_t ours = 0;
    std::vector<Field> fields = chip_.pins;
    fields.insert(fields.end(), {chip_.pad_power, chip_.rx_event_route});
    for (const Field& field : fields) ours |= field.offset == offset ? field.mask : 0;
    if (((value ^ read_module(offset)) & ~ours) != 0) {
      context_.driver_error("another peripheral's bits were changed at " +
                            to_hex(chip_.system.address + offset));
    }
  }
  if (offset != chip_.system.jtag_offset) module_[offset] = value;
}

uint32_t System::function_hz() const {
  const PllRow& pll = chip_.pll;
  const uint64_t multiplier = pll.doubles ? 2 * pll.pllm : pll.pllm + 1;
  return static_cast<uint32_t>(pll.reference_hz * multiplier / std::max(pll.prediv, 1U) /
                               pll.postdiv / pll.divider);
}

uint32_t System::read_pll(uint32_t offset) const {
  const PllRow& pll = chip_.pll;
  if (offset == PLLCTL) return 1;
  if (offset == PLLM) return pll.pllm;
  if (offset == PREDIV) return divider(pll.prediv);
  if (offset == POSTDIV) return divider(pll.postdiv);
  return offset == pll.divider_offset ? divider(pll.divider) : 0;
}

void System::write_pll(uint32_t offset) {
  context_.driver_error("the PLL, which clocks the whole SoC, was written at " +
                        to_hex(chip_.pll.address + offset));
}

uint32_t System::read_psc(uint32_t offset) const {
  if (offset == PTSTAT) return due_ == kNever ? 0 : 1;
  if (offset - MDCTL < 4 * kModules) return mdctl_[(offset - MDCTL) / 4];
  if (offset - MDSTAT >= 4 * kModules) return 0;
  const uint32_t state = state_[(offset - MDSTAT) / 4];
  // Bits 12 and 11:9 say that the clock runs and that the resets are released.
  return state | ((state & 1) << 12) | (state >= kClockOff ? 0xE00 : 0);
}

void System::write_psc(uint32_t offset, uint32_t value) {
  if (offset == PTCMD && (value & 1) != 0 && due_ == kNever) due_ = context_.now + kTransition;
  if (offset - MDCTL < 4 * kModules) write_mdctl((offset - MDCTL) / 4, value);
}

void System::write_mdctl(unsigned module, uint32_t value) {
  const uint32_t next = value & kNextState;
  if (next > kEnabled) {
    context_.driver_error("PSC module " + std::to_string(module) + " was given no valid state");
    return;
  }
  if (context_.settings.own_channels && module != chip_.psc.mmc && next != kEnabled) {
    context_.driver_error("PSC module " + std::to_string(module) +
                          ", which others use, was switched off");
  }
  mdctl_[module] = value;
}

void System::finish_transition() {
  due_ = kNever;
  for (unsigned module = 0; module < kModules; module++) {
    state_[module] = mdctl_[module] & kNextState;
  }
}

}  // namespace mmcsd::model
