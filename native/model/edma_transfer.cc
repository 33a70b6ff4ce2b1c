// What an EDMA3 channel does with an event.
#include <algorithm>

#include "edma.h"

namespace mmcsd::model {
namespace {

constexpr uint32_t SAM_DAM = 3;
constexpr uint32_t SYNCDIM = 1U << 2;
constexpr uint32_t STATIC = 1U << 3;
constexpr uint32_t TCINTEN = 1U << 20;
constexpr uint32_t ITCINTEN = 1U << 21;
constexpr uint32_t TCCHEN = 1U << 22;
constexpr uint32_t ITCCHEN = 1U << 23;
constexpr uint16_t kNullLink = 0xFFFF;

// Sets can chain to each other for ever, and here a transfer takes no time.
constexpr unsigned kMostRequestsAtOnce = 1U << 20;

uint64_t bit(unsigned channel) { return uint64_t{1} << channel; }

}  // namespace

void Edma::signal(unsigned channel) {
  if (!system_.edma_enabled()) return;
  const bool heeded = (eer_ & bit(channel)) != 0 || context_.settings.reading.missed_while_disabled;
  if ((er_ & bit(channel)) != 0 && heeded) miss(bit(channel));
  er_ |= bit(channel);
}

void Edma::miss(uint64_t channels) {
  if (channels != 0) context_.counters.dma_events_missed++;
  if ((channels & ~emr_) != 0) context_.request_interrupt(MMCSD_LINE_EDMA_ERROR);
  emr_ |= channels;
}

uint64_t Edma::quiet_events(unsigned channel) const {
  const Param& set = sets_[channel];
  const bool flowing = (eer_ & ~ser_ & bit(channel)) != 0;
  const bool plain = (set.opt & (SYNCDIM | STATIC | ITCINTEN | ITCCHEN)) == SYNCDIM;
  return flowing && plain && set.acnt != 0 && set.bcnt != 0 && set.ccnt != 0 ? set.ccnt - 1U : 0;
}

void Edma::run_channels() {
  for (unsigned requests = 0; runnable() != 0; requests++) {
    if (requests == kMostRequestsAtOnce) {
      context_.driver_error("EDMA channels trigger each other without end");
      ser_ |= runnable();
      return;
    }
    run(static_cast<unsigned>(__builtin_ctzll(runnable())));
  }
}

void Edma::run(unsigned channel) {
  uint64_t& trigger = (er_ & eer_ & bit(channel)) != 0 ? er_
                      : (cer_ & bit(channel)) != 0     ? cer_
                                                       : esr_;
  trigger &= ~bit(channel);
  Param& set = sets_[channel];
  if (set.acnt == 0 && set.bcnt == 0 && set.ccnt == 0) {
    ser_ |= bit(channel);
    miss(bit(channel));
    return;
  }
  const uint32_t opt = set.opt;
  const bool dummy = set.acnt == 0 || set.bcnt == 0 || set.ccnt == 0;
  Param next = set;
  const bool last = dummy || step(next);
  const Time latency = last && !dummy ? context_.settings.dma_latency_us * kUs : 0;
  if (latency != 0) {
    delayed_.push_back({context_.now + latency, channel, set});
  } else if (!dummy) {
    move(channel, set);
  }
  // The set changes as the request is submitted, whenever its data lands.
  if (last) link(next);
  if ((opt & STATIC) == 0) set = next;
  if (latency == 0) complete(channel, opt, last);
}

void Edma::on_due() {
  const Request request = delayed_.front();
  delayed_.pop_front();
  move(request.channel, request.set);
  complete(request.channel, request.set.opt, true);
}

void Edma::move(unsigned channel, const Param& set) {
  const unsigned queue = (dmaqnum_[channel / 8] >> (channel % 8 * 4)) & 7;
  if (queue >= row_.queues || !system_.transfer_controller_enabled(queue)) {
    context_.driver_error("EDMA queue " + std::to_string(queue) +
                          " has no transfer controller with its clock on");
    return;
  }
  if ((set.opt & SAM_DAM) != 0) {
    context_.driver_error("EDMA's constant-address mode does not suit the controller's ports");
    return;
  }
  const uint32_t arrays = (set.opt & SYNCDIM) != 0 ? set.bcnt : 1;
  context_.counters.dma_bytes += uint64_t{arrays} * set.acnt;

  // The usual frame, between a FIFO port and adjoining words, moves in one piece.
  const uint32_t window = context_.settings.chip.address;
  const bool from_port = set.src - window < 0x100 && set.srcbidx == 0 && set.dstbidx == set.acnt;
  const bool to_port = set.dst - window < 0x100 && set.dstbidx == 0 && set.srcbidx == set.acnt;
  if ((from_port || to_port) && set.acnt <= 4) {
    copy(set.src, set.dst, size_t{arrays} * set.acnt, set.acnt);
    return;
  }
  for (uint32_t array = 0; array < arrays; array++) {
    copy(set.src + array * static_cast<uint32_t>(set.srcbidx),
         set.dst + array * static_cast<uint32_t>(set.dstbidx), set.acnt, set.acnt);
  }
}

void Edma::copy(uint32_t source, uint32_t destination, size_t count, size_t access) {
  if (buffer_.size() < count) buffer_.resize(count);
  uint8_t* bytes = buffer_.data();
  const mmcsd_model_world& world = context_.world;
  if (!peripheral_->dma_read(source, bytes, count, access) &&
      (world.dma_read == nullptr || world.dma_read(world.opaque, source, bytes, count) == 0)) {
    context_.driver_error("EDMA read from " + to_hex(source) + ", outside the DMA memory");
    std::fill_n(bytes, count, 0);
  }
  if (!peripheral_->dma_write(destination, bytes, count, access) &&
      (world.dma_write == nullptr ||
       world.dma_write(world.opaque, destination, bytes, count) == 0)) {
    context_.driver_error("EDMA wrote to " + to_hex(destination) + ", outside the DMA memory");
  }
}

// Returns whether the set is exhausted.
bool Edma::step(Param& set) {
  if ((set.opt & SYNCDIM) == 0) {
    if (--set.bcnt != 0) {
      set.src += static_cast<uint32_t>(set.srcbidx);
      set.dst += static_cast<uint32_t>(set.dstbidx);
      return false;
    }
    set.bcnt = set.bcntrld;
  }
  set.src += static_cast<uint32_t>(set.srccidx);
  set.dst += static_cast<uint32_t>(set.dstcidx);
  return --set.ccnt == 0;
}

void Edma::link(Param& set) {
  const size_t index = (set.link & 0x3FFFU) / sizeof(Param);
  const bool valid = set.link % sizeof(Param) == 0 && index < sets_.size();
  if (!valid && set.link != kNullLink) {
    context_.driver_error("EDMA's LINK " + to_hex(set.link) + " is no PaRAM set");
  }
  set = valid ? sets_[index] : Param{};
  if (!valid) set.link = kNullLink;
}

void Edma::complete(unsigned channel, uint32_t opt, bool last) {
  const bool interrupts = (opt & (last ? TCINTEN : ITCINTEN)) != 0;
  const bool chains = (opt & (last ? TCCHEN : ITCCHEN)) != 0;
  if (!interrupts && !chains) return;
  const uint64_t code = bit((opt >> 12) & 63) & all_;
  if ((confined_ & bit(channel)) != 0 && (code & own_) == 0) {
    context_.driver_error("a PaRAM set's TCC belongs to another EDMA channel");
  }
  if (chains) {
    miss(cer_ & code);
    cer_ |= code;
  }
  const uint64_t before = pending_completions();
  if (interrupts) ipr_ |= context_.settings.completions_taken ? code & ier_ : code;
  update_lines(before);
}

}  // namespace mmcsd::model
