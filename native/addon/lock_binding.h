#ifndef MMCSD_ADDON_LOCK_BINDING_H
#define MMCSD_ADDON_LOCK_BINDING_H

#include <napi.h>
#include <sys/file.h>

#include <cerrno>

#include "arguments.h"

namespace mmcsd {

// tryLock(descriptor): 0, or errno. Node has no flock, the one lock that ends with its process.
inline Napi::Value tryLock(const Napi::CallbackInfo& call) {
  const int descriptor = static_cast<int>(toUint32(call[0]));
  const int error = flock(descriptor, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
  return Napi::Number::New(call.Env(), error);
}

}  // namespace mmcsd

#endif
