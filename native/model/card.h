// One SD or MMC card, from power-up to removal.
#ifndef MMCSD_MODEL_CARD_H
#define MMCSD_MODEL_CARD_H

#include <deque>

#include "description.h"
#include "wire.h"

namespace mmcsd::model {

namespace status {
constexpr uint32_t OUT_OF_RANGE = 1U << 31, ADDRESS_ERROR = 1U << 30, BLOCK_LEN_ERROR = 1U << 29;
constexpr uint32_t ERASE_SEQ_ERROR = 1U << 28, ERASE_PARAM = 1U << 27, WP_VIOLATION = 1U << 26;
constexpr uint32_t CARD_IS_LOCKED = 1U << 25, LOCK_UNLOCK_FAILED = 1U << 24;
constexpr uint32_t COM_CRC_ERROR = 1U << 23, ILLEGAL_COMMAND = 1U << 22;
constexpr uint32_t CARD_ECC_FAILED = 1U << 21, ERROR = 1U << 19, CSD_OVERWRITE = 1U << 16;
constexpr uint32_t WP_ERASE_SKIP = 1U << 15, ERASE_RESET = 1U << 13, READY_FOR_DATA = 1U << 8;
constexpr uint32_t SWITCH_ERROR = 1U << 7, APP_CMD = 1U << 5;
}  // namespace status

// What the controller gets when it waits for a block.
struct BlockOffer {
  enum Kind : uint8_t { kNothing, kBlock, kHang };
  Kind kind = kNothing;
  Time delay = 0;
};

// The card's answer to a written block.
enum class Token : uint8_t { kNone, kAccepted, kCrcError, kHang };

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): members are grouped by topic
class Card {
 public:
  Card(Context& context, const std::string& path, Description description);
  // Cuts the power, and with it any programming.
  ~Card();
  Card(const Card&) = delete;
  Card& operator=(const Card&) = delete;

  Response command(CommandToken token, const BusClock& clock);

  // The data lines, for a card that is sending() or receiving().
  BlockOffer send_block(Frame& frame, const BusClock& clock);
  void block_sent();
  Token receive_block(Frame& frame, const BusClock& clock);
  void send_stream(uint8_t* bytes, size_t count);
  void receive_stream(const uint8_t* bytes, size_t count);
  // Nobody listens, so a read of known length has run to its end.
  void send_unheard();
  void hold_busy_until_stop();
  // How many blocks, from the present one on, are sure to move without an error.
  uint64_t sure_blocks(size_t block_bytes, unsigned width) const;

  bool busy() const { return busy_until_ != kNever || held_ || stuck_; }
  Time due() const { return stuck_ ? kNever : busy_until_; }
  void on_due();

  void add_fault(const Fault& fault) { faults_.push_back(fault); }
  void clear_faults();

  // Start-up clocks.
  Time powered_at() const { return powered_at_; }
  bool awake() const { return awake_; }
  void wake() { awake_ = true; }

  bool sending() const { return state_ == kData; }
  bool receiving() const { return state_ == kRcv; }
  bool awaits_cid_request() const { return state_ == kReady; }
  bool pulled_out() const { return pulled_out_; }
  bool pulls_dat3_up() const { return pull_up_; }
  const Bytes& cid() const { return reg_.cid; }
  // The command's number, as the card would take this index now.
  unsigned interpret(unsigned index) const;
  const char* state_name() const;

 private:
  enum State : uint8_t { kIdle, kReady, kIdent, kStby, kTran, kData, kRcv, kPrg, kDis, kInactive };
  enum class Reply : uint8_t { kIllegal, kNone, kR1, kCid, kCsd, kR3, kR6, kR7 };
  enum Family : uint8_t { kSd = 1, kMmc = 2, kBoth = 3 };
  enum Trait : uint8_t { kAddressed = 1, kBusy = 2, kReads = 4, kWrites = 8, kMemory = 16 };
  static constexpr uint64_t kUntilStopped = UINT64_MAX;

  struct Rule {
    unsigned command;
    Family family;
    unsigned command_class;
    unsigned states;  // a bit for each
    unsigned traits;
    Reply (Card::*run)(uint32_t argument);
  };
  struct Transfer {
    unsigned command = 0;
    uint32_t argument = 0;
    bool memory = false;
    uint64_t address = 0;
    size_t block_bytes = 0;
    uint64_t blocks_left = 0;
    bool first = true;
    bool failed = false;  // nothing more moves until CMD12
    Time ready_at = 0;
    Bytes reply;  // a register being read
  };

