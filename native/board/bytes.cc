// Work on every byte, which is too slow in the interpreter.
#include <cstring>

#include "call.h"
#include "parts.h"

namespace mmcsd::board {
namespace {

// of[n][byte] is the CRC of that byte followed by n zeros. Four tables take a word at each step,
// and leave half of the ARM926's 8 KiB data cache for the data.
struct CrcTables {
  uint32_t of[4][256] = {};

  constexpr CrcTables() {
    for (uint32_t byte = 0; byte < 256; ++byte) {
      uint32_t crc = byte;
      for (auto& table : of) {
        for (int bit = 0; bit < 8; ++bit) crc = (crc >> 1) ^ ((crc & 1) != 0 ? 0xEDB88320 : 0);
        table[byte] = crc;
      }
    }
  }
};

constexpr CrcTables kCrc;

JSValue crc32(const Call& call) {
  Bytes bytes;
  uint32_t start = 0;
  if (!call.take(bytes, start)) return JS_EXCEPTION;
  uint32_t crc = ~start;
  const uint8_t* at = bytes.data;
  const uint8_t* const end = at + bytes.size;
  const auto addByte = [&] { crc = (crc >> 8) ^ kCrc.of[0][(crc ^ *at++) & 0xFF]; };
  while (at != end && reinterpret_cast<uintptr_t>(at) % 4 != 0) addByte();
  for (const uint8_t* last = end - (end - at) % 4; at != last; at += 4) {
    uint32_t word = 0;
    std::memcpy(&word, __builtin_assume_aligned(at, 4), 4);
    word ^= crc;
    crc = kCrc.of[3][word & 0xFF] ^ kCrc.of[2][(word >> 8) & 0xFF] ^
          kCrc.of[1][(word >> 16) & 0xFF] ^ kCrc.of[0][word >> 24];
  }
  while (at != end) addByte();
  return JS_NewUint32(call.js, ~crc);
}

JSValue toUtf8(const Call& call) {
  Text text;
  if (!call.take(text)) return JS_EXCEPTION;
  return JS_NewArrayBufferCopy(call.js, reinterpret_cast<const uint8_t*>(text.get()), text.size());
}

JSValue fromAscii(const Call& call) {
  Bytes bytes;
  if (!call.take(bytes)) return JS_EXCEPTION;
  for (size_t at = 0; at < bytes.size; ++at) {
    if (bytes.data[at] >= 0x80) return JS_UNDEFINED;
  }
  return JS_NewStringLen(call.js, reinterpret_cast<const char*>(bytes.data), bytes.size);
}

}  // namespace

void exportBytes(JSContext* js, JSValue native) {
  addFunction<crc32>(js, native, "crc32", 2);
  addFunction<toUtf8>(js, native, "toUtf8", 1);
  addFunction<fromAscii>(js, native, "fromAscii", 1);
}

}  // namespace mmcsd::board
