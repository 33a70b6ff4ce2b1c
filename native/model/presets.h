// Builds a card's registers from a preset, from dumps, or from both.
#ifndef MMCSD_MODEL_PRESETS_H
#define MMCSD_MODEL_PRESETS_H

#include "registers.h"

namespace mmcsd::model {

// `file_bytes` is 0 for a new image. `serial` goes into the CID unless the pairs hold one.
Registers take_registers(KeyValues& pairs, uint64_t file_bytes, uint32_t serial);

}  // namespace mmcsd::model

#endif
