// Conversions between QuickJS's values and the core's types. lib/runtime/board/native.ts lists
// every call.
#ifndef MMCSD_BOARD_CALL_H
#define MMCSD_BOARD_CALL_H

#include <quickjs.h>

#include <cerrno>
#include <cstdint>

#include "../core/port.h"

namespace mmcsd::board {

// Owns a JavaScript value.
class Value {
 public:
  Value(JSContext* js, JSValue value) : js_(js), value_(value) {}
  Value(const Value&) = delete;
  Value& operator=(const Value&) = delete;
  ~Value() { JS_FreeValue(js_, value_); }

  JSValue get() const { return value_; }
  bool isException() const { return JS_IsException(value_); }

 private:
  JSContext* js_;
  JSValue value_;
};

// Owns a string's UTF-8.
class Text {
 public:
  Text() = default;
  Text(const Text&) = delete;
  Text& operator=(const Text&) = delete;
  ~Text() {
    if (bytes_ != nullptr) JS_FreeCString(js_, bytes_);
  }

  bool set(JSContext* js, JSValue value) {
    js_ = js;
    bytes_ = JS_ToCStringLen(js, &size_, value);
    return bytes_ != nullptr;
  }
  const char* get() const { return bytes_; }
  size_t size() const { return size_; }

 private:
  JSContext* js_ = nullptr;
  const char* bytes_ = nullptr;
  size_t size_ = 0;
};

// Each of these returns false once it has thrown a TypeError. None runs any JavaScript, so none
// can close a port or free bytes that an earlier one has given.
bool convert(JSContext* js, JSValue value, double& number);
bool convert(JSContext* js, JSValue value, Bytes& bytes);
bool convert(JSContext* js, JSValue value, Text& text);
bool convertWhole(JSContext* js, JSValue value, uint32_t& number);

// It refuses what would wrap round to some other address.
[[gnu::always_inline]] inline bool convert(JSContext* js, JSValue value, uint32_t& number) {
  if (JS_VALUE_GET_TAG(value) != JS_TAG_INT || JS_VALUE_GET_INT(value) < 0) {
    return convertWhole(js, value, number);
  }
  number = JS_VALUE_GET_INT(value);
  return true;
}

// The arguments of a call. QuickJS pads them with `undefined` to the function's declared length.
struct Call {
  JSContext* js;
  JSValue self;
  JSValue* arguments;

  template <typename... Types>
  [[gnu::always_inline]] bool take(Types&... values) const {
    const JSValue* next = arguments;
    return (convert(js, *next++, values) && ...);
  }

  // Throws the product's own error.
  JSValue fail(const Failure& failure) const;
  JSValue finish(const Failure& failure, JSValue result = JS_UNDEFINED) const {
    return failure ? fail(failure) : result;
  }
};

// A system call's result, or errno negated.
inline JSValue outcome(const Call& call, int64_t result) {
  return JS_NewInt64(call.js, result < 0 ? -errno : result);
}

template <JSValue (*function)(const Call&)>
void addFunction(JSContext* js, JSValue object, const char* name, int length) {
  const auto forward = [](JSContext* context, JSValue self, int, JSValue* arguments) {
    return function({context, self, arguments});
  };
  JS_SetPropertyStr(js, object, name, JS_NewCFunction(js, forward, name, length));
}

// Calls one of the functions that JavaScript has put on `native.hooks`.
JSValue callHook(JSContext* js, const char* name, int count = 0, JSValue* arguments = nullptr);

void exportCalls(JSContext* js, JSValue native);

}  // namespace mmcsd::board

#endif
