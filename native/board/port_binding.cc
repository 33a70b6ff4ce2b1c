// native/core as lib/driver/port/binding.ts expects it.
#include <array>
#include <memory>

#include "../core/dev_mem.h"
#include "../core/exit_write.h"
#include "../core/uio.h"
#include "call.h"
#include "parts.h"

namespace mmcsd::board {
namespace {

// A class of JavaScript objects that each own a T.
template <typename T>
class Wrapper {
 public:
  // Returns the prototype, which the context owns.
  static JSValue declare(JSContext* js, const char* name) {
    JSClassDef definition = {};
    definition.class_name = name;
    definition.finalizer = [](JSRuntime*, JSValue object) {
      delete static_cast<T*>(JS_GetOpaque(object, id_));
    };
    JS_NewClass(JS_GetRuntime(js), JS_NewClassID(&id_), &definition);
    const JSValue prototype = JS_NewObject(js);
    JS_SetClassProto(js, id_, prototype);
    return prototype;
  }

  static JSValue wrap(JSContext* js, std::unique_ptr<T> target) {
    const JSValue object = JS_NewObjectClass(js, static_cast<int>(id_));
    if (!JS_IsException(object)) JS_SetOpaque(object, target.release());
    return object;
  }

  template <JSValue (T::*method)(const Call&)>
  static void add(JSContext* js, JSValue prototype, const char* name, int length) {
    addFunction<forward<method>>(js, prototype, name, length);
  }

 private:
  template <JSValue (T::*method)(const Call&)>
  static JSValue forward(const Call& call) {
    auto* target = static_cast<T*>(JS_GetOpaque2(call.js, call.self, id_));
    return target != nullptr ? (target->*method)(call) : JS_EXCEPTION;
  }

  static inline JSClassID id_ = 0;
};

template <typename T>
struct FifoField {
  const char* name;
  T Fifo::*member;
  JSAtom atom = JS_ATOM_NULL;
};

FifoField<uint32_t> fifoNumbers[] = {
    {"dataOffset", &Fifo::dataOffset},   {"levelOffset", &Fifo::levelOffset},
    {"levelMask", &Fifo::levelMask},     {"burstBytes", &Fifo::burstBytes},
    {"accessBytes", &Fifo::accessBytes}, {"stallUs", &Fifo::stallUs},
};
FifoField<bool> fifoFlags[] = {{"toCard", &Fifo::toCard}, {"bigEndian", &Fifo::bigEndian}};

bool toFifo(JSContext* js, JSValue object, Fifo& fifo) {
  for (const auto& field : fifoNumbers) {
    const Value value(js, JS_GetProperty(js, object, field.atom));
    if (value.isException() || !convert(js, value.get(), fifo.*field.member)) return false;
  }
  for (const auto& field : fifoFlags) {
    const Value value(js, JS_GetProperty(js, object, field.atom));
    if (value.isException()) return false;
    fifo.*field.member = JS_ToBool(js, value.get()) != 0;
  }
  return true;
}

class PortBinding {
 public:
  explicit PortBinding(std::unique_ptr<Machine> machine)
      : countedNs_(machine->nowNs()), port_(std::move(machine)) {}

  JSValue claim(const Call& call) {
    uint32_t address = 0, bytes = 0;
    return call.take(address, bytes) ? call.finish(port_.claim(address, bytes)) : JS_EXCEPTION;
  }

  JSValue map(const Call& call) {
    uint32_t address = 0, bytes = 0, window = 0;
    if (!call.take(address, bytes)) return JS_EXCEPTION;
    if (auto failure = port_.map(address, bytes, window)) return call.fail(failure);
    return JS_NewUint32(call.js, window);
  }

  JSValue read(const Call& call) {
    uint32_t window = 0, offset = 0, value = 0;
    if (!call.take(window, offset)) return JS_EXCEPTION;
    if (auto failure = port_.read(window, offset, value)) return call.fail(failure);
    return JS_NewUint32(call.js, value);
  }

  JSValue write(const Call& call) {
    uint32_t window = 0, offset = 0, value = 0;
    if (!call.take(window, offset, value)) return JS_EXCEPTION;
    return call.finish(port_.write(window, offset, value));
  }

  JSValue pollEvents(const Call& call) {
    uint32_t window = 0, offset = 0, mask = 0, spinUs = 0, events = 0;
    if (!call.take(window, offset, mask, spinUs)) return JS_EXCEPTION;
    const Failure failure = port_.pollEvents(window, offset, mask, spinUs, events);
    return call.finish(failure, JS_NewUint32(call.js, events));
  }

  JSValue pollLevel(const Call& call) {
    uint32_t window = 0, offset = 0, mask = 0, wanted = 0, spinUs = 0;
    bool reached = false;
    if (!call.take(window, offset, mask, wanted, spinUs)) return JS_EXCEPTION;
    const Failure failure = port_.pollLevel(window, offset, mask, wanted, spinUs, reached);
    return call.finish(failure, JS_NewBool(call.js, reached));
  }

  JSValue pump(const Call& call) {
    uint32_t window = 0, moved = 0;
    Fifo fifo;
    Bytes bytes;
    // The bytes come last, since a getter could detach them.
    if (!call.take(window) || !toFifo(call.js, call.arguments[1], fifo) ||
        !convert(call.js, call.arguments[2], bytes)) {
      return JS_EXCEPTION;
    }
    if (auto failure = port_.pump(window, fifo, bytes, moved)) return call.fail(failure);
    return JS_NewUint32(call.js, moved);
  }

