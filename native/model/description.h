// Everything that a card's description says about it.
#ifndef MMCSD_MODEL_DESCRIPTION_H
#define MMCSD_MODEL_DESCRIPTION_H

#include "faults.h"
#include "flash.h"
#include "registers.h"

namespace mmcsd::model {

// All zero is `ideal`. docs/simulator.md gives the sources of `typical`.
struct Timing {
  unsigned response_clocks = 2;
  Time power_up = 0;
  Time warm_up = 0;  // after a CMD0, once it has been ready
  Time access = 0;   // before a read's first block
  Time program = 0;  // busy after each block
  Time commit = 0;   // busy at the end of a write
  Time erase_per_mib = 0;
};

struct Description {
  // Checks all the pairs and changes no file. Throws std::invalid_argument or StorageError.
  Description(const std::string& path, const std::string& text);

  Registers registers;
  Timing timing;
  Fake fake;
  std::vector<Fault> faults;
  Bytes password;
  uint64_t resets_needed = 0;
  bool reads_ahead = true;
};

}  // namespace mmcsd::model

#endif
