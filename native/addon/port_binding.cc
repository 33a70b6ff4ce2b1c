#include "port_binding.h"

#include "../core/port.h"
#include "arguments.h"
#include "methods.h"

namespace mmcsd {
namespace {

using Call = const Napi::CallbackInfo&;

Fifo toFifo(const Napi::Value& value) {
  const auto object = value.ToObject();
  Fifo fifo;
  fifo.dataOffset = toUint32(object.Get("dataOffset"));
  fifo.levelOffset = toUint32(object.Get("levelOffset"));
  fifo.levelMask = toUint32(object.Get("levelMask"));
  fifo.burstBytes = toUint32(object.Get("burstBytes"));
  fifo.accessBytes = toUint32(object.Get("accessBytes"));
  fifo.stallUs = toUint32(object.Get("stallUs"));
  fifo.toCard = object.Get("toCard").ToBoolean();
  fifo.bigEndian = object.Get("bigEndian").ToBoolean();
  return fifo;
}

class PortBinding {
 public:
  PortBinding(std::unique_ptr<Machine> machine, const Napi::Value& makeError)
      : port_(std::move(machine)), errors_(makeError) {}

  void claim(Call call) { errors_.check(port_.claim(toUint32(call[0]), toUint32(call[1]))); }

  uint32_t map(Call call) {
    uint32_t window = 0;
    errors_.check(port_.map(toUint32(call[0]), toUint32(call[1]), window));
    return window;
  }

  uint32_t read(Call call) {
    uint32_t value = 0;
    errors_.check(port_.read(toUint32(call[0]), toUint32(call[1]), value));
    return value;
  }

  void write(Call call) {
    errors_.check(port_.write(toUint32(call[0]), toUint32(call[1]), toUint32(call[2])));
  }

  uint32_t pollEvents(Call call) {
    uint32_t events = 0;
    errors_.check(port_.pollEvents(toUint32(call[0]), toUint32(call[1]), toUint32(call[2]),
                                   toUint32(call[3]), events));
    return events;
  }

  bool pollLevel(Call call) {
    bool reached = false;
    errors_.check(port_.pollLevel(toUint32(call[0]), toUint32(call[1]), toUint32(call[2]),
                                  toUint32(call[3]), toUint32(call[4]), reached));
    return reached;
  }

  uint32_t pump(Call call) {
    const Fifo fifo = toFifo(call[1]);  // first, since a getter could detach the bytes
    uint32_t moved = 0;
    errors_.check(port_.pump(toUint32(call[0]), fifo, toBytes(call[2]), moved));
    return moved;
  }

  void mapBuffer(Call call) {
    errors_.check(port_.mapBuffer(toUint32(call[0]), toUint32(call[1])));
  }
  void copyIn(Call call) { errors_.check(port_.copyIn(toUint32(call[0]), toBytes(call[1]))); }
  void copyOut(Call call) { errors_.check(port_.copyOut(toUint32(call[0]), toBytes(call[1]))); }

  double now(Call /*call*/) {
    uint64_t ns = 0;
    errors_.check(port_.now(ns));
    return static_cast<double>(ns) / 1000;
  }

  void delay(Call call) { errors_.check(port_.delay(toUint32(call[0]))); }
  void close(Call /*call*/) { errors_.check(port_.close()); }

 private:
  Port port_;
  ErrorMaker errors_;
};

}  // namespace

Napi::Object bindPort(std::unique_ptr<Machine> machine, const Napi::Value& makeError) {
  const Napi::Env env = makeError.Env();
  auto port = std::make_shared<PortBinding>(std::move(machine), makeError);
  auto object = Napi::Object::New(env);
  addMethod(object, port, "claim", &PortBinding::claim);
  addMethod(object, port, "map", &PortBinding::map);
  addMethod(object, port, "read", &PortBinding::read);
  addMethod(object, port, "write", &PortBinding::write);
  addMethod(object, port, "pollEvents", &PortBinding::pollEvents);
  addMethod(object, port, "pollLevel", &PortBinding::pollLevel);
  addMethod(object, port, "pump", &PortBinding::pump);
  addMethod(object, port, "mapBuffer", &PortBinding::mapBuffer);
  addMethod(object, port, "copyIn", &PortBinding::copyIn);
  addMethod(object, port, "copyOut", &PortBinding::copyOut);
  addMethod(object, port, "now", &PortBinding::now);
  addMethod(object, port, "delay", &PortBinding::delay);
  addMethod(object, port, "close", &PortBinding::close);
  return object;
}

}  // namespace mmcsd
