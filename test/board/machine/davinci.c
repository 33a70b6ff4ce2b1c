// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// A QEMU machine: an ARM926, the hardware model at the SoC's addresses, and ARM's stock interrupt
// controller, timer and UART in place of TI's. board.dts describes the same machine to Linux.

// QEMU wants this header first.
// clang-format off
#include "qemu/osdep.h"
// clang-format on

#include <dlfcn.h>

#include "cpu.h"
#include "exec/address-spaces.h"
#include "hw/arm/boot.h"
#include "hw/boards.h"
#include "hw/char/pl011.h"
#include "hw/sysbus.h"
#include "mmcsd_model.h"
#include "qapi/error.h"
#include "qemu/error-report.h"
#include "qemu/timer.h"
#include "sysemu/sysemu.h"

#define VIC_BASE 0x10140000
#define VIC_SOFT_INTERRUPT (VIC_BASE + 0x18)
#define TIMER_BASE 0x101E2000
#define UART_BASE 0x101F1000
#define CONTROLLER_BYTES 0x1000
#define ARM926_ID 0x41069265
#define MAX_REPORTED_ERRORS 20

enum { TIMER_IRQ = 4, UART_IRQ = 12 };
static const int MODEL_IRQS[] = {
    [MMCSD_LINE_MMC] = 26, [MMCSD_LINE_EDMA_DONE] = 16, [MMCSD_LINE_EDMA_ERROR] = 17};

// The model is loaded at run time, so that changing it does not mean building QEMU again.
#define MODEL_FUNCTIONS(X) \
  X(create) X(insert) X(region_at) X(read) X(write) X(advance) X(next_interrupt_ns)
#define DECLARE_FUNCTION(name) typeof(mmcsd_model_##name)* name;

// The machine's options, as in `-machine davinci,library=...`.
static struct {
  char* library;   // the model, as a shared library
  char* settings;  // for mmcsd_model_create
  char* image;     // for mmcsd_model_insert; without it the slot is empty
  char* card;
  char* trace;  // a file to list every access to the model in
  uint32_t controller;
  uint32_t ram_base;
  uint32_t linux_bytes;  // Linux has this much from ram_base on
  uint32_t buffer_base;  // our driver's DMA buffer
  uint32_t buffer_bytes;
} options;

static struct { MODEL_FUNCTIONS(DECLARE_FUNCTION) } api;

static mmcsd_model* model;
static ARMCPU* cpu;
static QEMUTimer* wake_up;
static uint64_t wake_up_ns = UINT64_MAX;
static FILE* trace;
static bool user_space_drives;
static int line_levels[ARRAY_SIZE(MODEL_IRQS)];

// Whoever last wrote to the controller owns the transfer, and may reach only its own memory.
static bool dma_may_reach(uint32_t address, size_t count) {
  uint64_t base = user_space_drives ? options.buffer_base : options.ram_base;
  uint64_t bytes = user_space_drives ? options.buffer_bytes : options.linux_bytes;
  return address >= base && address + count <= base + bytes;
}

static int dma_read(void* opaque, uint32_t address, void* bytes, size_t count) {
  if (!dma_may_reach(address, count)) return 0;
  cpu_physical_memory_read(address, bytes, count);
  return 1;
}

static int dma_write(void* opaque, uint32_t address, const void* bytes, size_t count) {
  if (!dma_may_reach(address, count)) return 0;
  cpu_physical_memory_write(address, bytes, count);
  return 1;
}

// TI's interrupt controllers latch edges, while the VIC follows levels and would forgive a driver
// that loses one. Its software interrupt bits are a latch that Linux clears as it acknowledges.
static void interrupt(void* opaque, enum mmcsd_model_line line, int level) {
  if (level && !line_levels[line]) {
    stl_le_phys(&address_space_memory, VIC_SOFT_INTERRUPT, 1u << MODEL_IRQS[line]);
  }
  line_levels[line] = level;
}

// Standard output also carries the guest's "done" lines, so an error stays with its command.
static void driver_error(void* opaque, const char* message) {
  static unsigned reported;
  if (reported++ < MAX_REPORTED_ERRORS) dprintf(STDOUT_FILENO, "driver error: %s\n", message);
  if (trace) fprintf(trace, "driver error: %s\n", message);
}

static void catch_up(void) { api.advance(model, qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL)); }

// An early wake-up is harmless, and far cheaper than moving the timer at every access.
static void plan_wake_up(void) {
  uint64_t due = api.next_interrupt_ns(model);
  if (due >= wake_up_ns) return;
  wake_up_ns = due;
  timer_mod_ns(wake_up, due);
}

static void on_wake_up(void* opaque) {
  wake_up_ns = UINT64_MAX;
  catch_up();
  plan_wake_up();
}

static void trace_access(char kind, uint32_t address, uint32_t value) {
  if (!trace) return;
  fprintf(trace, "%" PRId64 " %c %08x %08x\n", qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL), kind, address,
          value);
}

