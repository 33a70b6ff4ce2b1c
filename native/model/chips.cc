#include "chips.h"

#include <stdexcept>

namespace mmcsd::model {
namespace {

constexpr uint32_t jtag_id(uint32_t part) { return (part << 12) | 0x02F; }
constexpr SystemRow dm_system(uint32_t part) {
  return {0x01C40000, 0x800, 0x28, jtag_id(part), false};
}
constexpr SystemRow da_system(uint32_t part) {
  return {0x01C14000, 0x1000, 0x18, jtag_id(part), true};
}
constexpr uint32_t dm_pinmux(uint32_t n) { return 4 * n; }
constexpr uint32_t da_pinmux(uint32_t n) { return 0x120 + 4 * n; }

constexpr uint32_t EVTMUX = 0x1C;
constexpr uint32_t VDD3P3V_PWDN = 0x48;
constexpr uint32_t PUPDCTL1 = 0x7C;
constexpr uint32_t PLLDIV2 = 0x11C;
constexpr uint32_t PLLDIV4 = 0x160;
constexpr uint32_t PLLDIV5 = 0x164;
constexpr uint32_t PLLDIV8 = 0x170;

// They give the controller 99, 108, 150 and 121.5 MHz.
constexpr PllRow kDm644xPll{0x01C40800, 27'000'000, 0, 21, 31, false, 1, PLLDIV5, 6, {1, 2, 3}};
constexpr PllRow kDm355Pll{0x01C40800, 24'000'000, 8, 143, 255, false, 1, PLLDIV2, 4, {}};
constexpr PllRow kDa8xxPll{0x01C11000, 24'000'000, 1, 24, 31, false, 2, PLLDIV2, 2, {1, 2, 3}};
constexpr PllRow dm365_pll(uint32_t divider) {
  return {0x01C40800, 24'000'000, 8, 81, 1023, true, 1, divider, 4, {}};
}

const std::vector<Chip>& chips() {
  // clang-format off
  static const std::vector<Chip> rows = {
      {"dm644x", 0, 0x01E10000, 1, false, dm_system(0xB700), kDm644xPll,
       {0x01C41000, 15, 2, {3, 4}}, {0x01C00000, 64, 128, 2, 1, 26},
       {{dm_pinmux(1), 1U << 9, 0}}, {VDD3P3V_PWDN, 3, 0}, {}},
      {"dm355", 0, 0x01E11000, 1, false, dm_system(0xB73B), kDm355Pll,
       {0x01C41000, 15, 2, {3, 4}}, {0x01C00000, 64, 128, 2, 1, 26},
       {{dm_pinmux(4), 1U << 2, 0}}, {}, {EVTMUX, 1U << 2, 0}},
      {"dm355", 1, 0x01E00000, 1, false, dm_system(0xB73B), kDm355Pll,
       {0x01C41000, 7, 2, {3, 4}}, {0x01C00000, 64, 128, 2, 1, 30},
       {{dm_pinmux(3), 0xFFC0, 0x55C0}}, {}, {}},
      {"dm365", 0, 0x01D11000, 2, false, dm_system(0xB83E), dm365_pll(PLLDIV8),
       {0x01C41000, 15, 0, {1, 2, 3, 4}}, {0x01C00000, 64, 256, 4, 3, 26},
       {{dm_pinmux(0), 1U << 24, 0}}, {}, {}},
      {"dm365", 1, 0x01D00000, 2, false, dm_system(0xB83E), dm365_pll(PLLDIV4),
       {0x01C41000, 7, 0, {1, 2, 3, 4}}, {0x01C00000, 64, 256, 4, 3, 30},
       {{dm_pinmux(0), 0x30000, 0x10000}, {dm_pinmux(4), 0xFFC00000, 0x55400000},
        {PUPDCTL1, 0xFC0, 0}}, {}, {}},
      {"da830", 0, 0x01C40000, 2, false, da_system(0xB7DF), kDa8xxPll,
       {0x01C10000, 5, 0, {1, 2}}, {0x01C00000, 32, 128, 2, 1, 16},
       {{da_pinmux(13), 0xFF000000, 0x22000000}, {da_pinmux(14), 0xFFFFFF, 0x222222},
        {da_pinmux(15), 0xF0000000, 0x20000000}, {da_pinmux(16), 0xF, 0x2}}, {}, {}, true},
      {"da850", 0, 0x01C40000, 2, true, da_system(0xB7D1), kDa8xxPll,
       {0x01C10000, 5, 0, {1, 2}}, {0x01C00000, 32, 128, 2, 1, 16},
       {{da_pinmux(10), 0xFFFFFF, 0x222222}}, {}, {}, true},
      {"da850", 1, 0x01E1B000, 2, true, da_system(0xB7D1), kDa8xxPll,
       {0x01E27000, 18, 0, {21}}, {0x01E30000, 32, 128, 1, 0, 28},
       {{da_pinmux(18), 0xFFF00, 0x22200}, {da_pinmux(19), 0xFFF00, 0x22200}}, {}, {}, true},
  };
  // clang-format on
  return rows;
}

}  // namespace

const Chip& find_chip(const std::string& soc, unsigned slot) {
  bool known = false;
  for (const Chip& chip : chips()) {
    if (soc != chip.soc) continue;
    if (chip.slot == slot) return chip;
    known = true;
  }
  throw std::invalid_argument(known ? soc + " has no slot " + std::to_string(slot)
                                    : "soc must be one of dm644x, dm355, dm365, da830, da850");
}

}  // namespace mmcsd::model
