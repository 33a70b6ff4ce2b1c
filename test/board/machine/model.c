// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// Joins the hardware model to QEMU's memory, clock and interrupt lines.

#define CONTROLLER_BYTES 0x1000
#define MAX_REPORTED_ERRORS 20

// The model is loaded at run time, so that changing it does not mean building QEMU again.
// clang-format off
#define MODEL_FUNCTIONS(X) \
  X(create) X(insert) X(region_at) X(set_caller) X(on_warning) X(read) X(write) X(advance) \
  X(next_interrupt_ns)
// clang-format on
#define DECLARE_FUNCTION(name) typeof(mmcsd_model_##name)* name;

static struct { MODEL_FUNCTIONS(DECLARE_FUNCTION) } api;

static mmcsd_model* model;
static qemu_irq model_lines[MMCSD_LINE_EDMA_ERROR + 1];
static QEMUTimer* wake_up;
static uint64_t wake_up_ns = UINT64_MAX;
static FILE* trace;
static FILE* warnings;
static bool user_space_drives;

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

static void interrupt(void* opaque, enum mmcsd_model_line line, int level) {
  qemu_set_irq(model_lines[line], level);
}

// Standard output also carries the guest's "done" lines, so an error stays with its command.
static void driver_error(void* opaque, const char* message) {
  static unsigned reported;
  if (reported++ < MAX_REPORTED_ERRORS) dprintf(STDOUT_FILENO, "driver error: %s\n", message);
  if (trace) fprintf(trace, "driver error: %s\n", message);
}

// Another driver may earn the same warning with every command, so each is listed once.
static void warning(void* opaque, const char* message) {
  static GHashTable* listed;
  if (!listed) listed = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
  if (g_hash_table_add(listed, g_strdup(message))) dprintf(fileno(warnings), "%s\n", message);
}

static void catch_up(void) { api.advance(model, now_ns()); }

// An early wake-up is harmless, and far cheaper than moving the timer at every access.
static void plan_wake_up(void) {
  uint64_t due = api.next_interrupt_ns(model);
  if (due >= wake_up_ns) return;
  wake_up_ns = due;
  set_alarm(wake_up, due);
}

static void on_wake_up(void* opaque) {
  wake_up_ns = UINT64_MAX;
  catch_up();
  plan_wake_up();
}

static void trace_access(char kind, uint32_t address, uint32_t value) {
  if (!trace) return;
  fprintf(trace, "%" PRId64 " %c %08x %08x\n", now_ns(), kind, address, value);
}

static bool in_user_mode(void) { return arm_current_el(&ARM_CPU(first_cpu)->env) == 0; }

static void begin_access(void) {
  catch_up();
  api.set_caller(model, in_user_mode() ? MMCSD_CALLER_USER : MMCSD_CALLER_PRIVILEGED);
}

static uint64_t model_read(void* base, hwaddr offset, unsigned bytes) {
  uint32_t address = (uintptr_t)base + offset;
  begin_access();
  uint32_t value = api.read(model, address, bytes);
  trace_access('r', address, value);
  plan_wake_up();
  return value;
}

static void model_write(void* base, hwaddr offset, uint64_t value, unsigned bytes) {
  uint32_t address = (uintptr_t)base + offset;
  begin_access();
  if (address - options.controller < CONTROLLER_BYTES) user_space_drives = in_user_mode();
  trace_access('w', address, value);
  api.write(model, address, value, bytes);
  plan_wake_up();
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
  if (options.warnings) {
    require((warnings = fopen(options.warnings, "w")), "cannot write the file of warnings");
    api.on_warning(model, warning);
  }
  wake_up = timer_new_ns(QEMU_CLOCK_VIRTUAL, on_wake_up, NULL);
}

static void add_model(qemu_irq mmc, qemu_irq edma_done, qemu_irq edma_error) {
  model_lines[MMCSD_LINE_MMC] = mmc;
  model_lines[MMCSD_LINE_EDMA_DONE] = edma_done;
  model_lines[MMCSD_LINE_EDMA_ERROR] = edma_error;
  create_model();
  mmcsd_model_region region;
  for (size_t index = 0; api.region_at(model, index, &region); index++) {
    map_device(region.name, region.address, region.bytes, model_read, model_write);
  }
}
