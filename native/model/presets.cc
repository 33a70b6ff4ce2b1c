#include "presets.h"

#include <algorithm>

#include "wire.h"

namespace mmcsd::model {
namespace {

enum Kind : uint8_t { kSd1, kSdsc, kSdhc, kSdxc, kMmc, kMmc4, kEmmc };

struct Preset {
  const char* product;
  const char* csd;  // its size is filled in later
  const char* scr;
  uint64_t usual_bytes;
  uint64_t most_bytes;
};

constexpr uint64_t kMostBytes = 2048 * kGiB;

constexpr std::array<Preset, 7> kPresets{{
    {"SIMV1", "002d00321f5983c9f6d98f8396400001", "00a5000000000000", 128 * kMiB, 2 * kGiB},
    {"SIMSC", "002600325f5983ae7efbcf8392400001", "0225000000000000", 1 * kGiB, 4 * kGiB},
    {"SIMHC", "400e00325b5900001d177f800a400001", "0235800000000000", 3'965'190'144, 32 * kGiB},
    {"SIMXC", "400e00325b5900001d177f800a400001", "0235800200000000", 63'864'569'856, kMostBytes},
    {"SIMMC3", "8c26012a0ff981e9f6d983e392600001", nullptr, 32 * kMiB, 2 * kGiB},
    {"SIMMC4", "905e002a0ff983d3edb683e396400001", nullptr, 256 * kMiB, 2 * kGiB},
    {"SIMEMC", "d02701320f5903fff6dbffef8e400001", nullptr, 7'818'182'656,
     kMostBytes - kSectorBytes},
}};

Bytes from_hex(const std::string& text) {
  return KeyValues("x=" + text).hex("x", 0, kSectorBytes).value_or(Bytes{});
}

uint64_t units(uint64_t bytes, uint64_t unit) { return (bytes + unit - 1) / unit; }

Kind sd_kind_for(uint64_t bytes) {
  if (bytes != 0 && bytes <= 2 * kGiB) return kSdsc;
  return bytes <= 32 * kGiB ? kSdhc : kSdxc;
}

// The preset whose defaults suit what was dumped.
Kind kind_of(const Registers& dump, uint64_t bytes) {
  if (dump.csd.empty()) return dump.mmc ? kEmmc : sd_kind_for(bytes);
  if (dump.mmc) {
    if (get(dump.csd, csd::SPEC_VERS) < 4) return kMmc;
    const bool placeholder = get(dump.csd, csd::C_SIZE) == 0xFFF;
    return placeholder && (dump.ext_csd.empty() || dump.sec_count() != 0) ? kEmmc : kMmc4;
  }
  if (dump.csd_version_2()) return dump.csd_capacity() > 32 * kGiB ? kSdxc : kSdhc;
  return dump.has_class(10) ? kSdsc : kSd1;
}

Bytes default_cid(const Registers& card, Kind kind, uint32_t serial) {
  // Manufacturer 0x7E is none that we know of. Made in June 2020 (2004 as older MMCs count).
  Bytes cid =
      from_hex(card.mmc ? "7e005300000000000010000000006701" : "7e534d00000000001000000000014601");
  const std::string product = kPresets[kind].product;
  std::copy(product.begin(), product.end(), &cid[3]);
  put(cid, card.mmc ? Bits{47, 16} : Bits{55, 24}, serial);
  if (kind == kEmmc) put(cid, {113, 112}, 1);
  return cid;
}

Bytes default_ssr(Kind kind) {
  Bytes reg(64);
  if (kind == kSd1) return reg;
  put(reg, ssr::SPEED_CLASS, 2);
  put(reg, ssr::AU_SIZE, kind == kSdsc ? 6 : 9);
  put(reg, ssr::ERASE_SIZE, 16);
  put(reg, ssr::ERASE_TIMEOUT, 1);
  put(reg, ssr::ERASE_OFFSET, 1);
  return reg;
}

Bytes default_ext_csd(Kind kind) {
  using namespace ext_csd;  // NOLINT(google-build-using-namespace)
  Bytes reg(kSectorBytes);
  reg[S_CMD_SET] = 1;
  reg[CSD_STRUCTURE] = 2;
  reg[DEVICE_TYPE] = 3;
  reg[EXT_CSD_REV] = kind == kEmmc ? 7 : 1;
  if (kind != kEmmc) return reg;
  for (const Index index : {PARTITION_SWITCH_TIME, REL_WR_SEC_C, ERASE_TIMEOUT_MULT,
                            HC_ERASE_GRP_SIZE, PRE_EOL_INFO, LIFE_TIME_EST_A, LIFE_TIME_EST_B}) {
    reg[index] = 1;
  }
  reg[S_A_TIMEOUT] = 0x11;
  reg[HC_WP_GRP_SIZE] = 16;
  reg[BOOT_SIZE_MULT] = 32;
  reg[GENERIC_CMD6_TIME] = 10;
  return reg;
}

// The smallest size that the registers can express and that holds `bytes`.
void resize(Registers& card, uint64_t bytes) {
  if (card.mmc && card.sector_addressed()) {
    for (unsigned at = 0; at < 4; at++) {
      card.ext_csd[ext_csd::SEC_COUNT + at] =
          static_cast<uint8_t>(units(bytes, kSectorBytes) >> (8 * at));
    }
    return;
  }
  if (card.csd_version_2()) return put(card.csd, csd::C_SIZE_V2, units(bytes, 512 * kKiB) - 1);
  // On an MMC the largest C_SIZE would send a host to EXT_CSD.
  const uint64_t most_units = card.mmc ? 4095 : 4096;
  unsigned shift = 11;
  while (units(bytes, uint64_t{1} << shift) > most_units) shift++;
  const unsigned block_shift = std::max(shift, 18U) - 9;
  put(card.csd, csd::READ_BL_LEN, block_shift);
  put(card.csd, csd::WRITE_BL_LEN, block_shift);
  put(card.csd, csd::C_SIZE_MULT, shift - block_shift - 2);
  put(card.csd, csd::C_SIZE, units(bytes, uint64_t{1} << shift) - 1);
}

Registers take_dumps(KeyValues& pairs) {
  Registers card;
  card.cid = pairs.hex("cid", 16, 16).value_or(Bytes{});
  card.csd = pairs.hex("csd", 16, 16).value_or(Bytes{});
  card.scr = pairs.hex("scr", 8, 8).value_or(Bytes{});
  card.ssr = pairs.hex("ssr", 64, 64).value_or(Bytes{});
  card.ext_csd = pairs.hex("ext-csd", kSectorBytes, kSectorBytes).value_or(Bytes{});
  if (const auto ocr = pairs.hex("ocr", 4, 4)) card.ocr = load_be32(ocr->data()) | kOcrReady;
  return card;
}

void fill_in(Registers& card, Kind kind, uint32_t serial) {
  if (card.cid.empty()) card.cid = default_cid(card, kind, serial);
  if (card.csd.empty()) card.csd = from_hex(kPresets[kind].csd);
  if (!card.mmc && card.scr.empty()) card.scr = from_hex(kPresets[kind].scr);
  if (!card.mmc && card.ssr.empty()) card.ssr = default_ssr(kind);
  if (kind > kMmc && card.ext_csd.empty()) card.ext_csd = default_ext_csd(kind);
  if (card.ocr == 0) {
    card.ocr = kOcrReady | 0x00FF8000 | (card.csd_version_2() || kind == kEmmc ? kOcrSectors : 0);
  }
}

void check(const Registers& card) {
  if (card.mmc ? !card.scr.empty() || !card.ssr.empty() : !card.ext_csd.empty()) {
    throw std::invalid_argument("scr and ssr belong to type sd, and extCsd to type mmc");
  }
  if (!card.mmc && get(card.csd, csd::STRUCTURE) > 1) {
    throw std::invalid_argument("csd is no SD card's, of version 1 or 2; is the type mmc?");
  }
  if (card.mmc && card.sector_addressed() && card.ext_csd.empty()) {
    throw std::invalid_argument("ocr asks for sector addresses, which need MMC 4 or later");
  }
}

uint64_t most_bytes(const Registers& card, Kind kind) {
  return card.sector_addressed() ? kPresets[kind].most_bytes
                                 : std::min(kPresets[kind].most_bytes, (card.mmc ? 2 : 4) * kGiB);
}

}  // namespace

Registers take_registers(KeyValues& pairs, uint64_t file_bytes, uint32_t serial) {
  const auto preset =
      pairs.choice("preset", {"sd1", "sdsc", "sdhc", "sdxc", "mmc", "mmc4", "emmc"});
  const auto type = pairs.choice("type", {"sd", "mmc"});
  auto asked = pairs.number("capacity");
  Registers card = take_dumps(pairs);
  card.mmc = preset ? *preset >= kMmc : type.value_or(card.ext_csd.empty() ? 0 : 1) == 1;
  if (type && (*type == 1) != card.mmc) throw std::invalid_argument("type contradicts preset");

  const bool csd_dumped = !card.csd.empty();
  const Kind kind = preset && !csd_dumped ? static_cast<Kind>(*preset)
                                          : kind_of(card, asked.value_or(file_bytes));
  fill_in(card, kind, serial);
  check(card);

  const uint64_t most = most_bytes(card, kind);
  const bool size_dumped = card.mmc && card.sector_addressed() ? card.sec_count() != 0 : csd_dumped;
  if (size_dumped && asked == card.capacity()) asked.reset();
  if (asked && (*asked == 0 || *asked > most)) {
    throw std::invalid_argument("capacityBytes must be from 1 to " + std::to_string(most) +
                                " for this kind of card");
  }
  if (!asked && !size_dumped && !preset && file_bytes > kMostBytes) {
    throw std::invalid_argument("the file is larger than the largest card, 2 TiB");
  }
  if (asked || !size_dumped) {
    const uint64_t fitting = file_bytes != 0 ? file_bytes : kPresets[kind].usual_bytes;
    resize(card, asked.value_or(std::min(fitting, most)));
  }
  if (card.capacity() < kSectorBytes) throw std::invalid_argument("csd gives no capacity");
  append_crcs(card.cid);
  append_crcs(card.csd);
  return card;
}

}  // namespace mmcsd::model
