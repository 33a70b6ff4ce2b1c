// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// The machine's options, as in `-machine davinci,board=ev3,library=...`.

static struct {
  char* board;
  char* library;   // the model, as a shared library
  char* settings;  // for mmcsd_model_create
  char* image;     // for mmcsd_model_insert; without it the slot is empty
  char* card;
  char* trace;             // a file to list every access to the model in
  char* warnings;          // a file to list the model's warnings in
  char* gpio_high;         // the numbers of the inputs that are high, with spaces between
  char* typed;             // keys that wait in the console's UART from the start
  uint32_t card_detected;  // the slot's two switches
  uint32_t locked;
  uint32_t controller;
  uint32_t ram_base;
  uint32_t linux_bytes;  // Linux has this much from ram_base on
  uint32_t buffer_base;  // our driver's DMA buffer
  uint32_t buffer_bytes;
} options;

static void require(bool condition, const char* message) {
  if (condition) return;
  error_report("%s", message);
  exit(1);
}

#define TEXT_OPTION(name)                                                     \
  static void set_##name(Object* machine, const char* value, Error** error) { \
    options.name = g_strdup(value);                                           \
  }
TEXT_OPTION(board)
TEXT_OPTION(library)
TEXT_OPTION(settings)
TEXT_OPTION(image)
TEXT_OPTION(card)
TEXT_OPTION(trace)
TEXT_OPTION(warnings)
TEXT_OPTION(gpio_high)
TEXT_OPTION(typed)

static void add_number_option(ObjectClass* class, const char* name, uint32_t* value) {
  object_class_property_add_uint32_ptr(class, name, value, OBJ_PROP_FLAG_WRITE);
}

static void add_options(ObjectClass* class) {
  object_class_property_add_str(class, "board", NULL, set_board);
  object_class_property_add_str(class, "library", NULL, set_library);
  object_class_property_add_str(class, "settings", NULL, set_settings);
  object_class_property_add_str(class, "image", NULL, set_image);
  object_class_property_add_str(class, "card", NULL, set_card);
  object_class_property_add_str(class, "trace", NULL, set_trace);
  object_class_property_add_str(class, "warnings", NULL, set_warnings);
  object_class_property_add_str(class, "gpio-high", NULL, set_gpio_high);
  object_class_property_add_str(class, "typed", NULL, set_typed);
  add_number_option(class, "card-detected", &options.card_detected);
  add_number_option(class, "locked", &options.locked);
  add_number_option(class, "controller", &options.controller);
  add_number_option(class, "ram-base", &options.ram_base);
  add_number_option(class, "linux-bytes", &options.linux_bytes);
  add_number_option(class, "buffer-base", &options.buffer_base);
  add_number_option(class, "buffer-bytes", &options.buffer_bytes);
}
