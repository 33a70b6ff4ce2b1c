#include "card.h"

#include <algorithm>
#include <utility>

namespace mmcsd::model {
namespace {

constexpr uint32_t kIdentificationHz = 400'000;
constexpr unsigned kIdentificationGap = 5;
constexpr uint32_t kAboutLastCommand = status::COM_CRC_ERROR | status::ILLEGAL_COMMAND;

// R6 squeezes status bits 23, 22 and 19 in above bits 12:0.
uint32_t short_status(uint32_t full) {
  return ((full >> 8) & 0xC000) | ((full >> 6) & 0x2000) | (full & 0x1FFF);
}

void spoil(Response& response, const FaultEffects& fired) {
  if (fired.has(Effect::kLostResponse)) response.size = 0;
  if (fired.has(Effect::kResponseCrc)) {
    // R3 has no CRC to fail, and `all-ones` is the fault that garbles it.
    const bool r3 = response.size == 6 && response.bytes[0] == 0x3F;
    response.bytes[r3 ? 5 : 3] ^= 0x10;
  }
  if (fired.has(Effect::kAllOnes)) std::fill(&response.bytes[1], response.bytes.end(), 0xFF);
}

}  // namespace

Card::Card(Context& context, const std::string& path, Description description)
    : context_(context),
      reg_(std::move(description.registers)),
      timing_(description.timing),
      reads_ahead_(description.reads_ahead),
      capacity_(reg_.capacity()),
      flash_(path, capacity_, description.fake),
      faults_(std::move(description.faults)),
      password_(flash_.state().password.value_or(description.password)),
      powered_at_(context.now),
      resets_needed_(description.resets_needed) {
  const CardState& kept = flash_.state();
  if (kept.csd_flags) {
    put(reg_.csd, csd::FLAGS, *kept.csd_flags);
    append_crcs(reg_.csd);
  }
  if (kept.boot_config && !reg_.ext_csd.empty()) {
    reg_.ext_csd[ext_csd::PARTITION_CONFIG] = static_cast<uint8_t>(*kept.boot_config);
  }
  last_rca_ = static_cast<uint16_t>(get(reg_.cid, {39, 24}));
  power_up();
}

Card::~Card() { cut_short(); }

void Card::power_up() {
  reset();
  stuck_ = was_ready_ = false;
  pull_up_ = true;
  locked_ = !password_.empty();
}

void Card::reset() {
  cut_short();
  state_ = kIdle;
  ready_at_ = kNever;
  rca_ = 0;
  width_ = 1;
  errors_ = 0;
  block_length_ = kSectorBytes;
  high_speed_ = app_next_ = heard_if_cond_ = false;
  erase_first_ = erase_last_ = std::nullopt;
  flash_.select(area_ = 0);
  if (reg_.ext_csd.empty()) return;
  for (const auto index :
       {ext_csd::CMDQ_MODE_EN, ext_csd::CACHE_CTRL, ext_csd::POWER_OFF_NOTIFICATION,
        ext_csd::HPI_MGMT, ext_csd::ERASE_GROUP_DEF, ext_csd::BUS_WIDTH, ext_csd::HS_TIMING,
        ext_csd::POWER_CLASS}) {
    reg_.ext_csd[index] = 0;
  }
  reg_.ext_csd[ext_csd::PARTITION_CONFIG] &= 0xF8;
}

const Card::Rule* Card::find_rule(unsigned command, bool mmc) {
  constexpr unsigned idle = 1U << kIdle, ready = 1U << kReady, ident = 1U << kIdent;
  constexpr unsigned stby = 1U << kStby, tran = 1U << kTran, data = 1U << kData;
  constexpr unsigned rcv = 1U << kRcv, prg = 1U << kPrg, dis = 1U << kDis;
  constexpr unsigned addressed = stby | tran | data | rcv | prg | dis;
  static const std::vector<Rule> rules = {
      {0, kBoth, 0, idle | ready | ident | addressed, 0, &Card::go_idle},
      {1, kMmc, 0, idle, 0, &Card::send_op_cond},
      {2, kBoth, 0, ready, 0, &Card::all_send_cid},
      {3, kSd, 0, ident | stby, 0, &Card::relative_addr},
      {3, kMmc, 0, ident, 0, &Card::relative_addr},
      {6, kSd, 10, tran, kReads, &Card::switch_function},
      {6, kMmc, 0, tran, kBusy, &Card::switch_ext_csd},
      {7, kBoth, 0, addressed & ~rcv, 0, &Card::select},
      {8, kSd, 0, idle, 0, &Card::send_if_cond},
      {8, kMmc, 0, tran, kReads, &Card::send_register},
      {9, kBoth, 0, stby, kAddressed, &Card::send_csd_or_cid},
      {10, kBoth, 0, stby, kAddressed, &Card::send_csd_or_cid},
      {11, kMmc, 1, tran, kReads | kMemory, &Card::start_memory},
      {12, kBoth, 0, data | rcv, kBusy, &Card::stop},
      {13, kBoth, 0, addressed, kAddressed, &Card::acknowledge},
      {15, kBoth, 0, addressed, kAddressed, &Card::go_inactive},
      {16, kBoth, 0, tran, 0, &Card::set_blocklen},
      {17, kBoth, 2, tran, kReads | kMemory, &Card::start_memory},
      {18, kBoth, 2, tran, kReads | kMemory, &Card::start_memory},
      {20, kMmc, 3, tran, kWrites | kMemory, &Card::start_memory},
      {23, kBoth, 2, tran, 0, &Card::set_block_count},
      {24, kBoth, 4, tran | prg, kWrites | kMemory, &Card::start_memory},
      {25, kBoth, 4, tran | prg, kWrites | kMemory, &Card::start_memory},
      {27, kBoth, 4, tran, kWrites, &Card::start_setting},
      {28, kBoth, 6, tran, kBusy, &Card::protect_group},
      {29, kBoth, 6, tran, kBusy, &Card::protect_group},
      {30, kBoth, 6, tran, kReads, &Card::protect_group},
      {32, kSd, 5, tran, 0, &Card::erase_bound},
      {33, kSd, 5, tran, 0, &Card::erase_bound},
      {35, kMmc, 5, tran, 0, &Card::erase_bound},
      {36, kMmc, 5, tran, 0, &Card::erase_bound},
      {38, kBoth, 5, tran, kBusy, &Card::erase},
      {42, kBoth, 7, tran, kWrites, &Card::start_setting},
      {55, kSd, 0, idle | addressed, kAddressed, &Card::app_cmd},
      {kAcmd + 6, kSd, 8, tran, 0, &Card::set_bus_width},
      {kAcmd + 13, kSd, 8, tran, kReads, &Card::send_register},
      {kAcmd + 22, kSd, 8, tran, kReads, &Card::send_register},
      {kAcmd + 23, kSd, 8, tran, 0, &Card::acknowledge},
      {kAcmd + 41, kSd, 0, idle, 0, &Card::send_op_cond},
      {kAcmd + 42, kSd, 0, tran, 0, &Card::set_card_detect},
      {kAcmd + 51, kSd, 8, tran, kReads, &Card::send_register},
  };
  const auto rule = std::find_if(rules.begin(), rules.end(), [&](const Rule& each) {
    return each.command == command && (each.family & (mmc ? kMmc : kSd)) != 0;
  });
  return rule == rules.end() ? nullptr : &*rule;
}

unsigned Card::interpret(unsigned index) const {
  return app_next_ && find_rule(kAcmd + index, reg_.mmc) != nullptr ? kAcmd + index : index;
}

const char* Card::state_name() const {
  constexpr std::array<const char*, 10> kNames{"idle", "ready", "ident", "stby", "tran",
                                               "data", "rcv",   "prg",   "dis",  "inactive"};
  return kNames[state_];
}

bool Card::allows(const Rule& rule) const {
  if ((rule.states & (1U << state_)) == 0) return false;
  if (rule.command_class == 0) return true;
  if (locked_) return rule.command_class == 7;
  return reg_.has_class(rule.command_class);
}

Response Card::command(CommandToken token, const BusClock& clock) {
  if (dead_ || state_ == kInactive) return {};
  command_ = interpret(token[0] & 0x3FU);
  app_next_ = false;
  argument_ = load_be32(&token[1]);
  const Rule* rule = find_rule(command_, reg_.mmc);
  consult_faults(command_fault_point(rule, argument_), clock);
  if (!survives_faults() || fired_.has(Effect::kNoResponse)) return {};
  if (fired_.has(Effect::kCommandCrc)) token[4] ^= 1;
  if (token[5] != crc7_byte(token.data(), 5)) {
    errors_ |= status::COM_CRC_ERROR;
    return {};
  }
  if (resets_needed_ > 0) {
    if (command_ == 0) resets_needed_--;
    return {};
  }

  const State arrived_in = state_;
  const uint32_t top_hz = reg_.top_hz(high_speed_);
  const uint32_t condition = (uint32_t{state_} << 9) | (busy() ? 0 : status::READY_FOR_DATA) |
                             (locked_ ? status::CARD_IS_LOCKED : 0);
  const uint32_t earlier = std::exchange(errors_, 0);
  rejected_ = fired_.status;
  const Reply reply = dispatch(rule, argument_);
  if (reply != Reply::kR1 && reply != Reply::kR6 && command_ != 0) {
    errors_ |= earlier & ~kAboutLastCommand;
  }
  // MMCs share a bus, so one that is not selected takes no offence at others' commands.
  if (reply == Reply::kIllegal && !(reg_.mmc && state_ <= kStby)) {
    errors_ |= status::ILLEGAL_COMMAND;
  }
  if (reply == Reply::kIllegal || reply == Reply::kNone) return {};

  check_clock(arrived_in, top_hz, clock.hz);
  const uint32_t app = app_next_ || command_ >= kAcmd ? status::APP_CMD : 0;
  Response response = respond(reply, condition | earlier | rejected_ | app, argument_);
  spoil(response, fired_);
  return response;
}

Card::Reply Card::dispatch(const Rule* rule, uint32_t argument) {
  if (rule == nullptr) return Reply::kIllegal;
  if ((rule->traits & kAddressed) != 0 && argument >> 16 != rca_) return Reply::kNone;
  if (!allows(*rule)) return Reply::kIllegal;
  if (erase_first_ && rule->command_class != 5 && command_ != 13) {
    erase_first_ = erase_last_ = std::nullopt;
    rejected_ |= status::ERASE_RESET;
  }
  const Reply reply = (this->*rule->run)(argument);
  if (command_ != 23) block_count_ = 0;
  return reply;
}

Response Card::respond(Reply reply, uint32_t card_status, uint32_t argument) const {
  Response response;
  auto& bytes = response.bytes;
  response.gap =
      command_ == 2 || reply == Reply::kR3 ? kIdentificationGap : timing_.response_clocks;
  bytes[0] = 0x3F;
  if (reply == Reply::kCid || reply == Reply::kCsd) {
    std::copy_n((reply == Reply::kCid ? reg_.cid : reg_.csd).begin(), 16, &bytes[1]);
    response.size = 17;
    return response;
  }
  response.size = 6;
  if (reply == Reply::kR3) {
    store_be32(&bytes[1], state_ == kReady ? reg_.ocr : reg_.ocr & kOcrVoltages);
    bytes[5] = 0xFF;
    return response;
  }
  bytes[0] = static_cast<uint8_t>(command_ % kAcmd);
  store_be32(&bytes[1], reply == Reply::kR7   ? argument & 0xFFF
                        : reply == Reply::kR6 ? (uint32_t{rca_} << 16) | short_status(card_status)
                                              : card_status);
  bytes[5] = crc7_byte(bytes.data(), 5);
  return response;
}

void Card::check_clock(State arrived_in, uint32_t top_hz, uint32_t hz) const {
  // A host cannot know that a card has been swapped or reset, so a CMD55 proves nothing.
  const bool identifying = arrived_in < kStby && command_ != 55;
  const uint32_t limit = identifying ? kIdentificationHz : top_hz;
  if (hz <= limit || (arrived_in < kStby && !identifying)) return;
  context_.outside_specification(context_.privileged_command,
                                 command_name(command_) + " was sent at " + std::to_string(hz) +
                                     " Hz, but " +
                                     (identifying ? "identification" : "the card's mode") +
                                     " allows " + std::to_string(limit));
}

FaultPoint Card::command_fault_point(const Rule* rule, uint32_t argument) const {
  FaultPoint point;
  point.command = command_;
  point.argument = argument;
  const unsigned traits = rule != nullptr && allows(*rule) ? rule->traits : 0;
  if ((traits & kReads) != 0) point.direction = Direction::kRead;
  if ((traits & kWrites) != 0) point.direction = Direction::kWrite;
  point.signals_busy = (traits & kBusy) != 0 && state_ != kData;
  if ((traits & kMemory) != 0) {
    const uint64_t sector = byte_address(argument) / kSectorBytes;
    point.sectors = Range{sector, sector};
  }
  if (command_ == 38 && erase_first_ && erase_last_) {
    point.sectors = Range{*erase_first_, *erase_last_};
  }
  return point;
}

void Card::consult_faults(FaultPoint point, const BusClock& clock) {
  fired_ = {};
  point.hz = clock.hz;
  point.width = width_;
  point.age = context_.now - powered_at_;
  for (Fault& fault : faults_) {
    if (fault.consider(point, fired_)) context_.counters.faults_fired++;
  }
}

// The faults that take the power away.
bool Card::survives_faults() {
  pulled_out_ = fired_.has(Effect::kRemove);
  dead_ = fired_.has(Effect::kDie);
  if (!pulled_out_ && !dead_ && !fired_.has(Effect::kReset)) return true;
  power_up();
  return false;
}

void Card::clear_faults() {
  faults_.clear();
  dead_ = false;
  if (!std::exchange(stuck_, false)) return;
  busy_until_ = context_.now;
}

}  // namespace mmcsd::model
