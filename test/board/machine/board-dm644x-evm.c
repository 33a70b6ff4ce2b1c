// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// TI's DM644x evaluation module, as far as Linux's board file needs it.

enum { MSP430_ADDRESS = 0x23, PORT2_NO_CARD = 1 << 1, PORT3_LOCKED = 1 << 6 };

// The slot's switches are wired to this microcontroller. Linux asks it only for its input ports,
// and the reply is a length, that command's number, and ports 2 and 3.
static const I2cDevice* create_msp430(void) {
  static I2cDevice msp430 = {MSP430_ADDRESS, {4, 4}};
  msp430.reply[2] = options.card_detected ? 0 : PORT2_NO_CARD;
  msp430.reply[3] = options.locked ? PORT3_LOCKED : 0;
  return &msp430;
}

static void create_dm644x_evm(ARMCPU* cpu, MemoryRegion* ram) {
  repeat_ram(ram, 256 * MiB);
  map_storage("peripherals", 0x01C00000, 4 * MiB);
  add_aintc(0x01C48000, cpu);
  add_timer64(0x01C21400, 27000000, intc_line(32));
  add_console(0x01C20000, intc_line(40));
  add_gpio(0x01C67000, NULL);
  add_i2c(0x01C21000, intc_line(39), create_msp430());
  add_model(intc_line(26), intc_line(16), intc_line(17));
}
