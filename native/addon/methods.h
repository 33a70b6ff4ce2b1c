#ifndef MMCSD_ADDON_METHODS_H
#define MMCSD_ADDON_METHODS_H

#include <napi.h>

#include <memory>
#include <type_traits>

namespace mmcsd {

// Gives `object` a function that calls a method of `target`, and keeps `target` alive.
template <typename Target, typename Result>
void addMethod(Napi::Object object, const std::shared_ptr<Target>& target, const char* name,
               Result (Target::*method)(const Napi::CallbackInfo&)) {
  const auto forward = [target, method](const Napi::CallbackInfo& call) {
    if constexpr (std::is_void_v<Result>) {
      (*target.*method)(call);
    } else {
      return Napi::Value::From(call.Env(), (*target.*method)(call));
    }
  };
  object.Set(name, Napi::Function::New(object.Env(), forward, name));
}

}  // namespace mmcsd

#endif
