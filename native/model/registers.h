// A card's registers, and the fields of them that the model acts on.
#ifndef MMCSD_MODEL_REGISTERS_H
#define MMCSD_MODEL_REGISTERS_H

#include "context.h"

namespace mmcsd::model {

// Bit 0 is the last one sent.
struct Bits {
  unsigned high;
  unsigned low;
};
uint32_t get(const Bytes& reg, Bits field);
void put(Bytes& reg, Bits field, uint64_t value);
// Recomputes the CRC byte of a CID or CSD.
void append_crcs(Bytes& reg);

namespace csd {
constexpr Bits STRUCTURE{127, 126}, SPEC_VERS{125, 122}, TRAN_SPEED{103, 96}, CCC{95, 84};
constexpr Bits READ_BL_LEN{83, 80}, READ_BL_PARTIAL{79, 79};
constexpr Bits WRITE_BLK_MISALIGN{78, 78}, READ_BLK_MISALIGN{77, 77};
constexpr Bits C_SIZE{73, 62}, C_SIZE_V2{69, 48}, C_SIZE_MULT{49, 47};
constexpr Bits ERASE_BLK_EN{46, 46}, SECTOR_SIZE{45, 39}, SD_WP_GRP_SIZE{38, 32};
constexpr Bits ERASE_GRP_SIZE{46, 42}, ERASE_GRP_MULT{41, 37}, MMC_WP_GRP_SIZE{36, 32};
constexpr Bits WP_GRP_ENABLE{31, 31}, WRITE_BL_LEN{25, 22}, WRITE_BL_PARTIAL{21, 21};
constexpr Bits FLAGS{15, 8}, COPY{14, 14}, PERM_WRITE_PROTECT{13, 13}, TMP_WRITE_PROTECT{12, 12};
}  // namespace csd

namespace scr {
constexpr Bits SD_SPEC{59, 56}, DATA_STAT_AFTER_ERASE{55, 55}, FOUR_LINES{50, 50}, CMD23{33, 33};
}  // namespace scr

namespace ssr {
constexpr Bits DAT_BUS_WIDTH{511, 510}, SPEED_CLASS{447, 440}, AU_SIZE{431, 428};
constexpr Bits ERASE_SIZE{423, 408}, ERASE_TIMEOUT{407, 402}, ERASE_OFFSET{401, 400};
}  // namespace ssr

namespace ext_csd {
enum Index : uint16_t {
  CMDQ_MODE_EN = 15,
  FLUSH_CACHE = 32,
  CACHE_CTRL = 33,
  POWER_OFF_NOTIFICATION = 34,
  HPI_MGMT = 161,
  BKOPS_EN = 163,
  USER_WP = 171,
  BOOT_WP = 173,
  ERASE_GROUP_DEF = 175,
  BOOT_BUS_CONDITIONS = 177,
  BOOT_CONFIG_PROT = 178,
  PARTITION_CONFIG = 179,
  ERASED_MEM_CONT = 181,
  BUS_WIDTH = 183,
  HS_TIMING = 185,
  POWER_CLASS = 187,
  EXT_CSD_REV = 192,
  CSD_STRUCTURE = 194,
  DEVICE_TYPE = 196,
  PARTITION_SWITCH_TIME = 199,
  SEC_COUNT = 212,
  S_A_TIMEOUT = 217,
  HC_WP_GRP_SIZE = 221,
  REL_WR_SEC_C = 222,
  ERASE_TIMEOUT_MULT = 223,
  HC_ERASE_GRP_SIZE = 224,
  BOOT_SIZE_MULT = 226,
  GENERIC_CMD6_TIME = 248,
  PRE_EOL_INFO = 267,
  LIFE_TIME_EST_A = 268,
  LIFE_TIME_EST_B = 269,
  S_CMD_SET = 504,
};
}  // namespace ext_csd

constexpr uint32_t kOcrReady = 1U << 31;
constexpr uint32_t kOcrSectors = 1U << 30;
constexpr uint32_t kOcrVoltages = 0x00FFFF80;

struct Registers {
  bool sector_addressed() const { return (ocr & kOcrSectors) != 0; }
  bool has_class(unsigned number) const { return ((get(csd, csd::CCC) >> number) & 1) != 0; }
  bool csd_version_2() const { return !mmc && get(csd, csd::STRUCTURE) == 1; }
  uint64_t csd_capacity() const;
  uint64_t sec_count() const;
  uint64_t capacity() const;
  uint64_t erase_unit_sectors() const;
  uint64_t protect_group_sectors() const;
  bool erases_to_ones() const;
  uint32_t top_hz(bool high_speed) const;

  bool mmc = false;
  Bytes cid, csd;
  Bytes scr, ssr;  // SD only
  Bytes ext_csd;   // MMC 4 and later only
  uint32_t ocr = 0;
};

}  // namespace mmcsd::model

#endif
