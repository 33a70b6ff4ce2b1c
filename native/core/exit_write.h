#ifndef MMCSD_CORE_EXIT_WRITE_H
#define MMCSD_CORE_EXIT_WRITE_H

#include "machine.h"

namespace mmcsd {

// Starts a process that writes `text` to `path` once `descriptor` closes, as it does when this
// process ends in any way. A byte written to `descriptor` before then calls that off.
Failure writeOnExit(const char* path, const char* text, int& descriptor);

}  // namespace mmcsd

#endif
