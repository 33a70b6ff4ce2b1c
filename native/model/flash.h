// A card's memory: its user area, boot partitions and lasting state, and how a fake one cheats.
#ifndef MMCSD_MODEL_FLASH_H
#define MMCSD_MODEL_FLASH_H

#include <array>
#include <list>
#include <map>

#include "card_state.h"
#include "image_file.h"

namespace mmcsd::model {

using Sector = std::array<uint8_t, kSectorBytes>;

struct Fake {
  enum Kind : uint8_t { kGenuine, kWrap, kDiscard };
  Kind kind = kGenuine;
  uint64_t real_sectors = 0;
  uint64_t cache_sectors = 0;
};

enum class Fill : uint8_t { kZeros, kOnes, kSparseOnes };

// All throw StorageError.
class Flash {
 public:
  Flash(const std::string& path, uint64_t capacity, const Fake& fake);

  // 0 is the user area; 1 and 2 are the boot partitions.
  void select(unsigned area) { area_ = area; }
  void read(uint64_t sector, uint8_t* bytes, bool ahead);
  void write(uint64_t sector, const uint8_t* bytes);
  void erase(const Range& sectors, Fill fill);
  void flush();

  const CardState& state() const { return state_; }
  // The next flush saves the change.
  CardState& change_state();

 private:
  struct Cached {
    uint64_t sector;
    Sector bytes;
  };

  ImageFile& boot() { return boot_[area_ - 1]; }
  std::optional<uint64_t> locate(uint64_t sector) const;
  void remember(uint64_t sector, const uint8_t* bytes);
  void fill_real(const Range& sectors, Fill fill);

  const std::string path_;
  const Fake fake_;
  ImageFile user_;
  std::array<ImageFile, 2> boot_;
  unsigned area_ = 0;
  CardState state_;
  bool state_changed_ = false;
  // A fake's latest writes, oldest first.
  std::list<Cached> cache_;
  std::map<uint64_t, std::list<Cached>::iterator> cached_;
};

}  // namespace mmcsd::model

#endif
