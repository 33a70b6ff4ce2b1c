// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// TI's I2C controller, as a master under a driver that uses interrupts. A message takes no time.

enum { ICCNT = 0x14, ICDRR = 0x18, ICSAR = 0x1C, ICMDR = 0x24, ICIVR = 0x28, ICSTR = 0x08 };
enum { ICMDR_TRX = 1 << 9, ICMDR_STP = 1 << 11, ICMDR_STT = 1 << 13, I2C_BYTES = 0x80 };
enum { IVR_NONE = 0, IVR_NACK = 2, IVR_DONE = 3, IVR_RECEIVED = 4, IVR_SENT = 5, IVR_STOPPED = 6 };

// It accepts whatever is written, and every read gives the start of `reply`.
typedef struct {
  uint8_t address;
  uint8_t reply[4];
} I2cDevice;

static struct {
  qemu_irq irq;
  const I2cDevice* device;
  uint32_t registers[I2C_BYTES / 4];
  unsigned bytes_left, bytes_read;
  unsigned byte_event, last_event;
} i2c;

static void i2c_start(uint32_t mode) {
  bool answers = i2c.device && i2c.device->address == i2c.registers[ICSAR / 4];
  bool writes = mode & ICMDR_TRX;
  i2c.bytes_left = answers ? i2c.registers[ICCNT / 4] : 0;
  // A write's first byte is in ICDXR already.
  if (writes && i2c.bytes_left > 0) i2c.bytes_left--;
  i2c.bytes_read = 0;
  i2c.byte_event = writes ? IVR_SENT : IVR_RECEIVED;
  i2c.last_event = !answers ? IVR_NACK : mode & ICMDR_STP ? IVR_STOPPED : IVR_DONE;
  qemu_irq_pulse(i2c.irq);
}

static unsigned i2c_take_event(void) {
  if (i2c.bytes_left > 0) {
    i2c.bytes_left--;
    return i2c.byte_event;
  }
  unsigned event = i2c.last_event;
  i2c.last_event = IVR_NONE;
  return event;
}

static uint8_t i2c_take_byte(void) {
  bool has_more = i2c.device && i2c.bytes_read < sizeof i2c.device->reply;
  return has_more ? i2c.device->reply[i2c.bytes_read++] : 0xFF;
}

static uint64_t i2c_read(void* opaque, hwaddr offset, unsigned bytes) {
  if (offset == ICIVR) return i2c_take_event();
  if (offset == ICDRR) return i2c_take_byte();
  return offset == ICSTR ? 0 : i2c.registers[offset / 4];
}

static void i2c_write(void* opaque, hwaddr offset, uint64_t value, unsigned bytes) {
  i2c.registers[offset / 4] = offset == ICMDR ? value & ~(ICMDR_STT | ICMDR_STP) : value;
  if (offset == ICMDR && (value & ICMDR_STT)) i2c_start(value);
}

// `device` is the only one on the bus, or NULL.
static void add_i2c(uint32_t address, qemu_irq irq, const I2cDevice* device) {
  i2c.irq = irq;
  i2c.device = device;
  map_device("i2c", address, I2C_BYTES, i2c_read, i2c_write);
}
