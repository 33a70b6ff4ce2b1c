#include <napi.h>

#include "../core/dev_mem.h"
#include "arguments.h"
#include "lock_binding.h"
#include "port_binding.h"
#include "uio_binding.h"

namespace {

Napi::Value openMemory(const Napi::CallbackInfo& call) {
  std::unique_ptr<mmcsd::Machine> machine;
  const std::string path = call[0].ToString();
  mmcsd::ErrorMaker(call[1]).check(mmcsd::openDevMem(path.c_str(), machine));
  return mmcsd::bindPort(std::move(machine), call[1]);
}

Napi::Object init(Napi::Env env, Napi::Object exports) {
  exports.Set("openMemory", Napi::Function::New(env, openMemory));
  exports.Set("openUio", Napi::Function::New(env, mmcsd::openUio));
  exports.Set("tryLock", Napi::Function::New(env, mmcsd::tryLock));
  return exports;
}

}  // namespace

NODE_API_MODULE(mmcsd, init)
