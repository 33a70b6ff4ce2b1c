// The commands that bring a card from power-up to the transfer state.
#include "card.h"

namespace mmcsd::model {

Card::Reply Card::go_idle(uint32_t /*argument*/) {
  if (!stuck_) reset();
  return Reply::kNone;
}

Card::Reply Card::send_if_cond(uint32_t argument) {
  if (get(reg_.scr, scr::SD_SPEC) < 2 && !reg_.sector_addressed()) return Reply::kIllegal;
  if (((argument >> 8) & 15) != 1) return Reply::kNone;
  heard_if_cond_ = true;
  return Reply::kR7;
}

Card::Reply Card::send_op_cond(uint32_t argument) {
  if ((argument & kOcrVoltages) == 0) return Reply::kR3;
  if ((argument & reg_.ocr & kOcrVoltages) == 0) {
    state_ = kInactive;
    return Reply::kNone;
  }
  if (ready_at_ == kNever) {
    ready_at_ = context_.now + (was_ready_ ? timing_.warm_up : timing_.power_up);
  }
  const bool host_takes_sectors = (argument & kOcrSectors) != 0 && (reg_.mmc || heard_if_cond_);
  if (context_.now >= ready_at_ && (host_takes_sectors || !reg_.sector_addressed())) {
    state_ = kReady;
    was_ready_ = true;
  }
  return Reply::kR3;
}

Card::Reply Card::all_send_cid(uint32_t /*argument*/) {
  state_ = kIdent;
  return Reply::kCid;
}

Card::Reply Card::relative_addr(uint32_t argument) {
  state_ = kStby;
  if (reg_.mmc) {
    rca_ = static_cast<uint16_t>(argument >> 16);
    return Reply::kR1;
  }
  if (++last_rca_ == 0) last_rca_ = 1;
  rca_ = last_rca_;
  return Reply::kR6;
}

Card::Reply Card::select(uint32_t argument) {
  if (argument >> 16 != rca_ || rca_ == 0) {
    state_ = state_ == kPrg || state_ == kDis ? kDis : kStby;
    return Reply::kNone;
  }
  if (state_ != kStby && state_ != kDis) return Reply::kIllegal;
  state_ = state_ == kDis ? kPrg : kTran;
  return Reply::kR1;
}

// NOLINTNEXTLINE(readability-make-member-function-const): every command has one signature
Card::Reply Card::send_csd_or_cid(uint32_t /*argument*/) {
  return command_ == 9 ? Reply::kCsd : Reply::kCid;
}

// NOLINTNEXTLINE(readability-convert-member-functions-to-static): likewise
Card::Reply Card::acknowledge(uint32_t /*argument*/) { return Reply::kR1; }

Card::Reply Card::go_inactive(uint32_t /*argument*/) {
  cut_short();
  state_ = kInactive;
  return Reply::kNone;
}

Card::Reply Card::app_cmd(uint32_t /*argument*/) {
  app_next_ = true;
  return Reply::kR1;
}

}  // namespace mmcsd::model
