// The FIFO, its two ports, and the requests that it makes of the CPU and EDMA.
#include <cstring>

#include "controller.h"

namespace mmcsd::model {
namespace {

constexpr size_t kWord = 4;
// Long enough for DATDNE to come first at any clock above 4 MHz.
constexpr Time kLateEvent = 5 * kUs;

}  // namespace

void Controller::take(uint8_t* bytes, size_t count) {
  std::memcpy(bytes, fifo_.data(), count);
  level_ -= count;
  std::memmove(fifo_.data(), fifo_.data() + count, level_);
}

void Controller::pop(uint8_t* bytes, size_t count, const char* who) {
  const size_t held = (reg_.fifoctl & FIFODIR) == 0 ? std::min(count, level_) : 0;
  // The word that holds a transfer's last bytes may be read whole.
  const bool tail = held > 0 && count - held < kWord && all_moved();
  if (held < count) {
    if (!tail) context_.driver_error(std::string("FIFO underrun: ") + who + " read MMCDRR dry");
    std::memset(bytes, 0, count);
  }
  take(bytes, held);
  transfer_.owed -= std::min(transfer_.owed, held);
  if (reading_.sticky_ready) clear(DRRDY);
  if (!transfer_.writing) update_request();
  if (data_ == Data::kReading && transfer_.chunk == 0) next_chunk();
}

void Controller::push(const uint8_t* bytes, size_t count, const char* who) {
  const bool outward = (reg_.fifoctl & FIFODIR) != 0;
  if (!outward || count > room()) {
    context_.driver_error(std::string("FIFO overrun: ") + who + " wrote MMCDXR " +
                          (outward ? "with no room left" : "with FIFODIR set to read"));
    return;
  }
  std::memcpy(fifo_.data() + level_, bytes, count);
  level_ += count;
  transfer_.owed -= std::min(transfer_.owed, count);
  if (reading_.sticky_ready) clear(DXRDY);
  if (data_ == Data::kWriting && transfer_.chunk == 0) next_chunk();
}

// One access moves ACCWD's bytes at most. They sit in the low lanes, or the high if big-endian.
void Controller::port_to_lanes(uint8_t* lanes, size_t access, const char* who) {
  std::memset(lanes, 0, access);
  pop(lanes, std::min(access, access_bytes()), who);
  if ((reg_.ctl & PERMDR) != 0) std::reverse(lanes, lanes + access);
}

void Controller::lanes_to_port(const uint8_t* lanes, size_t access, const char* who) {
  std::array<uint8_t, kWord> ordered{};
  for (size_t at = 0; at < access; at++) {
    ordered[at] = lanes[(reg_.ctl & PERMDX) != 0 ? access - 1 - at : at];
  }
  push(ordered.data(), std::min(access, access_bytes()), who);
}

uint32_t Controller::read_port(unsigned access) {
  uint32_t value = 0;
  context_.counters.cpu_bytes += std::min<size_t>(access, access_bytes());
  port_to_lanes(reinterpret_cast<uint8_t*>(&value), access, "the CPU");
  return value;
}

void Controller::write_port(uint32_t value, unsigned access) {
  context_.counters.cpu_bytes += std::min<size_t>(access, access_bytes());
  lanes_to_port(reinterpret_cast<const uint8_t*>(&value), access, "the CPU");
}

bool Controller::dma_read(uint32_t address, uint8_t* bytes, size_t count, size_t access) {
  if (address != chip_.address + MMCDRR || access > kWord) return false;
  if (access <= access_bytes() && (reg_.ctl & PERMDR) == 0) {
    pop(bytes, count, "EDMA");
  } else {
    for (size_t at = 0; at < count; at += access) port_to_lanes(bytes + at, access, "EDMA");
  }
  return true;
}

bool Controller::dma_write(uint32_t address, const uint8_t* bytes, size_t count, size_t access) {
  if (address != chip_.address + MMCDXR || access > kWord) return false;
  if (access <= access_bytes() && (reg_.ctl & PERMDX) == 0) {
    push(bytes, count, "EDMA");
  } else {
    for (size_t at = 0; at < count; at += access) lanes_to_port(bytes + at, access, "EDMA");
  }
  return true;
}

// The fill level at which a request is due. A write's is under the threshold, with room for one.
size_t Controller::request_level() const {
  return transfer_.writing ? std::min(threshold() - kWord, depth() - threshold()) : threshold();
}

// No request is made until the last one has been served in full.
void Controller::update_request() {
  if (transfer_.owed != 0 || !transfer_.triggered) return;
  if (transfer_.writing && transfer_.wire_bytes + level_ >= transfer_.total_bytes) return;
  const size_t due_at = request_level();
  const size_t distance =
      transfer_.writing ? level_ - std::min(level_, due_at) : due_at - std::min(level_, due_at);
  if (distance != 0) {
    const bool will_come =
        transfer_.writing || transfer_.total_bytes - transfer_.wire_bytes >= distance;
    if (reading_.early_ready && distance <= kWord && will_come) announce();
    // The second version hands a read shorter than the threshold to EDMA too, without DRRDY.
    const bool short_read =
        !transfer_.writing && all_moved() && transfer_.requests == 0 && level_ != 0;
    if (short_read && chip_.version == 2) request_dma();
    return;
  }
  announce();
  transfer_.announced = false;
  request_dma();
}

void Controller::request_dma() {
  transfer_.owed = threshold();
  transfer_.requests++;
  if (reading_.late_dma && !transfer_.writing && all_moved()) {
    late_event_ = context_.now + kLateEvent;
  } else {
    send_event();
  }
}

void Controller::announce() {
  if (transfer_.announced) return;
  transfer_.announced = true;
  if (reading_.silent_low_threshold && threshold() == 16 && transfer_.requests > 0) return;
  const bool last_load = (transfer_.requests + 1) * threshold() >= transfer_.total_bytes;
  if (reading_.silent_last_load && !transfer_.writing && last_load) return;
  raise(transfer_.writing ? DXRDY : DRRDY);
}

void Controller::send_event() {
  context_.counters.dma_events++;
  if (transfer_.writing) {
    edma_.signal(chip_.edma.rx_event + 1);
  } else if (system_.rx_event_routed()) {
    edma_.signal(chip_.edma.rx_event);
  }
}

}  // namespace mmcsd::model
