#include "card_state.h"

#include <algorithm>
#include <cstdio>
#include <fstream>
#include <sstream>

#include "image_file.h"

namespace mmcsd::model {
namespace {

constexpr uint64_t kVersion = 1;
constexpr uint64_t kLargestFile = 16 * kMiB;

std::string state_path(const std::string& image) { return image + ".state"; }

// One line at a time, so that any number of ranges is read in linear time.
void read_line(CardState& state, KeyValues pairs) {
  if (auto value = pairs.hex("password", 0, 16)) state.password = std::move(value);
  if (const auto value = pairs.number("csd-flags", 255)) state.csd_flags = value;
  if (const auto value = pairs.number("boot-config", 255)) state.boot_config = value;
  if (const auto value = pairs.range("protected")) state.protected_sectors.add(*value);
  if (const auto value = pairs.range("erased")) state.erased_sectors.add(*value);
  pairs.finish();
}

void write_ranges(std::ostream& file, const char* key, const RangeSet& set) {
  for (const auto& [first, last] : set.ranges()) file << key << '=' << first << '-' << last << '\n';
}

}  // namespace

void RangeSet::add(const Range& range) {
  remove(range);
  ranges_[range.first] = range.last;
}

bool RangeSet::remove(const Range& range) {
  bool found = false;
  auto next = ranges_.upper_bound(range.last);
  while (next != ranges_.begin() && std::prev(next)->second >= range.first) {
    const auto [first, last] = *std::prev(next);
    ranges_.erase(first);
    if (last > range.last) next = ranges_.emplace(range.last + 1, last).first;
    if (first < range.first) ranges_.emplace(first, range.first - 1);
    found = true;
  }
  return found;
}

bool RangeSet::contains(uint64_t value) const {
  const auto next = ranges_.upper_bound(value);
  return next != ranges_.begin() && std::prev(next)->second >= value;
}

std::string CardState::boot_path(const std::string& image, unsigned partition) {
  return image + ".boot" + std::to_string(partition);
}

CardState CardState::load(const std::string& image) {
  CardState state;
  const std::string path = state_path(image);
  const uint64_t size = regular_file_size(path);
  if (size == 0) return state;
  std::ifstream file(path);
  if (!file) throw StorageError("read", path);
  try {
    if (size > kLargestFile) throw std::invalid_argument("too large");
    std::string line;
    std::getline(file, line);
    const auto version = KeyValues(line).number("mmcsd-card-state");
    if (!version) throw std::invalid_argument("no version");
    if (*version > kVersion) throw StorageError(path + " is from a newer davinci-mmcsd; upgrade");
    while (std::getline(file, line)) read_line(state, KeyValues(line));
  } catch (const std::invalid_argument&) {
    throw StorageError(path + " is not a simulated card's state; move it away to go on without it");
  }
  return state;
}

void CardState::forget(const std::string& image) {
  // Only a state file of ours vouches that the files beside it are ours to remove.
  if (regular_file_size(state_path(image)) == 0) return;
  load(image);
  for (const auto& path : {boot_path(image, 0), boot_path(image, 1), state_path(image)}) {
    if (std::remove(path.c_str()) != 0 && errno != ENOENT) throw StorageError("remove", path);
  }
}

void CardState::save(const std::string& image) const {
  const std::string path = state_path(image);
  const std::string draft = path + ".new";
  std::ofstream file(draft);
  file << "mmcsd-card-state=" << kVersion << '\n';
  if (password) file << "password=" << to_hex(*password) << '\n';
  if (csd_flags) file << "csd-flags=" << *csd_flags << '\n';
  if (boot_config) file << "boot-config=" << *boot_config << '\n';
  write_ranges(file, "protected", protected_sectors);
  write_ranges(file, "erased", erased_sectors);
  file.close();
  if (!file || std::rename(draft.c_str(), path.c_str()) != 0) throw StorageError("write", path);
}

}  // namespace mmcsd::model
