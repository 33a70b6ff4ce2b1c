// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// The board's time: QEMU's count of instructions, plus the waiting that was skipped.

static int64_t skipped_ns;

static int64_t now_ns(void) { return qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + skipped_ns; }

static void set_alarm(QEMUTimer* alarm, int64_t due_ns) {
  timer_mod_ns(alarm, MAX(due_ns - skipped_ns, 0));
}

// An alarm that is already set rings late by this much, so skip only while interrupts are unused.
static void skip_time(int64_t ns) { skipped_ns += ns; }
