#ifndef MMCSD_ADDON_PORT_BINDING_H
#define MMCSD_ADDON_PORT_BINDING_H

#include <napi.h>

#include <memory>

#include "../core/machine.h"

namespace mmcsd {

// The PortBinding of lib/driver/port/binding.ts over `machine`, which is destroyed when that is
// closed or collected. `makeError` is a MakeError.
Napi::Object bindPort(std::unique_ptr<Machine> machine, const Napi::Value& makeError);

}  // namespace mmcsd

#endif
