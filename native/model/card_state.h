// What a card remembers without power, apart from its sectors. It lives in FILE.state.
#ifndef MMCSD_MODEL_CARD_STATE_H
#define MMCSD_MODEL_CARD_STATE_H

#include <map>
#include <optional>
#include <string>

#include "key_values.h"

namespace mmcsd::model {

class RangeSet {
 public:
  void add(const Range& range);
  // Returns whether anything was there.
  bool remove(const Range& range);
  bool contains(uint64_t value) const;
  bool empty() const { return ranges_.empty(); }
  // First to last, in order.
  const std::map<uint64_t, uint64_t>& ranges() const { return ranges_; }

 private:
  std::map<uint64_t, uint64_t> ranges_;
};

// A value that was never set leaves the card's description in force.
struct CardState {
  static CardState load(const std::string& image);
  // Removes the files beside an image, which a new one of that name must not inherit.
  static void forget(const std::string& image);
  static std::string boot_path(const std::string& image, unsigned partition);
  void save(const std::string& image) const;

  std::optional<Bytes> password;
  std::optional<uint64_t> csd_flags;  // CSD bits 15:8
  std::optional<uint64_t> boot_config;
  RangeSet protected_sectors;
  // Holes in the image that read as 0xFF.
  RangeSet erased_sectors;
};

}  // namespace mmcsd::model

#endif
