#include "wire.h"

#include <algorithm>

namespace mmcsd::model {
namespace {

using Trailer = std::array<uint8_t, 16>;

constexpr std::array<uint16_t, 256> kCrc16Table = [] {
  std::array<uint16_t, 256> table{};
  for (unsigned byte = 0; byte < 256; byte++) {
    unsigned crc = byte << 8;
    for (int bit = 0; bit < 8; bit++) crc = (crc << 1) ^ ((crc & 0x8000) != 0 ? 0x1021 : 0);
    table[byte] = static_cast<uint16_t>(crc);
  }
  return table;
}();

Trailer trailer_of(uint64_t high, uint64_t low) {
  Trailer trailer{};
  for (unsigned at = 0; at < 8; at++) {
    trailer[at] = static_cast<uint8_t>(high >> (56 - 8 * at));
    trailer[at + 8] = static_cast<uint8_t>(low >> (56 - 8 * at));
  }
  return trailer;
}

Trailer crc_one_line(const uint8_t* bytes, size_t count) {
  uint16_t crc = 0;
  for (size_t at = 0; at < count; at++) {
    crc = static_cast<uint16_t>(crc << 8) ^ kCrc16Table[(crc >> 8) ^ bytes[at]];
  }
  return trailer_of(uint64_t{crc} << 48, 0);
}

// Dividing w interleaved lines by G(x) each is dividing the whole stream by G(x^w), and leaves the
// remainders interleaved as the wire wants them. Here that is x^64 + x^48 + x^20 + 1.
Trailer crc_four_lines(const uint8_t* bytes, size_t count) {
  uint64_t crc = 0;
  const auto feed = [&crc](uint64_t input, unsigned bits) {
    const uint64_t top = (crc >> (64 - bits)) ^ input;
    crc = (crc << bits) ^ (top << 48) ^ (top << 20) ^ top;
  };
  size_t at = 0;
  for (; at + 1 < count; at += 2) feed((uint64_t{bytes[at]} << 8) | bytes[at + 1], 16);
  if (at < count) feed(bytes[at], 8);
  return trailer_of(crc, 0);
}

// x^128 + x^96 + x^40 + 1.
Trailer crc_eight_lines(const uint8_t* bytes, size_t count) {
  uint64_t high = 0;
  uint64_t low = 0;
  for (size_t at = 0; at < count; at++) {
    const uint64_t top = (high >> 56) ^ bytes[at];
    high = ((high << 8) | (low >> 56)) ^ (top << 32);
    low = (low << 8) ^ (top << 40) ^ top;
  }
  return trailer_of(high, low);
}

Trailer crc16(const uint8_t* bytes, size_t count, unsigned width) {
  if (width == 1) return crc_one_line(bytes, count);
  return width == 4 ? crc_four_lines(bytes, count) : crc_eight_lines(bytes, count);
}

// The highest line carries the earliest bit of each clock.
size_t bit_index(size_t clock, unsigned line, unsigned width) {
  return clock * width + (width - 1 - line);
}

bool level(const Frame& frame, size_t clock, unsigned line) {
  if (line >= frame.width) return true;
  const size_t bit = bit_index(clock, line, frame.width);
  return bit / 8 >= frame.bytes.size() || (frame.bytes[bit / 8] & (0x80 >> bit % 8)) != 0;
}

}  // namespace

uint8_t crc7_byte(const uint8_t* bytes, size_t count) {
  unsigned crc = 0;
  for (size_t at = 0; at < count; at++) {
    crc ^= bytes[at];
    for (int bit = 0; bit < 8; bit++) crc = (crc << 1) ^ ((crc & 0x80) != 0 ? 0x112 : 0);
  }
  return static_cast<uint8_t>(crc | 1);
}

uint32_t load_be32(const uint8_t* bytes) {
  uint32_t value = 0;
  for (int at = 0; at < 4; at++) value = (value << 8) | bytes[at];
  return value;
}

void store_be32(uint8_t* bytes, uint32_t value) {
  for (int at = 0; at < 4; at++) bytes[at] = static_cast<uint8_t>(value >> (24 - 8 * at));
}

void Frame::append_crcs(unsigned lines) {
  width = lines;
  const Trailer trailer = crc16(bytes.data(), bytes.size(), width);
  bytes.insert(bytes.end(), trailer.data(), trailer.data() + size_t{2} * width);
}

bool Frame::intact() const {
  const Trailer trailer = crc16(bytes.data(), payload_size(), width);
  return std::equal(bytes.data() + payload_size(), bytes.data() + bytes.size(), trailer.data());
}

void Frame::sample_as(size_t payload, unsigned lines) {
  const size_t size = payload + size_t{2} * lines;
  if (lines == width) {
    bytes.resize(size, 0xFF);
    return;
  }
  Bytes sampled(size);
  for (size_t clock = 0; clock < size * 8 / lines; clock++) {
    for (unsigned line = 0; line < lines; line++) {
      const size_t bit = bit_index(clock, line, lines);
      if (level(*this, clock, line)) sampled[bit / 8] |= 0x80 >> bit % 8;
    }
  }
  bytes = std::move(sampled);
  width = lines;
}

void Frame::stick_line(unsigned line, bool high) {
  if (line >= width) return;
  unsigned mask = 0;
  for (unsigned bit = line; bit < 8; bit += width) mask |= 1U << bit;
  for (uint8_t& byte : bytes) byte = static_cast<uint8_t>(high ? byte | mask : byte & ~mask);
}

uint16_t Frame::line_crc(unsigned line) const {
  const size_t start = payload_size() * 8 / width;
  unsigned crc = 0;
  for (size_t clock = start; clock < start + 16; clock++) {
    crc = (crc << 1) | (level(*this, clock, line) ? 1 : 0);
  }
  return static_cast<uint16_t>(crc);
}

}  // namespace mmcsd::model
