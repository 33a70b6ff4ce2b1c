#include "model_machine.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstring>
#include <stdexcept>
#include <utility>

namespace mmcsd {
namespace {

// What one uncached access costs the CPU.
constexpr uint64_t kAccessNs = 100;
constexpr auto kLongestRun = std::chrono::microseconds(500);

ModelBoard& boardOf(void* opaque) { return *static_cast<ModelBoard*>(opaque); }

// A Failure's text must outlive the machine, and with it the board.
Failure lasting(const char* code, const std::string& what) {
  thread_local std::string text;
  text = what;
  return {code, text.c_str()};
}

class ModelWindow final : public Window {
 public:
  ModelWindow(mmcsd_model* model, uint32_t address) : model_(model), address_(address) {}

  uint32_t read32(uint32_t offset) override { return mmcsd_model_read(spend(), at(offset), 4); }
  uint8_t read8(uint32_t offset) override {
    return static_cast<uint8_t>(mmcsd_model_read(spend(), at(offset), 1));
  }
  void write32(uint32_t offset, uint32_t value) override {
    mmcsd_model_write(spend(), at(offset), value, 4);
  }
  void write8(uint32_t offset, uint8_t value) override {
    mmcsd_model_write(spend(), at(offset), value, 1);
  }

 private:
  uint32_t at(uint32_t offset) const { return address_ + offset; }
  // The time passes before the access, so that `relax` never skips a change that nobody has seen.
  mmcsd_model* spend() {
    mmcsd_model_advance(model_, mmcsd_model_now_ns(model_) + kAccessNs);
    return model_;
  }

  mmcsd_model* model_;
  uint32_t address_;
};

class ModelMachine final : public Machine {
 public:
  explicit ModelMachine(std::shared_ptr<ModelBoard> board) : board_(std::move(board)) {}

  // A simulator has one port at a time.
  Failure claim(uint32_t /*address*/, uint32_t /*bytes*/) override { return {}; }

  Failure mapRegisters(uint32_t address, uint32_t /*bytes*/,
                       std::unique_ptr<Window>& window) override {
    window = std::make_unique<ModelWindow>(board_->model(), address);
    return {};
  }

  Failure mapBuffer(uint32_t address, uint32_t bytes, uint8_t*& memory) override {
    memory = board_->memory(address, bytes);
    if (memory != nullptr) return {};
    return {"DRIVER_ERROR", "memory outside the board's DMA buffer was mapped"};
  }

  uint64_t nowNs() override { return mmcsd_model_now_ns(board_->model()); }

  uint64_t relax(uint64_t deadlineNs) override {
    mmcsd_model* model = board_->model();
    mmcsd_model_advance(model, std::min(deadlineNs, mmcsd_model_next_event_ns(model)));
    return nowNs();
  }

  // The first failure stays, so that no retry can hide it.
  Failure health() override {
    if (code_ != nullptr) return lasting(code_, what_);
    const Failure failure = board_->takeFailure();
    code_ = failure.code;
    if (failure) what_ = failure.what;
    return failure;
  }

 private:
  std::shared_ptr<ModelBoard> board_;
  const char* code_ = nullptr;
  std::string what_;
};

}  // namespace

void InterruptLatch::edge() {
  (enabled_ ? fired_ : pending_) = true;
  enabled_ = false;
}

void InterruptLatch::enable() {
  enabled_ = true;
  if (std::exchange(pending_, false)) edge();
}

bool InterruptLatch::take() { return std::exchange(fired_, false); }

ModelBoard::ModelBoard(const std::string& settings, uint32_t dmaAddress, uint32_t dmaBytes)
    : dmaAddress_(dmaAddress),
      dmaBytes_(dmaBytes),
      dma_(static_cast<uint8_t*>(std::calloc(std::max(dmaBytes, 1U), 1))) {
  if (!dma_) throw std::invalid_argument("there is no memory for a DMA buffer of that size");
  mmcsd_model_world world{};
  world.opaque = this;
  world.dma_read = [](void* opaque, uint32_t address, void* bytes, size_t count) {
    const uint8_t* from = boardOf(opaque).memory(address, count);
    if (from != nullptr) std::memcpy(bytes, from, count);
    return from != nullptr ? 1 : 0;
  };
  world.dma_write = [](void* opaque, uint32_t address, const void* bytes, size_t count) {
    uint8_t* to = boardOf(opaque).memory(address, count);
    if (to != nullptr) std::memcpy(to, bytes, count);
    return to != nullptr ? 1 : 0;
  };
  world.interrupt = [](void* opaque, mmcsd_model_line line, int level) {
    if (line == MMCSD_LINE_MMC && level != 0) boardOf(opaque).latch.edge();
  };
  world.driver_error = [](void* opaque, const char* message) {
    std::string& first = boardOf(opaque).driverError_;
    if (first.empty()) first = message;
  };
  std::array<char, 256> error{};
  model_.reset(mmcsd_model_create(settings.c_str(), &world, error.data(), error.size()));
  if (!model_) throw std::invalid_argument(error.data());
  mmcsd_model_on_warning(
      model(), [](void* opaque, const char* message) { boardOf(opaque).warnings.insert(message); });
}

uint8_t* ModelBoard::memory(uint32_t address, size_t bytes) const {
  const uint32_t offset = address - dmaAddress_;
  return offset < dmaBytes_ && bytes <= dmaBytes_ - offset ? dma_.get() + offset : nullptr;
}

void ModelBoard::run(uint64_t untilNs, bool stopAtInterrupt) {
  // Short enough to hold one slice of an erase, long enough to hold a few blocks.
  constexpr uint64_t kStepNs = 50'000;
  const auto end = std::chrono::steady_clock::now() + kLongestRun;
  do {
    const uint64_t next = mmcsd_model_next_event_ns(model());
    const uint64_t step = next >= untilNs ? untilNs : std::min(untilNs, next + kStepNs);
    const uint64_t quiet = stopAtInterrupt ? mmcsd_model_next_interrupt_ns(model()) : untilNs;
    if (stopAtInterrupt && latch.fired()) return;
    mmcsd_model_advance(model(), std::min(step, quiet));
  } while (mmcsd_model_now_ns(model()) < untilNs && std::chrono::steady_clock::now() < end);
}

Failure ModelBoard::takeFailure() {
  if (!driverError_.empty()) return lasting("DRIVER_ERROR", std::exchange(driverError_, {}));
  const char* cause = mmcsd_model_take_storage_error(model());
  if (cause == nullptr) return {};
  return lasting("FILE_ERROR", std::string("the simulated card ") + cause);
}

std::unique_ptr<Machine> openModelMachine(std::shared_ptr<ModelBoard> board) {
  return std::make_unique<ModelMachine>(std::move(board));
}

}  // namespace mmcsd
