#include "edma.h"

#include <algorithm>
#include <cstring>

namespace mmcsd::model {
namespace {

constexpr uint32_t PID = 0x0000;
constexpr uint32_t CCCFG = 0x0004;
constexpr uint32_t DMAQNUM = 0x0240;
constexpr uint32_t QUEPRI = 0x0284;
constexpr uint32_t EMR = 0x0300;
constexpr uint32_t EMCR = 0x0308;
constexpr uint32_t EEVAL = 0x0320;
constexpr uint32_t DRAE = 0x0340;
constexpr uint32_t CCSTAT = 0x0640;
constexpr uint32_t ACTV = 1U << 4;
constexpr uint32_t kGlobal = 0x1000;
constexpr uint32_t kShadow = 0x2000;
constexpr uint32_t kBlockBytes = 0x200;
constexpr uint32_t kParam = 0x4000;

enum ChannelRegister : uint8_t {
  ER = 0x00,
  ECR = 0x08,
  ESR = 0x10,
  CER = 0x18,
  EER = 0x20,
  EECR = 0x28,
  EESR = 0x30,
  SER = 0x38,
  SECR = 0x40,
  IER = 0x50,
  IECR = 0x58,
  IESR = 0x60,
  IPR = 0x68,
  ICR = 0x70,
  IEVAL = 0x78,
};

// Registers come in pairs, and bit 2 of the offset picks channels 32-63.
uint32_t pair_of(uint32_t offset) { return offset & ~4U; }
uint32_t half(uint64_t pair, uint32_t offset) {
  return static_cast<uint32_t>(pair >> ((offset & 4) * 8));
}
uint64_t widen(uint32_t value, uint32_t offset) { return uint64_t{value} << ((offset & 4) * 8); }

}  // namespace

Edma::Edma(Context& context, const System& system)
    : context_(context),
      system_(system),
      row_(context.settings.chip.edma),
      all_(UINT64_MAX >> (64 - row_.channels)),
      own_(uint64_t{3} << row_.rx_event),
      sets_(row_.sets) {
  static_assert(sizeof(Param) == 32 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
  if (context.settings.boot == Boot::kLinux) dmaqnum_.fill(row_.default_queue * 0x11111111);
  if (context.settings.reading.stale_event) er_ = own_;
}

uint32_t Edma::read(uint32_t offset) const {
  if (offset - kParam < sets_.size() * sizeof(Param)) {
    uint32_t value = 0;
    std::memcpy(&value, reinterpret_cast<const uint8_t*>(sets_.data()) + (offset - kParam), 4);
    return value;
  }
  if (offset - kGlobal < kBlockBytes) return read_channels(offset - kGlobal, all_);
  if (offset - kShadow < kRegions * kBlockBytes) {
    return read_channels(offset % kBlockBytes, drae_[(offset - kShadow) / kBlockBytes]);
  }
  if (offset - DMAQNUM < row_.channels / 2) return dmaqnum_[(offset - DMAQNUM) / 4];
  if (offset - DRAE < kRegions * 8) return half(drae_[(offset - DRAE) / 8], offset);
  if (pair_of(offset) == EMR) return half(emr_, offset);
  if (offset == QUEPRI) return quepri_;
  if (offset == CCSTAT && !delayed_.empty()) {
    const auto outstanding = static_cast<uint32_t>(std::min<size_t>(delayed_.size(), 63));
    return ACTV | (outstanding << 8);  // COMPACTV
  }
  if (offset == PID) return 0x40015300;
  if (offset != CCCFG) return 0;
  const uint32_t channels = row_.channels == 64 ? 0x405 : 0x304;  // and as many interrupts
  const uint32_t eight_qdma_four_regions = 0x200040;
  return channels | eight_qdma_four_regions | (row_.sets == 256 ? 0x4000 : 0x3000) |
         ((row_.queues - 1) << 16);
}

uint32_t Edma::read_channels(uint32_t offset, uint64_t visible) const {
  switch (pair_of(offset)) {
    case ER:
      return half(er_ & visible, offset);
    case ESR:
      return half(esr_ & visible, offset);
    case CER:
      return half(cer_ & visible, offset);
    case EER:
      return half(eer_ & visible, offset);
    case SER:
      return half(ser_ & visible, offset);
    case IER:
      return half(ier_ & visible, offset);
    case IPR:
      return half(ipr_ & visible, offset);
    default:
      return 0;
  }
}

void Edma::write(uint32_t offset, uint32_t value) {
  const uint64_t before = pending_completions();
  if (offset - kParam < sets_.size() * sizeof(Param)) {
    write_param(offset, value);
  } else if (offset - kGlobal < kBlockBytes) {
    write_channels(offset, value, all_);
  } else if (offset - kShadow < kRegions * kBlockBytes) {
    write_channels(offset, value, drae_[(offset - kShadow) / kBlockBytes]);
  } else {
    write_global(offset, value);
  }
  update_lines(before);
}

void Edma::write_param(uint32_t offset, uint32_t value) {
  const uint32_t set = (offset - kParam) / sizeof(Param);
  const auto& reserved = context_.settings.link_sets;
  const bool ours = set - row_.rx_event < 2 || (reserved && reserved->contains(set));
  check_ours(ours ? 0 : 1, offset);
  if (set < row_.channels) {
    const uint64_t channel = uint64_t{1} << set;
    confined_ = context_.confined() ? confined_ | channel : confined_ & ~channel;
  }
  std::memcpy(reinterpret_cast<uint8_t*>(sets_.data()) + (offset - kParam), &value, 4);
}

void Edma::write_channels(uint32_t offset, uint32_t value, uint64_t visible) {
  const uint32_t name = pair_of(offset % kBlockBytes);
  if (name == IEVAL) {
    if ((value & 1) != 0) update_lines(0);
    return;
  }
  const uint64_t bits = widen(value, offset) & visible;
  check_ours(bits & ~own_, offset);
  if (name == ECR) er_ &= ~bits;
  if (name == ESR) esr_ |= bits;
  if (name == EECR) eer_ &= ~bits;
  if (name == EESR) eer_ |= bits;
  if (name == SECR) ser_ &= ~bits;
  if (name == IECR) ier_ &= ~bits;
  if (name == IESR) ier_ |= bits;
  if (name == ICR) ipr_ &= ~bits;
}

void Edma::write_global(uint32_t offset, uint32_t value) {
  const uint32_t changed = value ^ read(offset);
  if (offset - DMAQNUM < row_.channels / 2) {
    const uint32_t word = (offset - DMAQNUM) / 4;
    const uint32_t ours = word == row_.rx_event / 8 ? 0xFFU << (row_.rx_event % 8 * 4) : 0;
    check_ours(changed & ~ours, offset);
    dmaqnum_[word] = value & 0x77777777;
  } else if (offset - DRAE < kRegions * 8) {
    check_ours(widen(changed, offset) & ~own_, offset);
    drae_[(offset - DRAE) / 8] ^= widen(changed, offset) & all_;
  } else if (pair_of(offset) == EMCR) {
    check_ours(widen(value, offset) & ~own_, offset);
    emr_ &= ~widen(value, offset);
  } else if (offset == EEVAL) {
    if ((value & 1) != 0 && emr_ != 0) context_.request_interrupt(MMCSD_LINE_EDMA_ERROR);
  } else {
    check_ours(changed, offset);
    if (offset == QUEPRI) quepri_ = value;
  }
}

void Edma::check_ours(uint64_t foreign, uint32_t offset) const {
  if (foreign == 0 || !context_.confined()) return;
  context_.driver_error("a write to " + to_hex(row_.address + offset) +
                        " touched another EDMA channel's bits or PaRAM");
}

void Edma::update_lines(uint64_t completions_before) {
  const uint64_t pending = pending_completions();
  if ((pending & ~completions_before) != 0) context_.request_interrupt(MMCSD_LINE_EDMA_DONE);
  if (pending == 0) context_.release_interrupt(MMCSD_LINE_EDMA_DONE);
  if (emr_ == 0) context_.release_interrupt(MMCSD_LINE_EDMA_ERROR);
}

}  // namespace mmcsd::model
