#include "soc.h"

#include <sstream>

namespace mmcsd::model {
namespace {

constexpr uint32_t kParamOffset = 0x4000;

uint32_t lane_mask(unsigned bytes) { return UINT32_MAX >> (32 - 8 * bytes); }

std::array<mmcsd_model_region, 5> regions_of(const Chip& chip) {
  return {{{"mmc", chip.address, Controller::kWindowBytes},
           {"edma", chip.edma.address, Edma::kWindowBytes},
           {"system", chip.system.address, chip.system.bytes},
           {"pll", chip.pll.address, 0x400},
           {"psc", chip.psc.address, 0x1000}}};
}

}  // namespace

Soc::Soc(const std::string& settings, const mmcsd_model_world& world)
    : context_(settings, world),
      system_(context_),
      edma_(context_, system_),
      bus_(context_),
      controller_(context_, system_, edma_, bus_),
      regions_(regions_of(context_.settings.chip)) {
  edma_.attach(controller_);
}

Soc::Region Soc::decode(uint32_t address, unsigned bytes) const {
  size_t index = 0;
  while (index < kNowhere && address - regions_[index].address >= regions_[index].bytes) index++;
  const char* fault = nullptr;
  if (index == kNowhere) fault = "where the model has no register";
  if (index == kMmc && !system_.mmc_enabled()) fault = "while the MMC/SD module was gated";
  if (index == kEdma && !system_.edma_enabled()) fault = "while EDMA's module was gated";
  if ((bytes != 1 && bytes != 2 && bytes != 4) || address % bytes != 0) fault = "unaligned";
  if (fault == nullptr) return static_cast<Region>(index);
  context_.driver_error(to_hex(address) + " was accessed " + fault);
  return kNowhere;
}

uint32_t Soc::read_word(Region region, uint32_t offset) {
  if (region == kMmc) return controller_.read(offset);
  if (region == kEdma) return edma_.read(offset);
  if (region == kSystem) return system_.read_module(offset);
  return region == kPll ? system_.read_pll(offset) : system_.read_psc(offset);
}

uint32_t Soc::read(uint32_t address, unsigned bytes) {
  const Region region = decode(address, bytes);
  if (region == kNowhere) return 0;
  const uint32_t offset = address - regions_[region].address;
  if (region == kMmc && offset == MMCDRR) {
    const uint32_t value = controller_.read_port(bytes);
    edma_.serve();
    return value;
  }
  return (read_word(region, offset & ~3U) >> (8 * (offset & 3))) & lane_mask(bytes);
}

void Soc::write(uint32_t address, uint32_t value, unsigned bytes) {
  const Region region = decode(address, bytes);
  if (region == kNowhere) return;
  const uint32_t offset = address - regions_[region].address;
  if (region == kMmc && offset == MMCDXR) {
    controller_.write_port(value, bytes);
  } else if (bytes != 4 && region == kEdma && offset >= kParamOffset) {
    const unsigned shift = 8 * (offset & 3);
    const uint32_t mask = lane_mask(bytes) << shift;
    edma_.write(offset & ~3U, (edma_.read(offset & ~3U) & ~mask) | ((value << shift) & mask));
  } else if (bytes == 2 && region == kMmc) {
    context_.outside_specification(
        context_.privileged,
        "the 32-bit register at " + to_hex(address & ~3U) + " got a 16-bit write");
    controller_.write_half(offset, static_cast<uint16_t>(value));
  } else if (bytes != 4) {
    context_.driver_error("the register at " + to_hex(address) + " takes only 32-bit writes");
  } else if (region == kMmc) {
    controller_.write(offset, value);
  } else if (region == kEdma) {
    edma_.write(offset, value);
  } else if (region == kSystem) {
    system_.write_module(offset, value);
  } else if (region == kPll) {
    system_.write_pll(offset, value);
    controller_.on_module_change();
  } else {
    system_.write_psc(offset, value);
  }
  edma_.serve();
}

void Soc::advance(Time until) {
  for (Time next = next_event(); next <= until; next = next_event()) {
    context_.now = std::max(context_.now, next);
    if (controller_.due() == next) {
      controller_.on_due();
    } else if (edma_.due() == next) {
      edma_.on_due();
    } else if (system_.due() == next) {
      system_.finish_transition();
      controller_.on_module_change();
    } else {
      bus_.on_due();
      controller_.on_bus_change();
    }
    edma_.serve();
  }
  context_.now = std::max(context_.now, until);
}

void Soc::insert(const std::string& path, const std::string& pairs) {
  bus_.insert(path, pairs);
  controller_.on_bus_change();
}

void Soc::remove() {
  bus_.remove_all();
  controller_.on_removal();
}

void Soc::add_fault(const std::string& pairs) {
  const Fault fault{KeyValues(pairs)};
  if (bus_.cards().empty())
    throw std::invalid_argument("a fault needs a card, and the slot is empty");
  for (const auto& card : bus_.cards()) card->add_fault(fault);
}

void Soc::clear_faults() {
  for (const auto& card : bus_.cards()) card->clear_faults();
}

std::string Soc::stats() const {
  const Counters& count = context_.counters;
  std::ostringstream pairs;
  pairs << "interrupts=" << count.interrupts << " dma-events=" << count.dma_events
        << " dma-events-missed=" << count.dma_events_missed << " dma-bytes=" << count.dma_bytes
        << " cpu-bytes=" << count.cpu_bytes << " blocks-read=" << count.blocks_read
        << " blocks-written=" << count.blocks_written
        << " blocks-cut-short=" << count.blocks_cut_short << " faults-fired=" << count.faults_fired
        << " module-powered=" << system_.mmc_enabled() << " edma-armed=" << edma_.armed()
        << " transferring=" << controller_.transferring() << " busy=" << bus_.busy()
        << " clock-hz=" << controller_.clock().hz << " width=" << controller_.width();
  for (const auto& card : bus_.cards()) pairs << " card=" << card->state_name();
  for (unsigned command = 0; command < count.commands.size(); command++) {
    if (count.commands[command] != 0) {
      pairs << ' ' << command_name(command) << '=' << count.commands[command];
    }
  }
  return pairs.str();
}

}  // namespace mmcsd::model
