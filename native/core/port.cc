#include "port.h"

#include <algorithm>
#include <atomic>
#include <cstring>

namespace mmcsd {
namespace {

constexpr uint32_t kWord = 4;

Failure checkRange(uint32_t address, uint32_t bytes) {
  if (bytes > 0 && (address | bytes) % kWord == 0 && bytes - 1 <= UINT32_MAX - address) return {};
  return {"BAD_ARGUMENT", "a physical range must be whole words below 4 GiB"};
}

uint64_t spinNs(uint32_t us) { return uint64_t{std::min(us, Port::kLongestSpinUs)} * 1000; }

bool isAligned(const void* pointer) { return reinterpret_cast<uintptr_t>(pointer) % kWord == 0; }

// Uncached memory faults on unaligned words, which memcpy may use if the other side is unaligned.
void copyAligned(uint8_t* to, const uint8_t* from, size_t count) {
  if (isAligned(to) && isAligned(from)) {
    std::memcpy(to, from, count);
    return;
  }
  alignas(32) uint8_t bounce[2048];
  for (size_t done = 0; done < count; done += sizeof bounce) {
    const size_t step = std::min(count - done, sizeof bounce);
    std::memcpy(bounce, from + done, step);
    std::atomic_signal_fence(std::memory_order_seq_cst);  // or the compiler merges the two copies
    std::memcpy(to + done, bounce, step);
  }
}

bool isPlain(const Fifo& fifo, const uint8_t* bytes) {
  return fifo.accessBytes == kWord && !fifo.bigEndian && isAligned(bytes);
}

// The plain case, kept apart because it sets the speed of CPU transfers. `count` is not 0.
template <bool toCard>
void moveWords(Window& window, uint32_t offset, uint8_t* bytes, size_t count) {
  using Word [[gnu::may_alias]] = uint32_t;
  Word* word = reinterpret_cast<Word*>(bytes);
  const Word* end = word + count / kWord;
  do {
    if (toCard) {
      window.write32(offset, *word);
    } else {
      *word = window.read32(offset);
    }
  } while (++word != end);
}

void moveLanes(Window& window, const Fifo& fifo, uint8_t* bytes) {
  uint32_t word = fifo.toCard ? 0 : window.read32(fifo.dataOffset);
  for (uint32_t i = 0; i < fifo.accessBytes; ++i) {
    const uint32_t shift = 8 * (fifo.bigEndian ? kWord - 1 - i : i);
    if (fifo.toCard) {
      word |= uint32_t{bytes[i]} << shift;
    } else {
      bytes[i] = static_cast<uint8_t>(word >> shift);
    }
  }
  if (fifo.toCard) window.write32(fifo.dataOffset, word);
}

void moveBurst(Window& window, const Fifo& fifo, uint8_t* bytes, size_t count) {
  size_t done = 0;
  for (; count - done >= fifo.accessBytes; done += fifo.accessBytes) {
    moveLanes(window, fifo, bytes + done);
  }
  for (; done < count; ++done) {
    if (fifo.toCard) {
      window.write8(fifo.dataOffset, bytes[done]);
    } else {
      bytes[done] = window.read8(fifo.dataOffset);
    }
  }
}

// The bus stands still from when the FIFO is ready until its first word moves, so all that can be
// worked out is worked out before the wait.
template <typename Move>
[[gnu::noinline]] uint32_t pumpBursts(Machine& machine, Window& window, const Fifo& fifo,
                                      Bytes bytes, Move move) {
  const uint32_t offset = fifo.levelOffset;
  const uint32_t mask = fifo.levelMask;
  const uint64_t stallNs = spinNs(fifo.stallUs);
  uint64_t now = machine.nowNs();
  const uint64_t end = now + spinNs(Port::kLongestSpinUs);
  size_t moved = 0;
  while (moved < bytes.size) {
    const size_t count = std::min<size_t>(fifo.burstBytes, bytes.size - moved);
    const uint64_t deadline = std::min(end, now + stallNs);
    while (mask != 0 && (window.read32(offset) & mask) == 0) {
      if (now >= deadline) return moved;
      now = machine.relax(deadline);
    }
    move(bytes.data + moved, count);
    moved += count;
  }
  return moved;
}

}  // namespace

Failure Port::check() {
  if (!machine_) return {"CLOSED", "the port is closed"};
  return machine_->health();
}

Failure Port::check(uint32_t window, uint32_t offset) {
  if (auto failure = check()) return failure;
  if (window < windowCount_ && offset < windows_[window].bytes && offset % kWord == 0) return {};
  return {"BAD_ARGUMENT", "a register access must be an aligned word inside its window"};
}

Failure Port::checkCopy(uint32_t offset, size_t bytes) {
  if (auto failure = check()) return failure;
  const bool inside = offset <= buffer_.size && bytes <= buffer_.size - offset;
  if (inside && bytes > 0 && (offset | bytes) % kWord == 0) return {};
  return {"BAD_ARGUMENT", "a copy must be whole words inside the DMA buffer"};
}

template <typename Done>
bool Port::spin(uint32_t us, Done done) {
  if (done()) return true;
  if (us == 0) return false;
  const uint64_t deadline = machine_->nowNs() + spinNs(us);
  for (;;) {
    // One more look after the deadline, in case the process was descheduled.
    const bool late = machine_->relax(deadline) >= deadline;
    if (done()) return true;
    if (late) return false;
  }
}

Failure Port::claim(uint32_t address, uint32_t bytes) {
  if (auto failure = check()) return failure;
  if (auto failure = checkRange(address, bytes)) return failure;
  return machine_->claim(address, bytes);
}

Failure Port::map(uint32_t address, uint32_t bytes, uint32_t& window) {
  if (auto failure = check()) return failure;
  if (auto failure = checkRange(address, bytes)) return failure;
  if (windowCount_ == windows_.size()) return {"BAD_ARGUMENT", "too many register windows"};
  Mapped& next = windows_[windowCount_];
  if (auto failure = machine_->mapRegisters(address, bytes, next.window)) return failure;
  next.bytes = bytes;
  window = windowCount_++;
  return {};
}

Failure Port::read(uint32_t window, uint32_t offset, uint32_t& value) {
  if (auto failure = check(window, offset)) return failure;
  value = windows_[window].window->read32(offset);
  return {};
}

Failure Port::write(uint32_t window, uint32_t offset, uint32_t value) {
  if (auto failure = check(window, offset)) return failure;
  windows_[window].window->write32(offset, value);
  return {};
}

Failure Port::pollEvents(uint32_t window, uint32_t offset, uint32_t mask, uint32_t spinUs,
                         uint32_t& events) {
  if (auto failure = check(window, offset)) return failure;
  Window& registers = *windows_[window].window;
  events = 0;
  spin(spinUs, [&] {
    events |= registers.read32(offset);
    return (events & mask) != 0;
  });
  return {};
}

Failure Port::pollLevel(uint32_t window, uint32_t offset, uint32_t mask, uint32_t wanted,
                        uint32_t spinUs, bool& reached) {
  if (auto failure = check(window, offset)) return failure;
  Window& registers = *windows_[window].window;
  reached = spin(spinUs, [&] { return (registers.read32(offset) & mask) == wanted; });
  return {};
}

Failure Port::pump(uint32_t window, const Fifo& fifo, Bytes bytes, uint32_t& moved) {
  if (auto failure = check(window, fifo.dataOffset)) return failure;
  if (auto failure = check(window, fifo.levelOffset)) return failure;
  if (fifo.accessBytes == 0 || fifo.accessBytes > kWord || fifo.burstBytes == 0) {
    return {"BAD_ARGUMENT", "a FIFO moves bursts of accesses that are 1 to 4 bytes wide"};
  }
  Window& registers = *windows_[window].window;
  const auto run = [&](auto move) { return pumpBursts(*machine_, registers, fifo, bytes, move); };
  const uint32_t offset = fifo.dataOffset;
  if (!isPlain(fifo, bytes.data) || (bytes.size | fifo.burstBytes) % kWord != 0) {
    moved = run([&](uint8_t* at, size_t count) { moveBurst(registers, fifo, at, count); });
  } else if (fifo.toCard) {
    moved = run([&registers, offset](uint8_t* at, size_t count) {
      moveWords<true>(registers, offset, at, count);
    });
  } else {
    moved = run([&registers, offset](uint8_t* at, size_t count) {
      moveWords<false>(registers, offset, at, count);
    });
  }
  return {};
}

Failure Port::mapBuffer(uint32_t address, uint32_t bytes) {
  if (auto failure = check()) return failure;
  if (auto failure = checkRange(address, bytes)) return failure;
  if (buffer_.size != 0) return {"BAD_ARGUMENT", "the DMA buffer is already mapped"};
  if (auto failure = machine_->mapBuffer(address, bytes, buffer_.data)) return failure;
  buffer_.size = bytes;
  return {};
}

Failure Port::copyIn(uint32_t offset, Bytes from) {
  if (auto failure = checkCopy(offset, from.size)) return failure;
  copyAligned(buffer_.data + offset, from.data, from.size);
  // ARMv5 has no barrier for user space; a read of the last word waits for buffered stores.
  std::atomic_signal_fence(std::memory_order_seq_cst);
  const uint8_t* last = buffer_.data + offset + from.size - kWord;
  [[maybe_unused]] const uint32_t landed = *reinterpret_cast<const volatile uint32_t*>(last);
  return {};
}

Failure Port::copyOut(uint32_t offset, Bytes to) {
  if (auto failure = checkCopy(offset, to.size)) return failure;
  copyAligned(to.data, buffer_.data + offset, to.size);
  return {};
}

Failure Port::now(uint64_t& ns) {
  if (auto failure = check()) return failure;
  ns = machine_->nowNs();
  return {};
}

Failure Port::delay(uint32_t us) {
  if (auto failure = check()) return failure;
  spin(us, [] { return false; });
  return {};
}

Failure Port::close() {
  if (!machine_) return {};
  const Failure failure = machine_->health();
  for (Mapped& mapped : windows_) mapped = {};
  windowCount_ = 0;
  buffer_ = {};
  machine_.reset();
  return failure;
}

}  // namespace mmcsd
