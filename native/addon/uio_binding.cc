#include "uio_binding.h"

#include <memory>
#include <utility>

#include "../core/uio.h"
#include "arguments.h"

namespace mmcsd {
namespace {

class Line {
 public:
  explicit Line(const Napi::Value& makeError) : errors(makeError) {}

  // A wait under way keeps its own reference, so closing cannot pull the descriptor from under it.
  std::shared_ptr<Uio> device() const {
    if (!uio_) errors.check({"CLOSED", "the interrupt is closed"});
    return uio_;
  }
  void close() { uio_.reset(); }

  const ErrorMaker errors;

 private:
  std::shared_ptr<Uio> uio_ = std::make_shared<Uio>();
};

// Sleeps on a worker thread, so that the event loop runs meanwhile.
class Wait final : public Napi::AsyncWorker {
 public:
  Wait(Napi::Env env, std::shared_ptr<Line> line, uint32_t timeoutUs)
      : AsyncWorker(env),
        line_(std::move(line)),
        uio_(line_->device()),
        timeoutUs_(timeoutUs),
        result_(env) {}

  Napi::Promise promise() const { return result_.Promise(); }

 private:
  void Execute() override { failure_ = uio_->wait(timeoutUs_, fired_); }

  void OnOK() override {
    try {
      line_->errors.check(failure_);
      result_.Resolve(Napi::Boolean::New(Env(), fired_));
    } catch (const Napi::Error& error) {
      result_.Reject(error.Value());
    }
  }

  std::shared_ptr<Line> line_;
  std::shared_ptr<Uio> uio_;
  uint32_t timeoutUs_;
  Napi::Promise::Deferred result_;
  Failure failure_;
  bool fired_ = false;
};

}  // namespace

Napi::Value openUio(const Napi::CallbackInfo& call) {
  using Call = const Napi::CallbackInfo&;
  const Napi::Env env = call.Env();
  auto line = std::make_shared<Line>(call[1]);
  line->errors.check(line->device()->open(call[0].ToString().Utf8Value().c_str()));

  const auto enable = [line](Call) { line->errors.check(line->device()->enable()); };
  const auto wait = [line](Call waitCall) {
    auto* worker = new Wait(waitCall.Env(), line, toUint32(waitCall[0]));  // deletes itself
    worker->Queue();
    return worker->promise();
  };
  auto object = Napi::Object::New(env);
  object.Set("enable", Napi::Function::New(env, enable));
  object.Set("wait", Napi::Function::New(env, wait));
  object.Set("close", Napi::Function::New(env, [line](Call) { line->close(); }));
  return object;
}

}  // namespace mmcsd
