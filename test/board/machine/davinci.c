// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// A QEMU machine that is one of three boards around the hardware model. Its files compile as one,
// so that QEMU's build need know only this one, and reads QEMU's headers only once.

// Each of these needs those above it.
// clang-format off
#include "qemu/osdep.h"

#include <dlfcn.h>
#include <sys/prctl.h>

#include "chardev/char-fe.h"
#include "cpu.h"
#include "exec/address-spaces.h"
#include "hw/arm/boot.h"
#include "hw/boards.h"
#include "hw/char/pl011.h"
#include "hw/irq.h"
#include "hw/sysbus.h"
#include "mmcsd_model.h"
#include "qapi/error.h"
#include "qemu/error-report.h"
#include "qemu/fifo8.h"
#include "qemu/timer.h"
#include "qemu/units.h"
#include "sysemu/sysemu.h"

#include "options.c"
#include "clock.c"
#include "address-map.c"
#include "model.c"
#include "interrupts.c"
#include "timer64.c"
#include "uart.c"
#include "gpio.c"
#include "i2c.c"
#include "psc1.c"
#include "board-generic.c"
#include "board-dm644x-evm.c"
#include "board-ev3.c"
// clang-format on

#define ARM926_ID 0x41069265
#define DEVICE_TREE_ONLY (-1)

static const struct {
  const char* name;
  void (*create)(ARMCPU* cpu, MemoryRegion* ram);
  int linux_machine_number;
  bool high_vectors;  // U-Boot puts its vectors wherever the CPU has them after a reset
} BOARDS[] = {
    {"generic", create_generic_board, DEVICE_TREE_ONLY, false},
    {"dm644x-evm", create_dm644x_evm, 901, false},
    {"ev3", create_ev3, DEVICE_TREE_ONLY, true},
};

static ARMCPU* create_cpu(const char* type, bool high_vectors) {
  ARMCPU* cpu = ARM_CPU(object_new(type));
  // QEMU's ARM926 has a floating-point unit, and TI's has none.
  if (cpu->midr == ARM926_ID) cpu->isar.mvfr0 = 0;
  cpu->reset_hivecs = high_vectors;
  qdev_realize(DEVICE(cpu), NULL, &error_fatal);
  return cpu;
}

static void init_machine(MachineState* machine) {
  static struct arm_boot_info boot;
  // A board at U-Boot's prompt would otherwise outlive a test that was killed.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  size_t index = 0;
  while (index < ARRAY_SIZE(BOARDS) && g_strcmp0(BOARDS[index].name, options.board)) index++;
  require(index < ARRAY_SIZE(BOARDS), "board= must be generic, dm644x-evm or ev3");

  ARMCPU* cpu = create_cpu(machine->cpu_type, BOARDS[index].high_vectors);
  memory_region_add_subregion(get_system_memory(), options.ram_base, machine->ram);
  BOARDS[index].create(cpu, machine->ram);
  boot.board_id = BOARDS[index].linux_machine_number;
  boot.loader_start = options.ram_base;
  boot.ram_size = machine->ram_size;
  arm_load_kernel(cpu, machine, &boot);
}

static void describe_machine(MachineClass* machine) {
  machine->desc = "ARM926 with a model of the DaVinci MMC/SD controller";
  machine->init = init_machine;
  machine->default_cpu_type = ARM_CPU_TYPE_NAME("arm926");
  machine->default_ram_id = "ram";
  add_options(OBJECT_CLASS(machine));
}

DEFINE_MACHINE("davinci", describe_machine)
