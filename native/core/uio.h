#ifndef MMCSD_CORE_UIO_H
#define MMCSD_CORE_UIO_H

#include <cstdint>

#include "descriptor.h"
#include "machine.h"

namespace mmcsd {

// An interrupt line behind /dev/uioN.
class Uio {
 public:
  Failure open(const char* path);
  // The kernel disables the line each time it fires.
  Failure enable();
  // Blocks, so Node calls it on a worker thread. A signal ends the wait early, with `fired` false.
  Failure wait(uint32_t timeoutUs, bool& fired);
  // For a caller with an event loop of its own: readable once the line has fired.
  int descriptor() const { return fd_.get(); }

 private:
  Descriptor fd_;
};

}  // namespace mmcsd

#endif
