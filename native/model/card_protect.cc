// Erasing, write protection and the password.
#include <algorithm>
#include <utility>

#include "card.h"

namespace mmcsd::model {
namespace {

// Up to this many sectors, 0xFF is really written to the image. More would fill the disk.
constexpr uint64_t kMostOnesWritten = 64 * kMiB / kSectorBytes;
// It is written a slice at a time, so that no wait on the card blocks its caller for long.
constexpr uint64_t kSliceSectors = 256 * kKiB / kSectorBytes;
constexpr Time kSliceTime = 250 * kUs;
constexpr Time kLongestErase = 500 * kMs;

enum LockFlag : uint8_t { SET_PWD = 1, CLR_PWD = 2, LOCK_UNLOCK = 4, ERASE = 8 };

Range whole_units(const Range& range, uint64_t unit, uint64_t sectors) {
  return {range.first / unit * unit, std::min((range.last / unit + 1) * unit, sectors) - 1};
}

}  // namespace

Card::Reply Card::erase_bound(uint32_t argument) {
  const bool is_first = command_ == 32 || command_ == 35;
  const uint64_t address = byte_address(argument);
  const bool in_order = is_first ? !erase_last_ : erase_first_ && !erase_last_;
  if (in_order && address < area_bytes()) {
    (is_first ? erase_first_ : erase_last_) = address / kSectorBytes;
  } else {
    rejected_ |= in_order ? status::OUT_OF_RANGE : status::ERASE_SEQ_ERROR;
    erase_first_ = erase_last_ = std::nullopt;
  }
  return Reply::kR1;
}

Card::Reply Card::erase(uint32_t argument) {
  const auto first = std::exchange(erase_first_, std::nullopt);
  const auto last = std::exchange(erase_last_, std::nullopt);
  if (!first || !last || *first > *last) {
    rejected_ |= first && last ? status::ERASE_PARAM : status::ERASE_SEQ_ERROR;
    return Reply::kR1;
  }
  // Trim and discard work on single sectors.
  const uint64_t unit = (argument & 1) != 0 ? 1 : reg_.erase_unit_sectors();
  const Range range = whole_units({*first, *last}, unit, area_bytes() / kSectorBytes);
  state_ = kPrg;
  if (!fired_.has(Effect::kDropWrite)) start_erase(unprotected_parts(range));
  start_busy(timing_.commit);
  return Reply::kR1;
}

std::vector<Range> Card::unprotected_parts(Range range) {
  RangeSet parts;
  parts.add(range);
  bool skipped = card_protected() && parts.remove(range);
  if (area_ == 0) {
    for (const auto& [first, last] : flash_.state().protected_sectors.ranges()) {
      skipped = parts.remove({first, last}) || skipped;
    }
  }
  if (skipped) errors_ |= status::WP_ERASE_SKIP;
  std::vector<Range> list;
  for (const auto& [first, last] : parts.ranges()) list.push_back({first, last});
  return list;
}

void Card::start_erase(const std::vector<Range>& ranges) {
  uint64_t sectors = 0;
  for (const Range& range : ranges) sectors += range.size();
  if (sectors == 0) return;
  erase_fill_ = !reg_.erases_to_ones()        ? Fill::kZeros
                : sectors <= kMostOnesWritten ? Fill::kOnes
                                              : Fill::kSparseOnes;
  for (const Range& range : ranges) {
    const uint64_t step = erase_fill_ == Fill::kOnes ? kSliceSectors : range.size();
    for (uint64_t first = range.first; first <= range.last; first += step) {
      erase_slices_.push_back({first, std::min(first + step - 1, range.last)});
    }
  }
  const Time total = std::min(sectors * kSectorBytes / kMiB * timing_.erase_per_mib, kLongestErase);
  const Time least = erase_fill_ == Fill::kOnes ? kSliceTime : kUs;
  slice_time_ = std::max<Time>(total / erase_slices_.size(), least);
  busy_until_ = context_.now + slice_time_;
}

void Card::erase_slice() {
  with_files([this] { flash_.erase(erase_slices_.front(), erase_fill_); });
  erase_slices_.pop_front();
}

bool Card::card_protected() const {
  return get(reg_.csd, csd::TMP_WRITE_PROTECT) == 1 || get(reg_.csd, csd::PERM_WRITE_PROTECT) == 1;
}

bool Card::sector_protected(uint64_t sector) const {
  return card_protected() || (area_ == 0 && flash_.state().protected_sectors.contains(sector));
}

Card::Reply Card::protect_group(uint32_t argument) {
  if (get(reg_.csd, csd::WP_GRP_ENABLE) == 0 || area_ != 0) return Reply::kIllegal;
  const uint64_t sector = byte_address(argument) / kSectorBytes;
  const uint64_t sectors = capacity_ / kSectorBytes;
  const uint64_t unit = reg_.protect_group_sectors();
  if (sector >= sectors) {
    rejected_ |= status::OUT_OF_RANGE;
    return Reply::kR1;
  }
  if (command_ == 30) {
    Bytes bits(4);
    for (unsigned group = 0; group < 32; group++) {
      put(bits, {group, group},
          flash_.state().protected_sectors.contains(sector + group * unit) ? 1 : 0);
    }
    return start_reply(bits);
  }
  const Range group = whole_units({sector, sector}, unit, sectors);
  RangeSet& groups = flash_.change_state().protected_sectors;
  groups.remove(group);
  if (command_ == 28) groups.add(group);
  state_ = kPrg;
  start_busy(timing_.commit);
  return Reply::kR1;
}

Card::Reply Card::start_setting(uint32_t /*argument*/) {
  begin(kRcv, command_ == 27 ? reg_.csd.size() : block_length_, 1);
  return Reply::kR1;
}

void Card::program_csd(const Bytes& bytes) {
  bool allowed = std::equal(reg_.csd.begin(), reg_.csd.end() - 2, bytes.begin());
  for (const auto& [name, bit] :
       {std::pair{"COPY", csd::COPY}, {"PERM_WRITE_PROTECT", csd::PERM_WRITE_PROTECT}}) {
    if (get(bytes, bit) > get(reg_.csd, bit)) {
      context_.driver_error(std::string("CMD27 set ") + name + ", which can never be undone");
    }
    allowed = allowed && get(bytes, bit) == get(reg_.csd, bit);
  }
  if (!allowed) {
    errors_ |= status::CSD_OVERWRITE;
    return;
  }
  if ((bytes.back() | 1) != crc7_byte(bytes.data(), bytes.size() - 1)) {
    context_.driver_error("CMD27 stored a wrong CRC7, so the CSD could not be read again");
  }
  set_csd_flags(get(bytes, csd::FLAGS));
}

void Card::set_csd_flags(uint32_t flags) {
  if (flags == get(reg_.csd, csd::FLAGS)) return;
  put(reg_.csd, csd::FLAGS, flags);
  append_crcs(reg_.csd);
  flash_.change_state().csd_flags = flags;
}

bool Card::lock_unlock(const Bytes& bytes) {
  const uint8_t flags = bytes[0];
  if ((flags & ERASE) != 0) return flags == ERASE && force_erase();
  if (bytes.size() < 2 || bytes.size() < bytes[1] + size_t{2}) return false;
  const Bytes given(bytes.begin() + 2, bytes.begin() + 2 + bytes[1]);
  const bool lock = (flags & LOCK_UNLOCK) != 0;

  if ((flags & SET_PWD) != 0) {
    const size_t old = password_.size();
    if ((flags & CLR_PWD) != 0 || given.size() <= old || given.size() > old + 16 ||
        !std::equal(password_.begin(), password_.end(), given.begin())) {
      return false;
    }
    password_.assign(given.data() + old, given.data() + given.size());
    flash_.change_state().password = password_;
  } else {
    const bool clears = (flags & CLR_PWD) != 0;
    if (password_.empty() || given != password_ || (clears ? lock : lock == locked_)) return false;
    if (clears) flash_.change_state().password = password_ = {};
  }
  locked_ = lock;
  return true;
}

bool Card::force_erase() {
  if (!locked_ || get(reg_.csd, csd::PERM_WRITE_PROTECT) == 1) return false;
  Bytes unprotected = reg_.csd;
  put(unprotected, csd::TMP_WRITE_PROTECT, 0);
  set_csd_flags(get(unprotected, csd::FLAGS));
  password_.clear();
  locked_ = false;
  CardState& kept = flash_.change_state();
  kept.password = password_;
  kept.protected_sectors = {};
  flash_.select(area_ = 0);
  start_erase({{0, capacity_ / kSectorBytes - 1}});
  return true;
}

}  // namespace mmcsd::model
