// Conversions between JavaScript values and the core's types.
#ifndef MMCSD_ADDON_ARGUMENTS_H
#define MMCSD_ADDON_ARGUMENTS_H

#include <napi.h>

#include <cmath>
#include <cstring>
#include <string>

#include "../core/port.h"

namespace mmcsd {

// Unlike Uint32Value(), it refuses what would wrap round to some other address.
inline uint32_t toUint32(const Napi::Value& value) {
  const double number = value.IsNumber() ? value.As<Napi::Number>().DoubleValue() : -1;
  if (number >= 0 && number <= UINT32_MAX && number == std::floor(number)) {
    return static_cast<uint32_t>(number);
  }
  throw Napi::TypeError::New(value.Env(), "expected a whole number from 0 to 2^32 - 1");
}

inline Bytes toBytes(const Napi::Value& value) {
  if (!value.IsTypedArray() || value.As<Napi::TypedArray>().TypedArrayType() != napi_uint8_array) {
    throw Napi::TypeError::New(value.Env(), "expected a Uint8Array");
  }
  auto array = value.As<Napi::Uint8Array>();
  return {array.Data(), array.ByteLength()};
}

// Turns a Failure into the product's own error, through a function (code, cause) from TypeScript.
class ErrorMaker {
 public:
  explicit ErrorMaker(const Napi::Value& make) {
    if (!make.IsFunction()) throw Napi::TypeError::New(make.Env(), "expected a function");
    make_ = Napi::Persistent(make.As<Napi::Function>());
  }

  void check(const Failure& failure) const {
    if (!failure) return;
    std::string cause = failure.what;
    if (failure.error != 0) cause += std::string(" (") + std::strerror(failure.error) + ")";
    const Napi::Env env = make_.Env();
    throw Napi::Error(
        env, make_.Call({Napi::String::New(env, failure.code), Napi::String::New(env, cause)}));
  }

 private:
  Napi::FunctionReference make_;
};

}  // namespace mmcsd

#endif
