#include <napi.h>
#include <sys/file.h>

#include <cerrno>

#include "../core/dev_mem.h"
#include "../core/exit_write.h"
#include "arguments.h"
#include "port_binding.h"
#include "uio_binding.h"

namespace {

Napi::Value openMemory(const Napi::CallbackInfo& call) {
  std::unique_ptr<mmcsd::Machine> machine;
  const std::string path = call[0].ToString();
  mmcsd::ErrorMaker(call[1]).check(mmcsd::openDevMem(path.c_str(), machine));
  return mmcsd::bindPort(std::move(machine), call[1]);
}

// writeOnExit(path, text, makeError): the descriptor.
Napi::Value writeOnExit(const Napi::CallbackInfo& call) {
  const std::string path = call[0].ToString();
  const std::string text = call[1].ToString();
  int descriptor = -1;
  mmcsd::ErrorMaker(call[2]).check(mmcsd::writeOnExit(path.c_str(), text.c_str(), descriptor));
  return Napi::Number::New(call.Env(), descriptor);
}

// tryLock(descriptor): 0, or errno. Node has no flock, the one lock that ends with its process.
Napi::Value tryLock(const Napi::CallbackInfo& call) {
  const int descriptor = static_cast<int>(mmcsd::toUint32(call[0]));
  const int error = flock(descriptor, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
  return Napi::Number::New(call.Env(), error);
}

Napi::Object init(Napi::Env env, Napi::Object exports) {
  exports.Set("openMemory", Napi::Function::New(env, openMemory));
  exports.Set("openUio", Napi::Function::New(env, mmcsd::openUio));
  exports.Set("writeOnExit", Napi::Function::New(env, writeOnExit));
  exports.Set("tryLock", Napi::Function::New(env, tryLock));
  return exports;
}

}  // namespace

NODE_API_MODULE(mmcsd, init)
