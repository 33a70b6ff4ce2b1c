// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// The board for a generic ARM kernel: ARM's interrupt controller, timer and UART in place of TI's.
// board.dts describes it to Linux.

#define VIC_BASE 0x10140000
#define VIC_SOFT_INTERRUPT (VIC_BASE + 0x18)

// TI's interrupt controllers latch edges, while the VIC follows levels and would forgive a driver
// that loses one. Its software interrupt bits are a latch that Linux clears as it acknowledges.
static void latch_in_vic(void* opaque, int line, int level) {
  static bool levels[32];
  if (level && !levels[line]) stl_le_phys(&address_space_memory, VIC_SOFT_INTERRUPT, 1u << line);
  levels[line] = level;
}

static qemu_irq vic_edge_line(int line) { return qemu_allocate_irq(latch_in_vic, NULL, line); }

static void create_generic_board(ARMCPU* cpu, MemoryRegion* ram) {
  DeviceState* vic =
      sysbus_create_varargs("pl190", VIC_BASE, qdev_get_gpio_in(DEVICE(cpu), ARM_CPU_IRQ),
                            qdev_get_gpio_in(DEVICE(cpu), ARM_CPU_FIQ), NULL);
  sysbus_create_simple("sp804", 0x101E2000, qdev_get_gpio_in(vic, 4));
  pl011_create(0x101F1000, qdev_get_gpio_in(vic, 12), serial_hd(0));
  add_model(vic_edge_line(26), vic_edge_line(16), vic_edge_line(17));
}
