// QuickJS's memory. musl's allocator takes hundreds of instructions for each of the interpreter's
// many small objects, and gives each large buffer fresh pages, which the kernel must fault in.
#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "parts.h"

namespace mmcsd::board {
namespace {

struct alignas(8) Block {
  size_t size;  // of what follows
  Block* next;  // while it is free
};

constexpr size_t kGrain = sizeof(Block);
constexpr size_t kLargestSmall = 512;
constexpr size_t kSlabBytes = size_t{60} << 10;
constexpr size_t kSmallestSpare = size_t{64} << 10;
constexpr size_t kMostSpareBytes = size_t{4} << 20;
constexpr size_t kLargestBlock = size_t{1} << 30;

std::array<Block*, kLargestSmall / kGrain + 1> freeLists;
uint8_t* slab;
size_t slabLeft;
// The large buffers last freed, newest first. A transfer soon asks for the same size again.
Block* spares;

Block* blockOf(const void* memory) { return static_cast<Block*>(const_cast<void*>(memory)) - 1; }

void* carve(size_t bytes) {
  if (slabLeft < bytes) {
    auto* fresh = static_cast<uint8_t*>(std::malloc(kSlabBytes));
    if (fresh == nullptr) return nullptr;
    slab = fresh;
    slabLeft = kSlabBytes;
  }
  slabLeft -= bytes;
  return slab + slabLeft;
}

[[gnu::noinline]] Block* newBlock(size_t size) {
  if (size >= kSmallestSpare) {
    for (Block** link = &spares; *link != nullptr; link = &(*link)->next) {
      if ((*link)->size == size) return std::exchange(*link, (*link)->next);
    }
  }
  const size_t bytes = sizeof(Block) + size;
  auto* block = static_cast<Block*>(size <= kLargestSmall ? carve(bytes) : std::malloc(bytes));
  if (block != nullptr) block->size = size;
  return block;
}

[[gnu::noinline]] void releaseLarge(Block* block) {
  if (block->size < kSmallestSpare || block->size > kMostSpareBytes) return std::free(block);
  block->next = std::exchange(spares, block);
  size_t kept = 0;
  for (Block** link = &spares; *link != nullptr;) {
    kept += (*link)->size;
    if (kept > kMostSpareBytes) {
      std::free(std::exchange(*link, (*link)->next));
    } else {
      link = &(*link)->next;
    }
  }
}

void* allocate(JSMallocState* state, size_t wanted) {
  if (wanted > kLargestBlock) return nullptr;
  const size_t grains = (wanted + kGrain - 1) / kGrain;
  Block* block = grains < freeLists.size() ? freeLists[grains] : nullptr;
  if (block != nullptr) {
    freeLists[grains] = block->next;
  } else if (block = newBlock(grains * kGrain); block == nullptr) {
    return nullptr;
  }
  state->malloc_size += block->size;  // This paces the cycle collector.
  return block + 1;
}

void release(JSMallocState* state, void* memory) {
  if (memory == nullptr) return;
  Block* block = blockOf(memory);
  state->malloc_size -= block->size;
  if (block->size > kLargestSmall) return releaseLarge(block);
  block->next = std::exchange(freeLists[block->size / kGrain], block);
}

size_t usableSize(const void* memory) { return memory != nullptr ? blockOf(memory)->size : 0; }

void* resize(JSMallocState* state, void* memory, size_t wanted) {
  const size_t size = usableSize(memory);
  if (wanted > size / 2 && wanted <= size) return memory;
  void* moved = wanted > 0 ? allocate(state, wanted) : nullptr;
  if (moved == nullptr && wanted > 0) return nullptr;
  if (moved != nullptr && memory != nullptr) std::memcpy(moved, memory, std::min(size, wanted));
  release(state, memory);
  return moved;
}

}  // namespace

const JSMallocFunctions kHeap = {allocate, release, resize, usableSize};

void dieOfNoMemory() {
  std::fputs("mmcsd-board: out of memory\n", stderr);
  std::exit(EXIT_FAILURE);
}

}  // namespace mmcsd::board

// All that the program needs of a C++ runtime.
void std::__throw_length_error(const char* /*what*/) { mmcsd::board::dieOfNoMemory(); }
void* operator new(size_t size) {
  if (void* memory = std::malloc(size)) return memory;
  mmcsd::board::dieOfNoMemory();
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, size_t /*size*/) noexcept { std::free(memory); }
