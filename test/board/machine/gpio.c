// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// TI's GPIO controller. Its inputs never change during a run, so it raises no interrupts.

enum { GPIO_LINES = 160, GPIO_GROUPS = GPIO_LINES / 32, GPIO_FIRST_GROUP = 0x10 };
enum { GPIO_DIR = 0, OUT_DATA = 4, SET_DATA = 8, CLR_DATA = 0xC, IN_DATA = 0x10 };
enum { GPIO_GROUP_BYTES = 0x28 };

static struct {
  bool (*has_pin)(unsigned line);  // whether the multiplexer gives the line its pin
  bool high[GPIO_LINES];
  uint32_t inputs[GPIO_GROUPS];
  uint32_t driven[GPIO_GROUPS];
} gpio;

static uint32_t gpio_levels(unsigned group) {
  uint32_t outside = 0;
  for (unsigned line = 32 * group; line < 32 * (group + 1); line++) {
    if (gpio.high[line] && (!gpio.has_pin || gpio.has_pin(line))) outside |= 1u << line % 32;
  }
  return (outside & gpio.inputs[group]) | (gpio.driven[group] & ~gpio.inputs[group]);
}

static uint64_t gpio_read(void* opaque, hwaddr offset, unsigned bytes) {
  unsigned group = offset / GPIO_GROUP_BYTES, within = offset % GPIO_GROUP_BYTES;
  if (within == GPIO_DIR) return gpio.inputs[group];
  if (within == IN_DATA) return gpio_levels(group);
  return within < IN_DATA ? gpio.driven[group] : 0;
}

static void gpio_write(void* opaque, hwaddr offset, uint64_t value, unsigned bytes) {
  unsigned group = offset / GPIO_GROUP_BYTES, within = offset % GPIO_GROUP_BYTES;
  if (within == GPIO_DIR) gpio.inputs[group] = value;
  if (within == OUT_DATA) gpio.driven[group] = value;
  if (within == SET_DATA) gpio.driven[group] |= value;
  if (within == CLR_DATA) gpio.driven[group] &= ~value;
}

// Without `has_pin`, every line has its pin.
static void add_gpio(uint32_t address, bool (*has_pin)(unsigned line)) {
  g_auto(GStrv) numbers = g_strsplit(options.gpio_high ?: "", " ", 0);
  for (char** number = numbers; *number; number++) {
    guint64 line;
    require(g_ascii_string_to_unsigned(*number, 10, 0, GPIO_LINES - 1, &line, NULL),
            "gpio-high= names a line that does not exist");
    gpio.high[line] = true;
  }
  gpio.has_pin = has_pin;
  memset(gpio.inputs, 0xFF, sizeof gpio.inputs);
  map_device("gpio", address + GPIO_FIRST_GROUP, GPIO_GROUPS * GPIO_GROUP_BYTES, gpio_read,
             gpio_write);
}
