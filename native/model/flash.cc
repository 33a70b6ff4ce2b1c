#include "flash.h"

#include <algorithm>
#include <utility>

namespace mmcsd::model {

Flash::Flash(const std::string& path, uint64_t capacity, const Fake& fake)
    : path_(path),
      fake_(fake),
      user_(path),
      boot_{ImageFile(CardState::boot_path(path, 0)), ImageFile(CardState::boot_path(path, 1))} {
  if (regular_file_size(path) == 0) CardState::forget(path);
  user_.create(capacity);
  state_ = CardState::load(path);
}

CardState& Flash::change_state() {
  state_changed_ = true;
  return state_;
}

std::optional<uint64_t> Flash::locate(uint64_t sector) const {
  if (fake_.kind == Fake::kGenuine || sector < fake_.real_sectors) return sector;
  if (fake_.kind == Fake::kWrap) return sector % fake_.real_sectors;
  return std::nullopt;
}

void Flash::read(uint64_t sector, uint8_t* bytes, bool ahead) {
  if (area_ != 0) return boot().read(sector, bytes, ahead);
  if (const auto hit = cached_.find(sector); hit != cached_.end()) {
    std::copy_n(hit->second->bytes.data(), kSectorBytes, bytes);
    return;
  }
  const auto real = locate(sector);
  if (!real) {
    std::fill_n(bytes, kSectorBytes, 0);
    return;
  }
  user_.read(*real, bytes, ahead);
  // Data that another program has put into an erased range shows through.
  if (state_.erased_sectors.contains(*real) &&
      std::all_of(bytes, bytes + kSectorBytes, [](uint8_t byte) { return byte == 0; })) {
    std::fill_n(bytes, kSectorBytes, 0xFF);
  }
}

void Flash::write(uint64_t sector, const uint8_t* bytes) {
  if (area_ != 0) {
    change_state();
    return boot().write(sector, bytes);
  }
  if (fake_.cache_sectors != 0) remember(sector, bytes);
  const auto real = locate(sector);
  if (!real) return;
  user_.write(*real, bytes);
  if (state_.erased_sectors.remove({*real, *real})) change_state();
}

void Flash::remember(uint64_t sector, const uint8_t* bytes) {
  if (const auto hit = cached_.find(sector); hit != cached_.end()) cache_.erase(hit->second);
  cached_[sector] = cache_.insert(cache_.end(), {sector, {}});
  std::copy_n(bytes, kSectorBytes, cache_.back().bytes.data());
  if (cache_.size() <= fake_.cache_sectors) return;
  cached_.erase(cache_.front().sector);
  cache_.pop_front();
}

void Flash::erase(const Range& sectors, Fill fill) {
  if (area_ != 0) return fill_real(sectors, fill == Fill::kZeros ? fill : Fill::kOnes);
  for (auto hit = cached_.lower_bound(sectors.first);
       hit != cached_.end() && hit->first <= sectors.last; hit = cached_.erase(hit)) {
    cache_.erase(hit->second);
  }
  if (fake_.kind == Fake::kGenuine) return fill_real(sectors, fill);
  const auto first = locate(sectors.first);
  if (!first) return;
  const uint64_t real = fake_.real_sectors;
  const uint64_t end = *first + std::min(sectors.size(), real);
  fill_real({*first, std::min(end, real) - 1}, fill);
  if (fake_.kind == Fake::kWrap && end > real) fill_real({0, end - real - 1}, fill);
}

void Flash::fill_real(const Range& sectors, Fill fill) {
  ImageFile& file = area_ == 0 ? user_ : boot();
  if (area_ != 0 || state_.erased_sectors.remove(sectors)) change_state();
  if (fill == Fill::kSparseOnes) change_state().erased_sectors.add(sectors);
  if (fill != Fill::kOnes) return file.zero(sectors);
  Sector ones;
  ones.fill(0xFF);
  for (uint64_t sector = sectors.first; sector <= sectors.last; sector++) {
    file.write(sector, ones.data());
  }
}

void Flash::flush() {
  user_.flush();
  for (ImageFile& file : boot_) file.flush();
  if (std::exchange(state_changed_, false)) state_.save(path_);
}

}  // namespace mmcsd::model
