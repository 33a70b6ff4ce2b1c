// Scripted misbehaviour. docs/simulator.md describes each condition and effect.
#ifndef MMCSD_MODEL_FAULTS_H
#define MMCSD_MODEL_FAULTS_H

#include <optional>
#include <vector>

#include "context.h"

namespace mmcsd::model {

enum class Effect : uint8_t {
  kNoResponse,
  kCommandCrc,
  kLostResponse,
  kResponseCrc,
  kAllOnes,
  kStatus,
  kDataCrc,
  kDataTimeout,
  kStuckLine,
  kCorrupt,
  kHang,
  kSlowRead,
  kEccFailed,
  kWriteError,
  kDropWrite,
  kBusy,
  kRemove,
  kDie,
  kReset,
};

enum class Direction : uint8_t { kRead, kWrite, kNeither };

// A moment at which faults can fire: a command arrives, or a block is about to move.
struct FaultPoint {
  bool block = false;
  unsigned command = 0;
  uint32_t argument = 0;
  Direction direction = Direction::kNeither;
  bool signals_busy = false;
  std::optional<Range> sectors;
  uint32_t hz = 0;
  unsigned width = 1;
  Time age = 0;  // since power-up
};

// All that the faults of one point ask for.
struct FaultEffects {
  bool has(Effect effect) const { return (effects & (1U << static_cast<unsigned>(effect))) != 0; }

  uint32_t effects = 0;
  Time delay = 0;  // kNever for a busy signal without end
  uint32_t status = 0;
  unsigned line = 0;
  bool level = true;
};

class Fault {
 public:
  explicit Fault(KeyValues pairs);
  // Adds this fault's effect if it fires, and says whether it did.
  bool consider(const FaultPoint& point, FaultEffects& effects);

 private:
  bool suits(const FaultPoint& point) const;
  bool matches(const FaultPoint& point) const;
  bool takes_turn();

  Effect effect_;
  std::optional<unsigned> command_, after_command_;
  std::optional<uint64_t> argument_, above_hz_, width_, times_;
  std::optional<size_t> direction_;
  std::optional<Range> sectors_;
  Time from_ = 0, until_ = kNever, delay_ = kNever;
  bool per_block_ = false, level_ = true;
  uint64_t skip_ = 0, every_ = 1, per_million_ = 0, random_ = 0, matches_ = 0, fired_ = 0;
  uint32_t status_ = 0;
  unsigned line_ = 0;
};

// A time given in microseconds.
std::optional<Time> take_time(KeyValues& pairs, const std::string& key);

}  // namespace mmcsd::model

#endif