static uint64_t on_read(void* base, hwaddr offset, unsigned bytes) {
  uint32_t address = (uintptr_t)base + offset;
  catch_up();
  uint32_t value = api.read(model, address, bytes);
  trace_access('r', address, value);
  plan_wake_up();
  return value;
}

static void on_write(void* base, hwaddr offset, uint64_t value, unsigned bytes) {
  uint32_t address = (uintptr_t)base + offset;
  catch_up();
  if (address - options.controller < CONTROLLER_BYTES) {
    user_space_drives = arm_current_el(&cpu->env) == 0;
  }
  trace_access('w', address, value);
  api.write(model, address, value, bytes);
  plan_wake_up();
}

static const MemoryRegionOps MODEL_OPS = {
    .read = on_read, .write = on_write, .endianness = DEVICE_LITTLE_ENDIAN};

static void require(bool condition, const char* message) {
  if (condition) return;
  error_report("%s", message);
  exit(1);
}

static void* find_function(void* library, const char* name) {
  void* function = dlsym(library, name);
  require(function, dlerror());
  return function;
}

static void create_model(void) {
  static const mmcsd_model_world world = {NULL, dma_read, dma_write, interrupt, driver_error};
  char error[512];
  require(options.library && options.settings, "the machine needs library= and settings=");
  void* library = dlopen(options.library, RTLD_NOW);
  require(library, dlerror());
#define FIND_FUNCTION(name) api.name = find_function(library, "mmcsd_model_" #name);
  MODEL_FUNCTIONS(FIND_FUNCTION)
  model = api.create(options.settings, &world, error, sizeof error);
  require(model, error);
  if (options.image) {
    require(api.insert(model, options.image, options.card ?: "", error, sizeof error), error);
  }
  if (options.trace) require((trace = fopen(options.trace, "w")), "cannot write the trace file");
  wake_up = timer_new_ns(QEMU_CLOCK_VIRTUAL, on_wake_up, NULL);
}

static void map_model(void) {
  mmcsd_model_region region;
  for (size_t index = 0; api.region_at(model, index, &region); index++) {
    MemoryRegion* memory = g_new(MemoryRegion, 1);
    void* base = (void*)(uintptr_t)region.address;
    memory_region_init_io(memory, NULL, &MODEL_OPS, base, region.name, region.bytes);
    memory_region_add_subregion(get_system_memory(), region.address, memory);
  }
}

static void create_cpu(const char* type) {
  cpu = ARM_CPU(object_new(type));
  // QEMU's ARM926 has a floating-point unit, and TI's has none.
  if (cpu->midr == ARM926_ID) cpu->isar.mvfr0 = 0;
  qdev_realize(DEVICE(cpu), NULL, &error_fatal);
}

static void init_machine(MachineState* machine) {
  static struct arm_boot_info boot;
  create_cpu(machine->cpu_type);
  memory_region_add_subregion(get_system_memory(), options.ram_base, machine->ram);
  DeviceState* vic =
      sysbus_create_varargs("pl190", VIC_BASE, qdev_get_gpio_in(DEVICE(cpu), ARM_CPU_IRQ),
                            qdev_get_gpio_in(DEVICE(cpu), ARM_CPU_FIQ), NULL);
  sysbus_create_simple("sp804", TIMER_BASE, qdev_get_gpio_in(vic, TIMER_IRQ));
  pl011_create(UART_BASE, qdev_get_gpio_in(vic, UART_IRQ), serial_hd(0));
  create_model();
  map_model();
  boot.loader_start = options.ram_base;
  boot.ram_size = machine->ram_size;
  arm_load_kernel(cpu, machine, &boot);
}

#define TEXT_OPTION(name)                                                     \
  static void set_##name(Object* machine, const char* value, Error** error) { \
    options.name = g_strdup(value);                                           \
  }
TEXT_OPTION(library)
TEXT_OPTION(settings)
TEXT_OPTION(image)
TEXT_OPTION(card)
TEXT_OPTION(trace)

static void add_number_option(ObjectClass* class, const char* name, uint32_t* value) {
  object_class_property_add_uint32_ptr(class, name, value, OBJ_PROP_FLAG_WRITE);
}

static void describe_machine(MachineClass* machine) {
  ObjectClass* class = OBJECT_CLASS(machine);
  machine->desc = "ARM926 with a model of the DaVinci MMC/SD controller";
  machine->init = init_machine;
  machine->default_cpu_type = ARM_CPU_TYPE_NAME("arm926");
  machine->default_ram_id = "ram";
  object_class_property_add_str(class, "library", NULL, set_library);
  object_class_property_add_str(class, "settings", NULL, set_settings);
  object_class_property_add_str(class, "image", NULL, set_image);
  object_class_property_add_str(class, "card", NULL, set_card);
  object_class_property_add_str(class, "trace", NULL, set_trace);
  add_number_option(class, "controller", &options.controller);
  add_number_option(class, "ram-base", &options.ram_base);
  add_number_option(class, "linux-bytes", &options.linux_bytes);
  add_number_option(class, "buffer-base", &options.buffer_base);
  add_number_option(class, "buffer-bytes", &options.buffer_bytes);
}

DEFINE_MACHINE("davinci", describe_machine)
