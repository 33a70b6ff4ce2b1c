// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// Puts devices and memory at physical addresses. An access to any other address aborts.

typedef uint64_t ReadRegister(void* opaque, hwaddr offset, unsigned bytes);
typedef void WriteRegister(void* opaque, hwaddr offset, uint64_t value, unsigned bytes);

// `read` and `write` get the device's address as their `opaque`.
static void map_device(const char* name, uint32_t address, uint32_t bytes, ReadRegister* read,
                       WriteRegister* write) {
  MemoryRegionOps* ops = g_new(MemoryRegionOps, 1);
  *ops = (MemoryRegionOps){.read = read, .write = write, .endianness = DEVICE_LITTLE_ENDIAN};
  MemoryRegion* region = g_new(MemoryRegion, 1);
  memory_region_init_io(region, NULL, ops, (void*)(uintptr_t)address, name, bytes);
  memory_region_add_subregion(get_system_memory(), address, region);
}

// For on-chip RAM, and for registers that need only keep what is written. Devices lie on top.
static void map_storage(const char* name, uint32_t address, uint32_t bytes) {
  MemoryRegion* region = g_new(MemoryRegion, 1);
  memory_region_init_ram(region, NULL, name, bytes, &error_fatal);
  memory_region_add_subregion_overlap(get_system_memory(), address, region, -1);
}

// RAM ignores the address lines that it lacks, which is how U-Boot finds its size.
static void repeat_ram(MemoryRegion* ram, uint32_t window_bytes) {
  uint64_t bytes = memory_region_size(ram);
  for (uint64_t offset = bytes; offset + bytes <= window_bytes; offset += bytes) {
    MemoryRegion* alias = g_new(MemoryRegion, 1);
    memory_region_init_alias(alias, NULL, "ram-alias", ram, 0, bytes);
    memory_region_add_subregion(get_system_memory(), options.ram_base + offset, alias);
  }
}
