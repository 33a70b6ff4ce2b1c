// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// The LEGO MINDSTORMS EV3, whose AM1808 is a DA850, as far as Linux and U-Boot need it.

enum { DA850_PINMUX0 = 0x01C14120, PINMUX_GPIO = 8, DA850_PLL1 = 0x01E1A000, EV3_CARD_DETECT = 94 };

// Only lines 64 to 95 heed the multiplexer here: DA850 boards have the slot's switches on them.
static bool da850_gpio_has_pin(unsigned line) {
  static const unsigned PINMUX_OF_EIGHT_LINES[] = {10, 9, 12, 11};
  if (line < 64 || line > 95) return true;
  uint32_t pinmux = api.read(model, DA850_PINMUX0 + 4 * PINMUX_OF_EIGHT_LINES[(line - 64) / 8], 4);
  return extract32(pinmux, 4 * (7 - line % 8), 4) == PINMUX_GPIO;
}

// The first-stage loader leaves this PLL running, and Linux works out the UARTs' clock from it.
static void preset_pll1(void) {
  enum { PLLCTL = 0x100, PLLM = 0x110, PLLDIV2 = 0x11C, POSTDIV = 0x128, BY_TWO = 0x8001 };
  stl_le_phys(&address_space_memory, DA850_PLL1 + PLLCTL, 1);
  stl_le_phys(&address_space_memory, DA850_PLL1 + PLLM, 21);
  stl_le_phys(&address_space_memory, DA850_PLL1 + PLLDIV2, BY_TWO);
  stl_le_phys(&address_space_memory, DA850_PLL1 + POSTDIV, BY_TWO);
}

static void create_ev3(ARMCPU* cpu, MemoryRegion* ram) {
  repeat_ram(ram, 512 * MiB);
  map_storage("peripherals", 0x01C00000, 4 * MiB);
  map_storage("shared-ram", 0x80000000, 128 * KiB);
  map_storage("ddr-controller", 0xB0000000, 32 * KiB);
  map_storage("arm-ram", 0xFFFF0000, 8 * KiB);
  preset_pll1();
  add_cp_intc(0xFFFEE000, cpu);
  add_psc1(0x01E27000);
  add_timer64(0x01C20000, 24000000, intc_line(21));
  add_console(0x01D0C000, intc_line(53));
  add_gpio(0x01E26000, da850_gpio_has_pin);
  if (!options.card_detected) gpio.high[EV3_CARD_DETECT] = true;
  add_i2c(0x01C22000, intc_line(15), NULL);
  add_model(intc_line(16), intc_line(11), intc_line(12));
}
