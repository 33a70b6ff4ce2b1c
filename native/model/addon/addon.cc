// The ModelAddon of lib/sim/binding.ts.
#include <napi.h>

#include <array>
#include <stdexcept>
#include <utility>

#include "../../addon/arguments.h"
#include "../../addon/methods.h"
#include "../../addon/port_binding.h"
#include "model_machine.h"

namespace mmcsd {
namespace {

using Call = const Napi::CallbackInfo&;
// Room for a path and a sentence.
using Reason = std::array<char, 5000>;

std::string toText(const Napi::Value& value) { return value.ToString().Utf8Value(); }

class ModelBinding {
 public:
  explicit ModelBinding(Call call) : errors_(call[3]) {
    try {
      board_ = std::make_shared<ModelBoard>(toText(call[0]), toUint32(call[1]), toUint32(call[2]));
    } catch (const std::invalid_argument& error) {
      errors_.check({"BAD_INPUT", error.what()});
    }
  }

  Napi::Value connect(Call call) {
    board().latch.take();
    return bindPort(openModelMachine(board_), call[0]);
  }

  void insert(Call call) {
    const std::string path = toText(call[0]);
    const std::string card = toText(call[1]);
    Reason why{};
    check(mmcsd_model_insert(model(), path.c_str(), card.c_str(), why.data(), why.size()), why);
  }

  void addFault(Call call) {
    const std::string fault = toText(call[0]);
    Reason why{};
    check(mmcsd_model_add_fault(model(), fault.c_str(), why.data(), why.size()), why);
  }

  void remove(Call /*call*/) { mmcsd_model_remove(model()); }
  void clearFaults(Call /*call*/) { mmcsd_model_clear_faults(model()); }
  std::string stats(Call /*call*/) { return mmcsd_model_stats(model()); }
  double nowNs(Call /*call*/) { return static_cast<double>(mmcsd_model_now_ns(model())); }

  void run(Call call) {
    const int64_t untilNs = call[0].ToNumber().Int64Value();
    board().run(untilNs < 0 ? 0 : untilNs, call[1].ToBoolean());
  }

  void setPrivileged(Call call) {
    board().caller = call[0].ToBoolean() ? MMCSD_CALLER_PRIVILEGED : MMCSD_CALLER_USER;
    mmcsd_model_set_caller(model(), board().caller);
  }

  void kernelWrite(Call call) {
    const std::string name = toText(call[0]);
    const uint32_t offset = toUint32(call[1]);
    const uint32_t value = toUint32(call[2]);
    const uint32_t bytes = toUint32(call[3]);
    mmcsd_model_region region{};
    for (size_t index = 0; mmcsd_model_region_at(model(), index, &region) != 0; index++) {
      if (name != region.name) continue;
      mmcsd_model_set_caller(model(), MMCSD_CALLER_PRIVILEGED);
      mmcsd_model_write(model(), region.address + offset, value, bytes);
      mmcsd_model_set_caller(model(), board().caller);
    }
  }

  std::string warnings(Call /*call*/) {
    std::string lines;
    for (const std::string& warning : board().warnings) lines += warning + '\n';
    return lines;
  }

  void enableInterrupt(Call /*call*/) { board().latch.enable(); }
  bool takeInterrupt(Call /*call*/) { return board().latch.take(); }

  void close(Call /*call*/) {
    if (!board_) return;
    const auto board = std::exchange(board_, nullptr);
    mmcsd_model_remove(board->model());
    errors_.check(board->takeFailure());
  }

 private:
  ModelBoard& board() const {
    if (!board_) errors_.check({"CLOSED", "the simulator is closed"});
    return *board_;
  }
  mmcsd_model* model() const { return board().model(); }
  void check(int succeeded, const Reason& why) const {
    if (succeeded == 0) errors_.check({"BAD_INPUT", why.data()});
  }

  ErrorMaker errors_;
  std::shared_ptr<ModelBoard> board_;
};

Napi::Value createModel(Call call) {
  auto binding = std::make_shared<ModelBinding>(call);
  auto object = Napi::Object::New(call.Env());
  addMethod(object, binding, "connect", &ModelBinding::connect);
  addMethod(object, binding, "insert", &ModelBinding::insert);
  addMethod(object, binding, "remove", &ModelBinding::remove);
  addMethod(object, binding, "addFault", &ModelBinding::addFault);
  addMethod(object, binding, "clearFaults", &ModelBinding::clearFaults);
  addMethod(object, binding, "stats", &ModelBinding::stats);
  addMethod(object, binding, "nowNs", &ModelBinding::nowNs);
  addMethod(object, binding, "run", &ModelBinding::run);
  addMethod(object, binding, "setPrivileged", &ModelBinding::setPrivileged);
  addMethod(object, binding, "kernelWrite", &ModelBinding::kernelWrite);
  addMethod(object, binding, "warnings", &ModelBinding::warnings);
  addMethod(object, binding, "enableInterrupt", &ModelBinding::enableInterrupt);
  addMethod(object, binding, "takeInterrupt", &ModelBinding::takeInterrupt);
  addMethod(object, binding, "close", &ModelBinding::close);
  return object;
}

Napi::Value modelCrc16(Call call) {
  const uint32_t width = toUint32(call[1]);
  const uint32_t line = toUint32(call[2]);
  const Bytes bytes = toBytes(call[0]);
  return Napi::Number::New(call.Env(), mmcsd_model_crc16(bytes.data, bytes.size, width, line));
}

Napi::Object init(Napi::Env env, Napi::Object exports) {
  exports.Set("createModel", Napi::Function::New(env, createModel));
  exports.Set("modelCrc16", Napi::Function::New(env, modelCrc16));
  return exports;
}

}  // namespace

NODE_API_MODULE(mmcsd_model, init)

}  // namespace mmcsd
