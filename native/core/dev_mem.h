#ifndef MMCSD_CORE_DEV_MEM_H
#define MMCSD_CORE_DEV_MEM_H

#include <memory>

#include "machine.h"

namespace mmcsd {

// Physical memory through `path`, which is /dev/mem on a board.
Failure openDevMem(const char* path, std::unique_ptr<Machine>& machine);

}  // namespace mmcsd

#endif
