#include "call.h"

#include <cmath>
#include <cstdio>
#include <cstring>

namespace mmcsd::board {
namespace {

JSValue hooks;
JSClassID uint8ArrayClass;

bool refuse(JSContext* js, const char* expected) {
  JS_ThrowTypeError(js, "expected %s", expected);
  return false;
}

}  // namespace

bool convert(JSContext* js, JSValue value, double& number) {
  return JS_IsNumber(value) ? JS_ToFloat64(js, &number, value) == 0 : refuse(js, "a number");
}

bool convertWhole(JSContext* js, JSValue value, uint32_t& number) {
  double exact = -1;
  if (JS_IsNumber(value)) JS_ToFloat64(js, &exact, value);
  if (!(exact >= 0 && exact <= UINT32_MAX && exact == std::floor(exact))) {
    return refuse(js, "a whole number from 0 to 2^32 - 1");
  }
  number = static_cast<uint32_t>(exact);
  return true;
}

bool convert(JSContext* js, JSValue value, Bytes& bytes) {
  if (JS_GetClassID(value) != uint8ArrayClass) return refuse(js, "a Uint8Array");
  size_t offset = 0;
  size_t whole = 0;
  const Value buffer(js, JS_GetTypedArrayBuffer(js, value, &offset, &bytes.size, nullptr));
  uint8_t* start = buffer.isException() ? nullptr : JS_GetArrayBuffer(js, &whole, buffer.get());
  if (start == nullptr) return false;
  bytes.data = start + offset;
  return true;
}

bool convert(JSContext* js, JSValue value, Text& text) {
  return JS_IsString(value) ? text.set(js, value) : refuse(js, "a string");
}

JSValue callHook(JSContext* js, const char* name, int count, JSValue* arguments) {
  const Value hook(js, JS_GetPropertyStr(js, hooks, name));
  return JS_Call(js, hook.get(), JS_UNDEFINED, count, arguments);
}

JSValue Call::fail(const Failure& failure) const {
  char cause[200];
  std::snprintf(cause, sizeof cause, failure.error != 0 ? "%s (%s)" : "%s", failure.what,
                std::strerror(failure.error));
  const Value code(js, JS_NewString(js, failure.code));
  const Value text(js, JS_NewString(js, cause));
  JSValue parts[] = {code.get(), text.get()};
  const JSValue error = callHook(js, "makeError", 2, parts);
  return JS_IsException(error) ? error : JS_Throw(js, error);
}

void exportCalls(JSContext* js, JSValue native) {
  JSValue length = JS_NewInt32(js, 0);
  const Value sample(js, JS_NewTypedArray(js, 1, &length, JS_TYPED_ARRAY_UINT8));
  uint8ArrayClass = JS_GetClassID(sample.get());
  hooks = JS_NewObject(js);
  JS_SetPropertyStr(js, native, "hooks", JS_DupValue(js, hooks));
}

}  // namespace mmcsd::board
