#include "description.h"

#include <algorithm>
#include <filesystem>

#include "presets.h"

namespace mmcsd::model {
namespace {

constexpr uint64_t kLargestCache = 256 * kMiB;

// FNV-1a of the file's real name: the same on every run, and another for each file.
uint32_t serial_for(const std::string& path) {
  std::error_code ignored;
  const auto name =
      std::filesystem::weakly_canonical(std::filesystem::absolute(path, ignored), ignored);
  uint32_t hash = 0x811C9DC5;
  for (const char letter : name.string()) hash = (hash ^ static_cast<uint8_t>(letter)) * 0x01000193;
  return hash;
}

Timing typical_timing(const Registers& card) {
  const bool class_10 = !card.mmc && get(card.ssr, ssr::SPEED_CLASS) >= 4;
  Timing timing;
  timing.response_clocks = 8;
  timing.power_up = (card.sector_addressed() ? 269 : 83) * kMs;
  timing.warm_up = 30 * kMs;
  timing.access = 500 * kUs;
  timing.program = (class_10 ? 4 : 48) * kUs;
  timing.commit = 2 * kMs;
  timing.erase_per_mib = 250 * kUs;
  return timing;
}

Timing take_timing(KeyValues& pairs, const Registers& card) {
  const bool ideal = pairs.choice("timing", {"typical", "ideal"}).value_or(0) == 1;
  Timing timing = ideal ? Timing{} : typical_timing(card);
  timing.power_up = take_time(pairs, "power-up-us").value_or(timing.power_up);
  timing.access = take_time(pairs, "access-us").value_or(timing.access);
  timing.program = take_time(pairs, "program-us").value_or(timing.program);
  return timing;
}

Fake take_fake(KeyValues& pairs, uint64_t capacity) {
  Fake fake;
  const auto kind = pairs.choice("fake", {"wrap", "discard"});
  if (!kind) return fake;
  fake.kind = *kind == 0 ? Fake::kWrap : Fake::kDiscard;
  fake.real_sectors = pairs.number("real-bytes").value_or(0) / kSectorBytes;
  fake.cache_sectors = pairs.number("cache-bytes", kLargestCache).value_or(0) / kSectorBytes;
  if (fake.real_sectors == 0 || fake.real_sectors > capacity / kSectorBytes) {
    throw std::invalid_argument("fake.realBytes must be from 512 to the card's capacity, " +
                                std::to_string(capacity));
  }
  return fake;
}

void take_wear(KeyValues& pairs, Registers& card) {
  for (const auto& [key, index] : {std::pair{"pre-eol", ext_csd::PRE_EOL_INFO},
                                   {"life-time-a", ext_csd::LIFE_TIME_EST_A},
                                   {"life-time-b", ext_csd::LIFE_TIME_EST_B}}) {
    const auto value = pairs.number(key, 255);
    if (!value) continue;
    if (card.ext_csd.empty()) throw std::invalid_argument("wear needs a card with an EXT_CSD");
    card.ext_csd[index] = static_cast<uint8_t>(*value);
  }
}

}  // namespace

Description::Description(const std::string& path, const std::string& text) {
  KeyValues pairs(text);
  const auto serial = pairs.number("serial", UINT32_MAX).value_or(serial_for(path));
  registers = take_registers(pairs, regular_file_size(path), static_cast<uint32_t>(serial));
  if (const auto protection = pairs.choice("write-protect", {"temporary", "permanent"})) {
    put(registers.csd, *protection == 0 ? csd::TMP_WRITE_PROTECT : csd::PERM_WRITE_PROTECT, 1);
    append_crcs(registers.csd);
  }
  take_wear(pairs, registers);
  timing = take_timing(pairs, registers);
  fake = take_fake(pairs, registers.capacity());
  password = pairs.hex("password", 1, 16).value_or(Bytes{});
  resets_needed = pairs.number("resets-needed").value_or(0);
  reads_ahead = pairs.flag("reads-ahead").value_or(true);
  while (const auto fault = pairs.text("fault")) faults.emplace_back(KeyValues(*fault, ',', ':'));
  pairs.finish();
}

}  // namespace mmcsd::model
