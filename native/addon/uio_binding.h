#ifndef MMCSD_ADDON_UIO_BINDING_H
#define MMCSD_ADDON_UIO_BINDING_H

#include <napi.h>

namespace mmcsd {

// openUio(path, makeError): the Interrupt of lib/driver/port/port.ts.
Napi::Value openUio(const Napi::CallbackInfo& call);

}  // namespace mmcsd

#endif
