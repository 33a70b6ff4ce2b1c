#include "faults.h"

#include <algorithm>

namespace mmcsd::model {
namespace {

constexpr uint64_t kMillion = 1'000'000;
constexpr uint64_t kLongestUs = 86'400 * kMillion;
constexpr unsigned kErase = 38;

Effect take_effect(KeyValues& pairs) {
  const auto effect = pairs.choice(
      "effect", {"no-response", "command-crc", "lost-response", "response-crc", "all-ones",
                 "status", "data-crc", "data-timeout", "stuck-line", "corrupt", "hang", "slow-read",
                 "ecc-failed", "write-error", "drop-write", "busy", "remove", "die", "reset"});
  if (!effect) throw std::invalid_argument("a fault needs an effect");
  return static_cast<Effect>(*effect);
}

std::optional<unsigned> take_command(KeyValues& pairs, const std::string& key) {
  const auto name = pairs.text(key);
  if (!name) return std::nullopt;
  for (unsigned command = 0; command < 2 * kAcmd; command++) {
    if (*name == command_name(command)) return command;
  }
  throw std::invalid_argument(key + " must be a name such as CMD18 or ACMD41");
}

// SplitMix64, so that a seed gives the same faults everywhere.
uint64_t next_random(uint64_t& state) {
  uint64_t mixed = state += 0x9E3779B97F4A7C15;
  mixed = (mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9;
  mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EB;
  return mixed ^ (mixed >> 31);
}

}  // namespace

std::optional<Time> take_time(KeyValues& pairs, const std::string& key) {
  const auto microseconds = pairs.number(key, kLongestUs);
  if (!microseconds) return std::nullopt;
  return *microseconds * kUs;
}

Fault::Fault(KeyValues pairs) : effect_(take_effect(pairs)) {
  command_ = take_command(pairs, "command");
  after_command_ = take_command(pairs, "after-command");
  argument_ = pairs.number("argument", UINT32_MAX);
  direction_ = pairs.choice("direction", {"read", "write"});
  sectors_ = pairs.range("sectors");
  above_hz_ = pairs.number("above-hz");
  width_ = pairs.number("width", 8);
  from_ = take_time(pairs, "from-us").value_or(0);
  until_ = take_time(pairs, "until-us").value_or(kNever);
  per_block_ = pairs.choice("at", {"command", "block"}).value_or(sectors_ ? 1 : 0) == 1;
  skip_ = pairs.number("skip").value_or(0);
  every_ = std::max<uint64_t>(pairs.number("every").value_or(1), 1);
  per_million_ = pairs.number("per-million", kMillion).value_or(kMillion);
  random_ = pairs.number("seed").value_or(0);
  times_ = pairs.number("times");
  delay_ = take_time(pairs, "us").value_or(kNever);
  status_ = static_cast<uint32_t>(pairs.number("bits", UINT32_MAX).value_or(0));
  line_ = static_cast<unsigned>(pairs.number("line", 7).value_or(2));
  level_ = pairs.flag("level").value_or(true);
  pairs.finish();
  if (effect_ == Effect::kSlowRead && delay_ == kNever) {
    throw std::invalid_argument("a slow-read fault needs a time");
  }
}

// A point at which the effect would mean nothing uses up none of its turns.
bool Fault::suits(const FaultPoint& point) const {
  const bool reading = point.block && point.direction == Direction::kRead;
  const bool writing = point.block && point.direction == Direction::kWrite;
  switch (effect_) {
    case Effect::kDataCrc:
    case Effect::kDataTimeout:
    case Effect::kHang:
      return point.block;
    case Effect::kStuckLine:
      return point.block && line_ < point.width;
    case Effect::kCorrupt:
      return point.block && point.sectors;
    case Effect::kSlowRead:
      return reading;
    case Effect::kEccFailed:
      return reading && point.sectors;
    case Effect::kWriteError:
      return writing && point.sectors;
    case Effect::kDropWrite:
      return (writing && point.sectors) || (point.command == kErase && !sectors_);
    case Effect::kBusy:
      return writing || point.signals_busy;
    case Effect::kRemove:
    case Effect::kDie:
    case Effect::kReset:
      return point.block == per_block_;
    default:
      return !point.block;
  }
}

bool Fault::matches(const FaultPoint& point) const {
  return (!command_ || *command_ == point.command) &&
         (!argument_ || *argument_ == point.argument) &&
         (!direction_ || static_cast<Direction>(*direction_) == point.direction) &&
         (!sectors_ || (point.sectors && sectors_->overlaps(*point.sectors))) &&
         (!above_hz_ || point.hz > *above_hz_) && (!width_ || *width_ == point.width) &&
         point.age >= from_ && point.age < until_;
}

bool Fault::takes_turn() {
  if (++matches_ <= skip_ || (matches_ - skip_) % every_ != 0) return false;
  if (next_random(random_) % kMillion >= per_million_) return false;
  return !times_ || fired_++ < *times_;
}

bool Fault::consider(const FaultPoint& point, FaultEffects& effects) {
  if (after_command_) {
    if (*after_command_ == point.command) after_command_.reset();
    return false;
  }
  if (!suits(point) || !matches(point) || !takes_turn()) return false;
  effects.effects |= 1U << static_cast<unsigned>(effect_);
  if (effect_ == Effect::kBusy || effect_ == Effect::kSlowRead) {
    effects.delay = std::max(effects.delay, delay_);
  }
  if (effect_ == Effect::kStatus) effects.status |= status_;
  if (effect_ == Effect::kStuckLine) {
    effects.line = line_;
    effects.level = level_;
  }
  return true;
}

}  // namespace mmcsd::model
