#ifndef MMCSD_ADDON_MODEL_BINDING_H
#define MMCSD_ADDON_MODEL_BINDING_H

#include <napi.h>

namespace mmcsd {

// Adds the functions of ModelAddon, in lib/sim/binding.ts, to the addon.
void exportModel(Napi::Object exports);

}  // namespace mmcsd

#endif