  // card.cc: taking a command, and answering.
  static const Rule* find_rule(unsigned command, bool mmc);
  bool allows(const Rule& rule) const;
  Reply dispatch(const Rule* rule, uint32_t argument);
  Response respond(Reply reply, uint32_t card_status, uint32_t argument) const;
  void check_clock(State arrived_in, uint32_t top_hz, uint32_t hz) const;
  FaultPoint command_fault_point(const Rule* rule, uint32_t argument) const;
  void consult_faults(FaultPoint point, const BusClock& clock);
  bool survives_faults();
  void power_up();
  void reset();

  // card_identify.cc: class 0.
  Reply go_idle(uint32_t argument);
  Reply send_op_cond(uint32_t argument);
  Reply all_send_cid(uint32_t argument);
  Reply relative_addr(uint32_t argument);
  Reply select(uint32_t argument);
  Reply send_if_cond(uint32_t argument);
  Reply send_csd_or_cid(uint32_t argument);
  Reply acknowledge(uint32_t argument);
  Reply go_inactive(uint32_t argument);
  Reply app_cmd(uint32_t argument);

  // card_data.cc: reading, writing and busy.
  Reply set_blocklen(uint32_t argument);
  Reply set_block_count(uint32_t argument);
  Reply start_memory(uint32_t argument);
  Reply stop(uint32_t argument);
  Reply start_reply(Bytes bytes);
  void begin(State state, size_t block_bytes, uint64_t blocks);
  uint64_t byte_address(uint32_t argument) const;
  uint64_t area_bytes() const;
  uint32_t block_error(bool writing) const;
  bool block_survives(Direction direction, const BusClock& clock);
  void disturb(Frame& frame) const;
  void load(uint64_t address, uint8_t* bytes, size_t count);
  void store(uint64_t address, const uint8_t* bytes, size_t count);
  void accept(Frame& frame);
  void commit();
  void start_busy(Time duration);
  void finish_busy();
  void cut_short();

  // card_modes.cc: bus modes and the registers that are read as data.
  Reply switch_function(uint32_t argument);
  Reply switch_ext_csd(uint32_t argument);
  bool set_ext_csd(unsigned index, uint8_t value);
  Reply set_bus_width(uint32_t argument);
  Reply set_card_detect(uint32_t argument);
  Reply send_register(uint32_t argument);

  // card_protect.cc: erasing, write protection and the password.
  Reply erase_bound(uint32_t argument);
  Reply erase(uint32_t argument);
  void start_erase(const std::vector<Range>& ranges);
  void erase_slice();
  bool card_protected() const;
  bool sector_protected(uint64_t sector) const;
  std::vector<Range> unprotected_parts(Range range);
  Reply protect_group(uint32_t argument);
  Reply start_setting(uint32_t argument);
  void program_csd(const Bytes& bytes);
  bool lock_unlock(const Bytes& bytes);
  bool force_erase();
  void set_csd_flags(uint32_t flags);

  // Runs `work` on the card's files. A failure is reported, and the card shows ERROR.
  template <typename Work>
  void with_files(Work work) {
    try {
      work();
    } catch (const StorageError& error) {
      if (context_.storage_error.empty()) context_.storage_error = error.what();
      errors_ |= status::ERROR;
      transfer_.failed = true;
      written_blocks_ = 0;
    }
  }

  Context& context_;
  Registers reg_;
  const Timing timing_;
  const bool reads_ahead_;
  const uint64_t capacity_;
  Flash flash_;
  std::vector<Fault> faults_;
  FaultEffects fired_;
  Bytes password_;

  Time powered_at_;
  uint64_t resets_needed_;
  bool awake_ = false, dead_ = false, pulled_out_ = false, pull_up_ = true, was_ready_ = false;
  bool locked_ = false, high_speed_ = false, app_next_ = false, heard_if_cond_ = false;
  State state_ = kIdle;
  Time ready_at_ = kNever;
  uint16_t rca_ = 0, last_rca_ = 0;
  unsigned command_ = 0, width_ = 1, area_ = 0;
  uint32_t argument_ = 0;
  uint32_t errors_ = 0;    // for the next response
  uint32_t rejected_ = 0;  // for this one
  size_t block_length_ = kSectorBytes;
  uint64_t block_count_ = 0;
  uint32_t written_blocks_ = 0;
  Transfer transfer_;

  Time busy_until_ = kNever;
  bool held_ = false, stuck_ = false;
  // The last block received, which is at risk until the card has stopped being busy.
  Bytes unsafe_block_;
  uint64_t unsafe_address_ = 0;

  std::optional<uint64_t> erase_first_, erase_last_;
  std::deque<Range> erase_slices_;
  Fill erase_fill_ = Fill::kZeros;
  Time slice_time_ = 0;
};

}  // namespace mmcsd::model

#endif
