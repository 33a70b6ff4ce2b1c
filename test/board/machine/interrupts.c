// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// TI's two interrupt controllers: the DM644x's AINTC and the DA850's cp_intc. Both latch rising
// edges. Neither has priorities here, so the lowest number goes first.

enum { INTC_LINES = 128, INTC_WORDS = INTC_LINES / 32, NONE_PENDING = -1 };

static struct {
  qemu_irq cpu;
  bool output_enabled;
  bool levels[INTC_LINES];
  uint32_t latched[INTC_WORDS];
  uint32_t enabled[INTC_WORDS];
} intc;

static int intc_pending(void) {
  for (int word = 0; word < INTC_WORDS; word++) {
    uint32_t bits = intc.latched[word] & intc.enabled[word];
    if (bits) return 32 * word + ctz32(bits);
  }
  return NONE_PENDING;
}

static void intc_update(void) {
  qemu_set_irq(intc.cpu, intc.output_enabled && intc_pending() != NONE_PENDING);
}

static void put_line_bit(uint32_t* words, unsigned line, bool value) {
  if (line < INTC_LINES) words[line / 32] = deposit32(words[line / 32], line % 32, 1, value);
}

static void intc_on_level(void* opaque, int line, int level) {
  if (level && !intc.levels[line]) put_line_bit(intc.latched, line, true);
  intc.levels[line] = level;
  intc_update();
}

static qemu_irq intc_line(int line) { return qemu_allocate_irq(intc_on_level, NULL, line); }

enum { IRQ0 = 0x08, IRQ1 = 0x0C, IRQENTRY = 0x14, EINT0 = 0x18, EINT1 = 0x1C };

static uint64_t aintc_read(void* opaque, hwaddr offset, unsigned bytes) {
  if (offset == IRQENTRY) return 4 * (intc_pending() + 1);
  if (offset == EINT0 || offset == EINT1) return intc.enabled[offset == EINT1];
  return 0;
}

static void aintc_write(void* opaque, hwaddr offset, uint64_t value, unsigned bytes) {
  if (offset == IRQ0 || offset == IRQ1) intc.latched[offset == IRQ1] &= ~value;
  if (offset == EINT0 || offset == EINT1) intc.enabled[offset == EINT1] = value;
  intc_update();
}

static void add_aintc(uint32_t address, ARMCPU* cpu) {
  intc.cpu = qdev_get_gpio_in(DEVICE(cpu), ARM_CPU_IRQ);
  intc.output_enabled = true;
  map_device("aintc", address, 0x400, aintc_read, aintc_write);
}

// These take a line's number, except SECR and ECR, which take masks.
enum { GER = 0x10, SICR = 0x24, EISR = 0x28, EICR = 0x2C, HIEISR = 0x34, HIEICR = 0x38 };
enum { GPIR = 0x80, SECR = 0x280, ECR = 0x380, HOST_LINE_IRQ = 1 };
#define GPIR_NONE 0x80000000u

static uint64_t cp_intc_read(void* opaque, hwaddr offset, unsigned bytes) {
  if (offset != GPIR) return 0;
  return intc_pending() == NONE_PENDING ? GPIR_NONE : intc_pending();
}

static void cp_intc_write(void* opaque, hwaddr offset, uint64_t value, unsigned bytes) {
  static bool all_enabled, host_line_enabled;
  if (offset == GER) all_enabled = value & 1;
  if (offset == SICR) put_line_bit(intc.latched, value, false);
  if (offset == EISR || offset == EICR) put_line_bit(intc.enabled, value, offset == EISR);
  if ((offset == HIEISR || offset == HIEICR) && value == HOST_LINE_IRQ) {
    host_line_enabled = offset == HIEISR;
  }
  if (offset - SECR < 4 * INTC_WORDS) intc.latched[(offset - SECR) / 4] &= ~value;
  if (offset - ECR < 4 * INTC_WORDS) intc.enabled[(offset - ECR) / 4] &= ~value;
  intc.output_enabled = all_enabled && host_line_enabled;
  intc_update();
}

static void add_cp_intc(uint32_t address, ARMCPU* cpu) {
  intc.cpu = qdev_get_gpio_in(DEVICE(cpu), ARM_CPU_IRQ);
  map_device("cp-intc", address, 0x2000, cp_intc_read, cp_intc_write);
}
