// What travels on the CMD and DAT lines, and its CRCs.
#ifndef MMCSD_MODEL_WIRE_H
#define MMCSD_MODEL_WIRE_H

#include <array>
#include <cstddef>
#include <cstdint>

#include "key_values.h"

namespace mmcsd::model {

// The last byte of a command, response, CID or CSD: the CRC7 of what precedes it, and the end bit.
uint8_t crc7_byte(const uint8_t* bytes, size_t count);

uint32_t load_be32(const uint8_t* bytes);
void store_be32(uint8_t* bytes, uint32_t value);

using CommandToken = std::array<uint8_t, 6>;

struct Response {
  std::array<uint8_t, 17> bytes{};
  size_t size = 0;   // 0 for silence, 6 or 17
  unsigned gap = 0;  // clocks after the command
};

// A data block in wire order: the payload, then 16 clocks that hold each line's CRC16.
struct Frame {
  Bytes bytes;
  unsigned width = 1;

  size_t payload_size() const { return bytes.size() - size_t{2} * width; }
  // Appends the CRCs to a payload.
  void append_crcs(unsigned lines);
  bool intact() const;
  // Becomes what a receiver samples that expects this shape. Undriven lines are high.
  void sample_as(size_t payload, unsigned lines);
  void stick_line(unsigned line, bool high);
  uint16_t line_crc(unsigned line) const;
};

}  // namespace mmcsd::model

#endif
