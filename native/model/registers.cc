#include "registers.h"

#include <algorithm>

#include "wire.h"

namespace mmcsd::model {
namespace {

uint64_t write_blocks_to_sectors(const Bytes& reg, uint64_t blocks) {
  return std::max<uint64_t>((blocks << get(reg, csd::WRITE_BL_LEN)) / kSectorBytes, 1);
}

bool uses_large_groups(const Registers& card) {
  return !card.ext_csd.empty() && (card.ext_csd[ext_csd::ERASE_GROUP_DEF] & 1) != 0 &&
         card.ext_csd[ext_csd::HC_ERASE_GRP_SIZE] != 0;
}

}  // namespace

uint32_t get(const Bytes& reg, Bits field) {
  uint32_t value = 0;
  for (unsigned bit = field.low; bit <= field.high; bit++) {
    value |= ((reg[reg.size() - 1 - bit / 8] >> bit % 8) & 1U) << (bit - field.low);
  }
  return value;
}

void put(Bytes& reg, Bits field, uint64_t value) {
  for (unsigned bit = field.low; bit <= field.high; bit++, value >>= 1) {
    uint8_t& byte = reg[reg.size() - 1 - bit / 8];
    byte = static_cast<uint8_t>((byte & ~(1U << bit % 8)) | ((value & 1) << bit % 8));
  }
}

void append_crcs(Bytes& reg) { reg.back() = crc7_byte(reg.data(), reg.size() - 1); }

uint64_t Registers::csd_capacity() const {
  if (csd_version_2()) return (get(csd, csd::C_SIZE_V2) + uint64_t{1}) * 512 * kKiB;
  return (get(csd, csd::C_SIZE) + uint64_t{1})
         << (get(csd, csd::C_SIZE_MULT) + 2 + get(csd, csd::READ_BL_LEN));
}

uint64_t Registers::sec_count() const {
  uint64_t count = 0;
  for (unsigned at = 0; at < 4 && !ext_csd.empty(); at++) {
    count |= uint64_t{ext_csd[ext_csd::SEC_COUNT + at]} << (8 * at);
  }
  return count;
}

uint64_t Registers::capacity() const {
  return mmc && sector_addressed() ? sec_count() * kSectorBytes : csd_capacity();
}

uint64_t Registers::erase_unit_sectors() const {
  if (uses_large_groups(*this)) return ext_csd[ext_csd::HC_ERASE_GRP_SIZE] * uint64_t{1024};
  if (mmc) {
    return write_blocks_to_sectors(
        csd, (get(csd, csd::ERASE_GRP_SIZE) + uint64_t{1}) * (get(csd, csd::ERASE_GRP_MULT) + 1));
  }
  if (get(csd, csd::ERASE_BLK_EN) == 1) return 1;
  return write_blocks_to_sectors(csd, get(csd, csd::SECTOR_SIZE) + 1);
}

uint64_t Registers::protect_group_sectors() const {
  if (uses_large_groups(*this)) {
    return erase_unit_sectors() * std::max<uint64_t>(ext_csd[ext_csd::HC_WP_GRP_SIZE], 1);
  }
  if (mmc) return erase_unit_sectors() * (get(csd, csd::MMC_WP_GRP_SIZE) + 1);
  return write_blocks_to_sectors(csd, get(csd, csd::SECTOR_SIZE) + 1) *
         (get(csd, csd::SD_WP_GRP_SIZE) + 1);
}

bool Registers::erases_to_ones() const {
  if (!mmc) return get(scr, scr::DATA_STAT_AFTER_ERASE) == 1;
  return !ext_csd.empty() && (ext_csd[ext_csd::ERASED_MEM_CONT] & 1) != 0;
}

uint32_t Registers::top_hz(bool high_speed) const {
  if (!mmc) return high_speed ? 50'000'000 : 25'000'000;
  if (high_speed) return (ext_csd[ext_csd::DEVICE_TYPE] & 2) != 0 ? 52'000'000 : 26'000'000;
  constexpr std::array<uint32_t, 16> kTenths{10, 10, 12, 13, 15, 20, 26, 30,
                                             35, 40, 45, 52, 55, 60, 70, 80};
  constexpr std::array<uint32_t, 4> kHzPerTenth{10'000, 100'000, 1'000'000, 10'000'000};
  const uint32_t speed = get(csd, csd::TRAN_SPEED);
  return kTenths[(speed >> 3) & 15] * kHzPerTenth[speed & 3];
}

}  // namespace mmcsd::model
