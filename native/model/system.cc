#include "system.h"

#include <algorithm>
#include <utility>

namespace mmcsd::model {
namespace {

constexpr uint32_t PLLCTL = 0x100;
constexpr uint32_t PLLM = 0x110;
constexpr uint32_t PREDIV = 0x114;
constexpr uint32_t PLLDIV1 = 0x118;
constexpr uint32_t POSTDIV = 0x128;

constexpr uint32_t PLLEN = 1;
constexpr uint32_t kDividerEnabled = 0x8000;

constexpr uint32_t PTCMD = 0x120;
constexpr uint32_t PTSTAT = 0x128;
constexpr uint32_t PDSTAT0 = 0x200;
constexpr uint32_t PDSTAT1 = 0x204;
constexpr uint32_t MDSTAT = 0x800;
constexpr uint32_t MDCTL = 0xA00;
constexpr uint32_t kBothDomains = 3;
constexpr uint32_t kDomainOn = 1;
constexpr uint32_t kNextState = 0x1F;
constexpr uint32_t kClockOff = 2;

// No source gives a figure. It is long enough to catch a driver that does not wait.
constexpr Time kTransition = 5 * kUs;

uint32_t divider(unsigned ratio) { return ratio == 0 ? 0 : kDividerEnabled | (ratio - 1); }
unsigned ratio_of(uint32_t value) {
  return (value & kDividerEnabled) != 0 ? (value & 0x1F) + 1 : 1;
}

}  // namespace

System::System(Context& context) : context_(context), chip_(context.settings.chip) {
  const Boot boot = context.settings.boot;
  module_[chip_.system.jtag_offset] = chip_.system.jtag_id;
  const bool muxed = context.settings.pins.value_or(boot != Boot::kCold || chip_.system.privileged);
  // DA8xx's multiplexer resets to 0, which selects no peripheral.
  if (muxed || !chip_.system.privileged) {
    for (const Field& pin : chip_.pins) preset(pin, muxed);
  }
  preset_pll();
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
  return queue < modules.size() && enabled(modules[queue]);
}

uint32_t System::read_module(uint32_t offset) const {
  const auto entry = module_.find(offset);
  return entry == module_.end() ? 0 : entry->second;
}

void System::write_module(uint32_t offset, uint32_t value) {
  if (context_.confined()) {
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

void System::preset_pll() {
  const PllRow& pll = chip_.pll;
  pll_ = {{PLLCTL, PLLEN},
          {PLLM, pll.pllm},
          {PREDIV, divider(pll.prediv)},
          {POSTDIV, divider(pll.postdiv)}};
  for (uint32_t n = 0; n < pll.first_dividers.size(); n++) {
    pll_[PLLDIV1 + 4 * n] = divider(pll.first_dividers[n]);
  }
  pll_[pll.divider_offset] = divider(pll.divider);
}

uint32_t System::function_hz() const {
  const PllRow& pll = chip_.pll;
  uint64_t hz = pll.reference_hz;
  if ((read_pll(PLLCTL) & PLLEN) != 0) {
    const uint32_t pllm = read_pll(PLLM) & pll.pllm_max;
    hz *= pll.doubles ? 2 * std::max(pllm, 1U) : pllm + 1;
    hz /= pll.prediv == 0 ? 1 : ratio_of(read_pll(PREDIV));
    hz /= ratio_of(read_pll(POSTDIV));
  }
  return static_cast<uint32_t>(
      std::min<uint64_t>(hz / ratio_of(read_pll(pll.divider_offset)), UINT32_MAX));
}

uint32_t System::read_pll(uint32_t offset) const {
  const auto entry = pll_.find(offset);
  return entry == pll_.end() ? 0 : entry->second;
}

void System::write_pll(uint32_t offset, uint32_t value) {
  if (context_.privileged) {
    pll_[offset] = value;
    return;
  }
  context_.driver_error("the PLL, which clocks the whole SoC, was written at " +
                        to_hex(chip_.pll.address + offset));
}

uint32_t System::read_psc(uint32_t offset) const {
  if (offset == PTSTAT) return moving_domains_;
  if (offset == PDSTAT0 || offset == PDSTAT1) return kDomainOn;
  if (offset - MDCTL < 4 * kModules) return mdctl_[(offset - MDCTL) / 4];
  if (offset - MDSTAT >= 4 * kModules) return 0;
  const uint32_t state = state_[(offset - MDSTAT) / 4];
  // Bits 12 and 11:9 say that the clock runs and that the resets are released.
  return state | ((state & 1) << 12) | (state >= kClockOff ? 0xE00 : 0);
}

void System::write_psc(uint32_t offset, uint32_t value) {
  if (offset == PTCMD && (value & kBothDomains) != 0) {
    if (due_ == kNever) due_ = context_.now + kTransition;
    moving_domains_ |= value & kBothDomains;
  }
  if (offset - MDCTL < 4 * kModules) write_mdctl((offset - MDCTL) / 4, value);
}

void System::write_mdctl(unsigned module, uint32_t value) {
  const uint32_t next = value & kNextState;
  if (next > kEnabled) {
    context_.driver_error("PSC module " + std::to_string(module) + " was given no valid state");
    return;
  }
  if (context_.confined() && module != chip_.psc.mmc && next != kEnabled) {
    context_.driver_error("PSC module " + std::to_string(module) +
                          ", which others use, was switched off");
  }
  mdctl_[module] = value;
}

void System::finish_transition() {
  due_ = kNever;
  const bool first_domain = (std::exchange(moving_domains_, 0) & 1) != 0;
  const PscRow& psc = chip_.psc;
  for (unsigned module = 0; module < kModules; module++) {
    // The controller and EDMA are in domain 0. Other modules follow either domain's command.
    const bool modelled = module == psc.mmc || module == psc.edma_cc ||
                          std::count(psc.edma_tcs.begin(), psc.edma_tcs.end(), module) != 0;
    if (modelled && !first_domain) continue;
    state_[module] = mdctl_[module] & kNextState;
  }
}

}  // namespace mmcsd::model
