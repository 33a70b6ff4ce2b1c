// The SoCs, as one row of data for each controller.
#ifndef MMCSD_MODEL_CHIPS_H
#define MMCSD_MODEL_CHIPS_H

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace mmcsd::model {

// Bits of a system-module register that must hold a value.
struct Field {
  uint32_t offset;
  uint32_t mask;
  uint32_t value;
};

struct PllRow {
  uint32_t address;
  uint32_t reference_hz;
  unsigned prediv;  // 0 where there is none
  unsigned pllm;
  unsigned pllm_max;  // the width of the field
  bool doubles;       // multiplies by 2 x PLLM, not PLLM + 1
  unsigned postdiv;
  uint32_t divider_offset;
  unsigned divider;
  std::array<unsigned, 3> first_dividers;  // PLLDIV1-3, for a kernel's other clocks; 0 if unknown
};

struct EdmaRow {
  uint32_t address;
  unsigned channels;
  unsigned sets;
  unsigned queues;
  unsigned default_queue;
  unsigned rx_event;  // TX is the next one
};

struct PscRow {
  uint32_t address;
  unsigned mmc;
  unsigned edma_cc;
  std::vector<unsigned> edma_tcs;
};

struct SystemRow {
  uint32_t address;
  uint32_t bytes;
  uint32_t jtag_offset;
  uint32_t jtag_id;
  bool privileged;  // user mode cannot write it
};

struct Chip {
  const char* soc;
  unsigned slot;
  uint32_t address;
  unsigned version;
  bool wide_counters;  // DIV4 and a 26-bit data time-out
  SystemRow system;
  PllRow pll;
  PscRow psc;
  EdmaRow edma;
  std::vector<Field> pins;
  Field pad_power;  // an empty mask where there is none
  Field rx_event_route;
  bool reads_need_dmatrig = false;  // even those by the CPU
};

// Throws std::invalid_argument if there is no such controller.
const Chip& find_chip(const std::string& soc, unsigned slot);

}  // namespace mmcsd::model

#endif
