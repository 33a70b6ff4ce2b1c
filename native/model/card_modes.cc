// Bus width, speed and partitions, and the registers that are read as data.
#include "card.h"

namespace mmcsd::model {
namespace {

constexpr unsigned kKeepFunction = 0xF;

// The bits of an EXT_CSD byte that can be programmed only once.
uint8_t one_time_bits(unsigned index) {
  if (index == ext_csd::BKOPS_EN) return 0x01;
  if (index == ext_csd::USER_WP) return 0xD4;
  if (index == ext_csd::BOOT_WP) return 0x1C;
  if (index == ext_csd::BOOT_CONFIG_PROT) return 0x10;
  // Partitioning, the reset pin, write reliability and the firmware lock.
  const bool whole = Range{134, 156}.contains(index) || Range{52, 53}.contains(index) ||
                     index == 62 || index == 162 || index == 167 || index == 169;
  return whole ? 0xFF : 0;
}

}  // namespace

Card::Reply Card::switch_function(uint32_t argument) {
  if (get(reg_.scr, scr::SD_SPEC) == 0) return Reply::kIllegal;
  Bytes reply(64);
  bool refused = false;
  for (unsigned group = 0; group < 6; group++) {
    const unsigned supported = group == 0 ? 0x8003 : 0x8001;
    unsigned function = (argument >> (4 * group)) & 15;
    if (function == kKeepFunction) function = group == 0 && high_speed_ ? 1 : 0;
    if (((supported >> function) & 1) == 0) function = kKeepFunction;
    refused = refused || function == kKeepFunction;
    put(reply, {415 + 16 * group, 400 + 16 * group}, supported);
    put(reply, {379 + 4 * group, 376 + 4 * group}, function);
  }
  put(reply, {511, 496}, refused ? 0 : 200);  // mA
  if (!refused && argument >> 31 != 0) high_speed_ = get(reply, {379, 376}) == 1;
  return start_reply(reply);
}

Card::Reply Card::switch_ext_csd(uint32_t argument) {
  if (reg_.ext_csd.empty()) return Reply::kIllegal;
  const unsigned access = (argument >> 24) & 3;
  const unsigned index = (argument >> 16) & 0xFF;
  const unsigned bits = (argument >> 8) & 0xFF;
  const unsigned old = reg_.ext_csd[index];
  const auto value = static_cast<uint8_t>(access == 1   ? old | bits
                                          : access == 2 ? old & ~bits
                                                        : bits);
  if (access != 0 && !set_ext_csd(index, value)) errors_ |= status::SWITCH_ERROR;
  state_ = kPrg;
  start_busy(timing_.commit);
  return Reply::kR1;
}

bool Card::set_ext_csd(unsigned index, uint8_t value) {
  uint8_t& byte = reg_.ext_csd[index];
  if (((value ^ byte) & one_time_bits(index)) != 0) {
    context_.driver_error("EXT_CSD byte " + std::to_string(index) +
                          " was changed, which can never be undone");
    return false;
  }
  switch (index) {
    case ext_csd::BUS_WIDTH:
      if (value <= 2) width_ = value == 0 ? 1 : 4U * value;
      return value <= 2;
    case ext_csd::HS_TIMING:
      if (value > 1) return false;
      high_speed_ = value == 1;
      break;
    case ext_csd::PARTITION_CONFIG:
      if (reg_.ext_csd[ext_csd::BOOT_SIZE_MULT] == 0 || (value & 7) > 2) return false;
      if (((value ^ byte) & 0xF8) != 0) flash_.change_state().boot_config = value & 0xF8;
      flash_.select(area_ = value & 7U);
      break;
    case ext_csd::FLUSH_CACHE:
      return true;
    case ext_csd::ERASE_GROUP_DEF:
      if (reg_.ext_csd[ext_csd::EXT_CSD_REV] < 3) return false;
      break;
    case ext_csd::CACHE_CTRL:
    case ext_csd::POWER_OFF_NOTIFICATION:
    case ext_csd::HPI_MGMT:
    case ext_csd::USER_WP:
    case ext_csd::BOOT_WP:
    case ext_csd::BOOT_BUS_CONDITIONS:
    case ext_csd::POWER_CLASS:
      break;
    default:
      return false;
  }
  byte = value;
  return true;
}

Card::Reply Card::set_bus_width(uint32_t argument) {
  const unsigned code = argument & 3;
  if (code == 0 || (code == 2 && get(reg_.scr, scr::FOUR_LINES) == 1)) {
    width_ = code == 0 ? 1 : 4;
  } else {
    rejected_ |= status::OUT_OF_RANGE;
  }
  return Reply::kR1;
}

Card::Reply Card::set_card_detect(uint32_t argument) {
  pull_up_ = (argument & 1) != 0;
  return Reply::kR1;
}

Card::Reply Card::send_register(uint32_t /*argument*/) {
  if (command_ == 8) return reg_.ext_csd.empty() ? Reply::kIllegal : start_reply(reg_.ext_csd);
  if (command_ == kAcmd + 51) return start_reply(reg_.scr);
  if (command_ == kAcmd + 13) {
    put(reg_.ssr, ssr::DAT_BUS_WIDTH, width_ == 4 ? 2 : 0);
    return start_reply(reg_.ssr);
  }
  Bytes count(4);
  store_be32(count.data(), written_blocks_);
  return start_reply(count);
}

}  // namespace mmcsd::model
