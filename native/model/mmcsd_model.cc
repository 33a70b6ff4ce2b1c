// The C interface. No exception crosses it.
#include "mmcsd_model.h"

#include <cstdio>
#include <utility>

#include "soc.h"

using mmcsd::model::kNever;
using mmcsd::model::kNs;
using mmcsd::model::Time;

struct mmcsd_model {
  mmcsd_model(const char* settings, const mmcsd_model_world& world) : soc(settings, world) {}

  mmcsd::model::Soc soc;
  std::string text;  // the last string handed out
};

namespace {

template <typename Work>
int attempt(char* error, size_t error_size, Work work) noexcept {
  try {
    work();
    return 1;
  } catch (const std::exception& failure) {
    if (error != nullptr) (void)std::snprintf(error, error_size, "%s", failure.what());
    return 0;
  }
}

// For work that can fail only by running out of memory.
template <typename Work>
void run(mmcsd_model* model, Work work) noexcept {
  if (attempt(nullptr, 0, work) == 0) model->soc.context().storage_error = "out of memory";
}

const char* or_empty(const char* text) { return text != nullptr ? text : ""; }

uint64_t ns_at_or_after(Time time) { return time == kNever ? UINT64_MAX : (time + kNs - 1) / kNs; }

}  // namespace

mmcsd_model* mmcsd_model_create(const char* settings, const mmcsd_model_world* world, char* error,
                                size_t error_size) {
  mmcsd_model* model = nullptr;
  attempt(error, error_size, [&] {
    model = new mmcsd_model(or_empty(settings), world != nullptr ? *world : mmcsd_model_world{});
  });
  return model;
}

void mmcsd_model_destroy(mmcsd_model* model) { delete model; }

int mmcsd_model_region_at(const mmcsd_model* model, size_t index, mmcsd_model_region* region) {
  if (index >= model->soc.regions().size()) return 0;
  *region = model->soc.regions()[index];
  return 1;
}

void mmcsd_model_set_caller(mmcsd_model* model, mmcsd_model_caller caller) {
  model->soc.context().privileged = caller == MMCSD_CALLER_PRIVILEGED;
}

void mmcsd_model_on_warning(mmcsd_model* model,
                            void (*warning)(void* opaque, const char* message)) {
  model->soc.context().on_warning = warning;
}

uint32_t mmcsd_model_read(mmcsd_model* model, uint32_t address, unsigned bytes) {
  uint32_t value = 0;
  run(model, [&] { value = model->soc.read(address, bytes); });
  return value;
}

void mmcsd_model_write(mmcsd_model* model, uint32_t address, uint32_t value, unsigned bytes) {
  run(model, [&] { model->soc.write(address, value, bytes); });
}

uint64_t mmcsd_model_now_ns(const mmcsd_model* model) { return model->soc.context().now / kNs; }

uint64_t mmcsd_model_next_event_ns(const mmcsd_model* model) {
  return ns_at_or_after(model->soc.next_event());
}

uint64_t mmcsd_model_next_interrupt_ns(const mmcsd_model* model) {
  return ns_at_or_after(model->soc.next_interrupt());
}

void mmcsd_model_advance(mmcsd_model* model, uint64_t until_ns) {
  // Time ends a month before its counter does, so that no deadline can wrap.
  constexpr uint64_t kEndOfTimeNs = kNever / kNs / 8 * 7;
  run(model, [&] { model->soc.advance(std::min(until_ns, kEndOfTimeNs) * kNs); });
}

int mmcsd_model_insert(mmcsd_model* model, const char* path, const char* card, char* error,
                       size_t error_size) {
  return attempt(error, error_size, [&] { model->soc.insert(or_empty(path), or_empty(card)); });
}

void mmcsd_model_remove(mmcsd_model* model) {
  run(model, [&] { model->soc.remove(); });
}

int mmcsd_model_add_fault(mmcsd_model* model, const char* fault, char* error, size_t error_size) {
  return attempt(error, error_size, [&] { model->soc.add_fault(or_empty(fault)); });
}

void mmcsd_model_clear_faults(mmcsd_model* model) { model->soc.clear_faults(); }

const char* mmcsd_model_stats(mmcsd_model* model) {
  run(model, [&] { model->text = model->soc.stats(); });
  return model->text.c_str();
}

const char* mmcsd_model_take_storage_error(mmcsd_model* model) {
  std::string& pending = model->soc.context().storage_error;
  if (pending.empty()) return nullptr;
  model->text = std::exchange(pending, {});
  return model->text.c_str();
}

uint16_t mmcsd_model_crc16(const uint8_t* bytes, size_t count, unsigned width, unsigned line) {
  uint16_t crc = 0;
  attempt(nullptr, 0, [&] {
    mmcsd::model::Frame frame;
    frame.bytes.assign(bytes, bytes + count);
    frame.append_crcs(width == 4 || width == 8 ? width : 1);
    crc = frame.line_crc(line);
  });
  return crc;
}
