// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// The DA850's second power and sleep controller. It gates nothing here, but Linux and U-Boot wait
// for each module to reach the state that they asked for. The model has the first one.

enum { PTCMD = 0x120, PDSTAT0 = 0x200, PDSTAT1 = 0x204, MDSTAT = 0x800, MDCTL = 0xA00 };
enum { PSC_MODULES = 32, PDSTAT_ON = 1, MDCTL_NEXT = 0x1F, MDSTAT_CLOCK_RUNS = 1 << 12 };

static struct {
  uint32_t control[PSC_MODULES];
  uint32_t status[PSC_MODULES];
} psc1;

static uint64_t psc1_read(void* opaque, hwaddr offset, unsigned bytes) {
  if (offset - MDSTAT < 4 * PSC_MODULES) return psc1.status[(offset - MDSTAT) / 4];
  if (offset - MDCTL < 4 * PSC_MODULES) return psc1.control[(offset - MDCTL) / 4];
  return offset == PDSTAT0 || offset == PDSTAT1 ? PDSTAT_ON : 0;
}

static void psc1_write(void* opaque, hwaddr offset, uint64_t value, unsigned bytes) {
  if (offset - MDCTL < 4 * PSC_MODULES) psc1.control[(offset - MDCTL) / 4] = value;
  if (offset != PTCMD) return;
  for (int module = 0; module < PSC_MODULES; module++) {
    uint32_t state = psc1.control[module] & MDCTL_NEXT;
    psc1.status[module] = state | (state & 1 ? MDSTAT_CLOCK_RUNS : 0);
  }
}

static void add_psc1(uint32_t address) {
  map_device("psc1", address, 0x1000, psc1_read, psc1_write);
}