  JSValue mapBuffer(const Call& call) {
    uint32_t address = 0, bytes = 0;
    return call.take(address, bytes) ? call.finish(port_.mapBuffer(address, bytes)) : JS_EXCEPTION;
  }

  template <Failure (Port::*direction)(uint32_t, Bytes)>
  JSValue copy(const Call& call) {
    uint32_t offset = 0;
    Bytes bytes;
    return call.take(offset, bytes) ? call.finish((port_.*direction)(offset, bytes)) : JS_EXCEPTION;
  }

  // Whole microseconds since the port was opened: with no FPU, small integers are far cheaper to
  // compute with. Counting in steps spares a 64-bit division.
  JSValue now(const Call& call) {
    uint64_t ns = 0;
    if (auto failure = port_.now(ns)) return call.fail(failure);
    const uint64_t step = ns - countedNs_;
    const uint64_t us = step <= UINT32_MAX ? static_cast<uint32_t>(step) / 1000 : step / 1000;
    countedNs_ += us * 1000;
    countedUs_ += static_cast<int64_t>(us);
    return JS_NewInt64(call.js, countedUs_);
  }

  JSValue delay(const Call& call) {
    uint32_t us = 0;
    return call.take(us) ? call.finish(port_.delay(us)) : JS_EXCEPTION;
  }

  JSValue close(const Call& call) { return call.finish(port_.close()); }

 private:
  uint64_t countedNs_;
  int64_t countedUs_ = 0;
  Port port_;
};

class UioBinding {
 public:
  Failure open(const char* path) { return uio_->open(path); }

  JSValue enable(const Call& call) { return call.finish(uio_ ? uio_->enable() : kClosed); }

  JSValue descriptor(const Call& call) {
    return uio_ ? JS_NewInt32(call.js, uio_->descriptor()) : call.fail(kClosed);
  }

  JSValue hasFired(const Call& call) {
    bool fired = false;
    const Failure failure = uio_ ? uio_->wait(0, fired) : kClosed;
    return call.finish(failure, JS_NewBool(call.js, fired));
  }

  JSValue close(const Call& /*call*/) {
    uio_.reset();
    return JS_UNDEFINED;
  }

 private:
  static constexpr Failure kClosed = {"CLOSED", "the interrupt is closed"};

  std::unique_ptr<Uio> uio_ = std::make_unique<Uio>();
};

using Ports = Wrapper<PortBinding>;
using Uios = Wrapper<UioBinding>;

JSValue openMemory(const Call& call) {
  Text path;
  std::unique_ptr<Machine> machine;
  if (!call.take(path)) return JS_EXCEPTION;
  if (auto failure = openDevMem(path.get(), machine)) return call.fail(failure);
  return Ports::wrap(call.js, std::make_unique<PortBinding>(std::move(machine)));
}

JSValue openUio(const Call& call) {
  Text path;
  auto uio = std::make_unique<UioBinding>();
  if (!call.take(path)) return JS_EXCEPTION;
  if (auto failure = uio->open(path.get())) return call.fail(failure);
  return Uios::wrap(call.js, std::move(uio));
}

JSValue armExitWrite(const Call& call) {
  Text path, text;
  int descriptor = -1;
  if (!call.take(path, text)) return JS_EXCEPTION;
  const Failure failure = writeOnExit(path.get(), text.get(), descriptor);
  return call.finish(failure, JS_NewInt32(call.js, descriptor));
}

}  // namespace

void exportPort(JSContext* js, JSValue native) {
  for (auto& field : fifoNumbers) field.atom = JS_NewAtom(js, field.name);
  for (auto& field : fifoFlags) field.atom = JS_NewAtom(js, field.name);

  const JSValue port = Ports::declare(js, "PortBinding");
  Ports::add<&PortBinding::claim>(js, port, "claim", 2);
  Ports::add<&PortBinding::map>(js, port, "map", 2);
  Ports::add<&PortBinding::read>(js, port, "read", 2);
  Ports::add<&PortBinding::write>(js, port, "write", 3);
  Ports::add<&PortBinding::pollEvents>(js, port, "pollEvents", 4);
  Ports::add<&PortBinding::pollLevel>(js, port, "pollLevel", 5);
  Ports::add<&PortBinding::pump>(js, port, "pump", 3);
  Ports::add<&PortBinding::mapBuffer>(js, port, "mapBuffer", 2);
  Ports::add<&PortBinding::copy<&Port::copyIn>>(js, port, "copyIn", 2);
  Ports::add<&PortBinding::copy<&Port::copyOut>>(js, port, "copyOut", 2);
  Ports::add<&PortBinding::now>(js, port, "now", 0);
  Ports::add<&PortBinding::delay>(js, port, "delay", 1);
  Ports::add<&PortBinding::close>(js, port, "close", 0);
  addFunction<openMemory>(js, native, "openMemory", 1);

  const JSValue uio = Uios::declare(js, "UioBinding");
  Uios::add<&UioBinding::enable>(js, uio, "enable", 0);
  Uios::add<&UioBinding::descriptor>(js, uio, "descriptor", 0);
  Uios::add<&UioBinding::hasFired>(js, uio, "hasFired", 0);
  Uios::add<&UioBinding::close>(js, uio, "close", 0);
  addFunction<armExitWrite>(js, native, "writeOnExit", 2);
  addFunction<openUio>(js, native, "openUio", 1);
}

}  // namespace mmcsd::board
