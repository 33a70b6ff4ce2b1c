// The hardware model's C interface: all that the Node addon and QEMU see of it.
// A model is single-threaded, and its time moves only in mmcsd_model_advance.
// docs/c-interface.md has an example, and the keys of settings, cards and faults.
#ifndef MMCSD_MODEL_H
#define MMCSD_MODEL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct mmcsd_model mmcsd_model;

enum mmcsd_model_line { MMCSD_LINE_MMC, MMCSD_LINE_EDMA_DONE, MMCSD_LINE_EDMA_ERROR };

// Who makes the CPU's accesses.
enum mmcsd_model_caller {
  // A user-space driver, held to the specification. Whatever is outside it is a driver error, and
  // so is a write to the PLL. With "own-channels=1", so is touching the rest of the SoC.
  MMCSD_CALLER_USER,
  // A kernel, a boot loader or firmware. It may write the PLL, which re-times the card's clock, the
  // system module, and all of the PSC and EDMA. What is outside the specification but works in
  // shipped drivers is only a warning.
  MMCSD_CALLER_PRIVILEGED
};

// The world around the model. Any callback may be NULL, and none may call back into the model.
typedef struct mmcsd_model_world {
  void* opaque;
  // EDMA's accesses to memory. They return 0 where EDMA must not go, which is a driver error.
  int (*dma_read)(void* opaque, uint32_t address, void* bytes, size_t count);
  int (*dma_write)(void* opaque, uint32_t address, const void* bytes, size_t count);
  // A line is high while a request stands unserved, and each new request is a rising edge.
  void (*interrupt)(void* opaque, enum mmcsd_model_line line, int level);
  // The driver did what silicon or a card would not forgive.
  void (*driver_error)(void* opaque, const char* message);
} mmcsd_model_world;

typedef struct mmcsd_model_region {
  const char* name;
  uint32_t address;
  uint32_t bytes;
} mmcsd_model_region;

// `settings` is space-separated key=value pairs, such as "soc=dm644x slot=0".
// "boot=ready" starts with clocks and pads on, as after a boot loader. "pins=0" starts with the
// pins not given to the controller, which hears no card until they are. `world` may be NULL.
// Returns NULL, with the reason in `error`, if they are wrong.
mmcsd_model* mmcsd_model_create(const char* settings, const mmcsd_model_world* world, char* error,
                                size_t error_size);
void mmcsd_model_destroy(mmcsd_model* model);

// The physical ranges that the model decodes, by index. Returns 0 past the last one.
int mmcsd_model_region_at(const mmcsd_model* model, size_t index, mmcsd_model_region* region);

// Says who makes the accesses from now on; at first it is MMCSD_CALLER_USER. It is cheap enough to
// call before each one. A command is judged by who wrote MMCCMD, however late it goes out.
void mmcsd_model_set_caller(mmcsd_model* model, enum mmcsd_model_caller caller);
// `warning` gets the world's `opaque`, and hears of each broken rule that is not a driver error.
// A driver may break one with every command. Without a handler, warnings are dropped.
void mmcsd_model_on_warning(mmcsd_model* model, void (*warning)(void* opaque, const char* message));

// One CPU access of 1, 2 or 4 bytes at a physical address.
uint32_t mmcsd_model_read(mmcsd_model* model, uint32_t address, unsigned bytes);
void mmcsd_model_write(mmcsd_model* model, uint32_t address, uint32_t value, unsigned bytes);

uint64_t mmcsd_model_now_ns(const mmcsd_model* model);
// When the model next changes by itself; UINT64_MAX if it is waiting for the driver.
uint64_t mmcsd_model_next_event_ns(const mmcsd_model* model);
// No interrupt line rises by itself before this time, so a caller need not wake earlier.
uint64_t mmcsd_model_next_interrupt_ns(const mmcsd_model* model);
void mmcsd_model_advance(mmcsd_model* model, uint64_t until_ns);

// Puts a card on the bus. `path` holds its contents; `card` is key=value pairs, such as
// "preset=sdhc timing=ideal" (all are in description.cc and presets.cc). A preset is sized to
// the file. Returns 0, with the reason in `error`, if that fails.
int mmcsd_model_insert(mmcsd_model* model, const char* path, const char* card, char* error,
                       size_t error_size);
// Pulls out every card.
void mmcsd_model_remove(mmcsd_model* model);

// Gives every card a fault, such as "effect=data-crc command=CMD18 sectors=100-199 times=2".
// In a card's description the same is "fault=effect:data-crc,command:CMD18,...".
int mmcsd_model_add_fault(mmcsd_model* model, const char* fault, char* error, size_t error_size);
void mmcsd_model_clear_faults(mmcsd_model* model);

// The strings below last until the next call.
// Counters and levels, as key=value pairs.
const char* mmcsd_model_stats(mmcsd_model* model);
// Why a card's file could not be read or written, once; otherwise NULL. The card shows ERROR too.
const char* mmcsd_model_take_storage_error(mmcsd_model* model);

// The CRC16 that one data line carries after these bytes, on a bus of 1, 4 or 8 lines.
uint16_t mmcsd_model_crc16(const uint8_t* bytes, size_t count, unsigned width, unsigned line);

#ifdef __cplusplus
}
#endif

#endif
