#include "faults.h"

#include <algorithm>

namespace mmcsd::model {
namespace {

constexpr uint64_t kMillion = 1'000'000;
constexpr uint64_t kLongestUs = 86'400 * kMillion;
constexpr unsigned kErase = 38;

Effect take_effect(Words& words) {
  const auto effect = words.choice(
      "effect", {"no-response", "command-crc", "lost-response", "response-crc", "all-ones",
                 "status", "data-crc", "data-timeout", "stuck-line", "corrupt", "hang", "slow-read",
                 "ecc-failed", "write-error", "drop-write", "busy", "remove", "die", "reset"});
  if (!effect) throw std::invalid_argument("a fault needs an effect");
  return static_cast<Effect>(*effect);
}

std::optional<unsigned> take_command(Words& words, const std::string& key) {
  const auto name = words.text(key);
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

std::optional<Time> take_time(Words& words, const std::string& key) {
  const auto microseconds = words.number(key, kLongestUs);
  if (!microseconds) return std::nullopt;
  return *microseconds * kUs;
}

Fault::Fault(Words words) : effect_(take_effect(words)) {
  command_ = take_command(words, "command");
  after_command_ = take_command(words, "after-command");
  argument_ = words.number("argument", UINT32_MAX);
  direction_ = words.choice("direction", {"read", "write"});
  sectors_ = words.range("sectors");
  above_hz_ = words.number("above-hz");
  width_ = words.number("width", 8);
  from_ = take_time(words, "from-us").value_or(0);
  until_ = take_time(words, "until-us").value_or(kNever);
  per_block_ = words.choice("at", {"command", "block"}).value_or(sectors_ ? 1 : 0) == 1;
  skip_ = words.number("skip").value_or(0);
  every_ = std::max<uint64_t>(words.number("every").value_or(1), 1);
  per_million_ = words.number("per-million", kMillion).value_or(kMillion);
  random_ = words.number("seed").value_or(0);
  times_ = words.number("times");
  delay_ = take_time(words, "us").value_or(kNever);
  status_ = static_cast<uint32_t>(words.number("bits", UINT32_MAX).value_or(0));
  line_ = static_cast<unsigned>(words.number("line", 7).value_or(2));
  level_ = words.flag("level").value_or(true);
  words.finish();
  if (effect_ == Effect::kSlowRead && delay_ == kNever) {
    throw std::invalid_argument("a slow-read fault needs a time");
  }
}

// An occasion on which the effect would mean nothing uses up none of its turns.
bool Fault::suits(const Occasion& occasion) const {
  const bool reading = occasion.block && occasion.direction == Direction::kRead;
  const bool writing = occasion.block && occasion.direction == Direction::kWrite;
  switch (effect_) {
    case Effect::kDataCrc:
    case Effect::kDataTimeout:
    case Effect::kHang:
      return occasion.block;
    case Effect::kStuckLine:
      return occasion.block && line_ < occasion.width;
    case Effect::kCorrupt:
      return occasion.block && occasion.sectors;
    case Effect::kSlowRead:
      return reading;
    case Effect::kEccFailed:
      return reading && occasion.sectors;
    case Effect::kWriteError:
      return writing && occasion.sectors;
    case Effect::kDropWrite:
      return (writing && occasion.sectors) || (occasion.command == kErase && !sectors_);
    case Effect::kBusy:
      return writing || occasion.signals_busy;
    case Effect::kRemove:
    case Effect::kDie:
    case Effect::kReset:
      return occasion.block == per_block_;
    default:
      return !occasion.block;
  }
}

bool Fault::matches(const Occasion& occasion) const {
  return (!command_ || *command_ == occasion.command) &&
         (!argument_ || *argument_ == occasion.argument) &&
         (!direction_ || static_cast<Direction>(*direction_) == occasion.direction) &&
         (!sectors_ || (occasion.sectors && sectors_->overlaps(*occasion.sectors))) &&
         (!above_hz_ || occasion.hz > *above_hz_) && (!width_ || *width_ == occasion.width) &&
         occasion.age >= from_ && occasion.age < until_;
}

bool Fault::takes_turn() {
  if (++matches_ <= skip_ || (matches_ - skip_) % every_ != 0) return false;
  if (next_random(random_) % kMillion >= per_million_) return false;
  return !times_ || fired_++ < *times_;
}

bool Fault::consider(const Occasion& occasion, Trouble& trouble) {
  if (after_command_) {
    if (*after_command_ == occasion.command) after_command_.reset();
    return false;
  }
  if (!suits(occasion) || !matches(occasion) || !takes_turn()) return false;
  trouble.effects |= 1U << static_cast<unsigned>(effect_);
  if (effect_ == Effect::kBusy || effect_ == Effect::kSlowRead) {
    trouble.delay = std::max(trouble.delay, delay_);
  }
  if (effect_ == Effect::kStatus) trouble.status |= status_;
  if (effect_ == Effect::kStuckLine) {
    trouble.line = line_;
    trouble.level = level_;
  }
  return true;
}

}  // namespace mmcsd::model
