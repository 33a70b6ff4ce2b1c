// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// TI's Timer64, as Linux and U-Boot use it: TIM34 is a free-running clock and TIM12 a one-shot.

enum { TIM34 = 0x14, PRD12 = 0x18, TCR = 0x20, TGCR = 0x24, TIMER64_BYTES = 0x80 };
enum { TCR_ENAMODE12 = 3 << 6, UBOOT_READ_NS = 20000 };

static struct {
  uint32_t hz;
  uint32_t registers[TIMER64_BYTES / 4];
  int64_t tim34_written_ns;
  QEMUTimer* one_shot;
} timer64;

static uint64_t timer64_read(void* opaque, hwaddr offset, unsigned bytes) {
  uint32_t stored = timer64.registers[offset / 4];
  if (offset != TIM34) return stored;
  uint32_t prescaler = extract32(timer64.registers[TGCR / 4], 8, 4) + 1;
  // Only U-Boot uses the prescaler. It waits by reading this register, which is slow in QEMU.
  if (prescaler > 1) skip_time(UBOOT_READ_NS);
  int64_t ns = now_ns() - timer64.tim34_written_ns;
  return (uint32_t)(stored + muldiv64(ns, timer64.hz, NANOSECONDS_PER_SECOND) / prescaler);
}

static void timer64_write(void* opaque, hwaddr offset, uint64_t value, unsigned bytes) {
  int64_t now = now_ns();
  bool was_running = timer64.registers[TCR / 4] & TCR_ENAMODE12;
  uint32_t period = timer64.registers[PRD12 / 4];
  timer64.registers[offset / 4] = value;
  if (offset == TIM34) timer64.tim34_written_ns = now;
  if (offset != TCR) return;
  if (!(value & TCR_ENAMODE12)) {
    timer_del(timer64.one_shot);
  } else if (!was_running && period > 0) {
    set_alarm(timer64.one_shot, now + muldiv64(period, NANOSECONDS_PER_SECOND, timer64.hz) + 1);
  }
}

static void timer64_expire(void* irq) { qemu_irq_pulse(irq); }

static void add_timer64(uint32_t address, uint32_t hz, qemu_irq irq) {
  timer64.hz = hz;
  timer64.one_shot = timer_new_ns(QEMU_CLOCK_VIRTUAL, timer64_expire, irq);
  map_device("timer64", address, TIMER64_BYTES, timer64_read, timer64_write);
}
