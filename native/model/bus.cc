#include "bus.h"

namespace mmcsd::model {
namespace {

constexpr unsigned kStartUpClocks = 74;
constexpr unsigned kAllSendCid = 2;

}  // namespace

void Bus::insert(const std::string& path, const std::string& pairs) {
  cards_.push_back(std::make_unique<Card>(context_, path, Description(path, pairs)));
}

bool Bus::sweep() {
  if (find(&Card::pulled_out) == nullptr) return false;
  cards_.erase(std::remove_if(cards_.begin(), cards_.end(),
                              [](const auto& card) { return card->pulled_out(); }),
               cards_.end());
  return true;
}

void Bus::give_start_up_clocks(unsigned index, bool initck, Time running_since,
                               const BusClock& clock) {
  for (const auto& card : cards_) {
    if (card->awake()) continue;
    const Time since = std::max(running_since, card->powered_at());
    if (initck || context_.now - since >= kStartUpClocks * clock.period) {
      card->wake();
    } else if (index == 0 && running_since >= card->powered_at()) {
      // A card that has only just been pushed in is nobody's mistake.
      context_.driver_error("CMD0 came before the card had its 74 start-up clocks");
    }
  }
}

// On an open-drain line zeros win, so the lowest CID gets through.
const Card* Bus::arbitration_winner() const {
  const Card* winner = nullptr;
  for (const auto& card : cards_) {
    if (card->awaits_cid_request() && (winner == nullptr || card->cid() < winner->cid())) {
      winner = card.get();
    }
  }
  return winner;
}

Response Bus::command(const CommandToken& token, const BusClock& clock, bool push_pull) {
  const unsigned index = token[0] & 0x3FU;
  context_.counters.commands[cards_.empty() ? index : cards_[0]->interpret(index)]++;
  const Card* winner = index == kAllSendCid ? arbitration_winner() : nullptr;
  Response heard;
  unsigned talkers = 0;
  for (const auto& card : cards_) {
    if (!card->awake()) continue;
    if (winner != nullptr && card.get() != winner && card->awaits_cid_request()) {
      talkers++;
      continue;
    }
    const Response response = card->command(token, clock);
    if (response.size == 0) continue;
    talkers++;
    if (heard.size == 0) heard = response;
    for (size_t at = 0; at < response.size; at++) heard.bytes[at] &= response.bytes[at];
  }
  // CMD1 and CMD2 are the ones that every MMC answers at once.
  if (talkers > 1 && push_pull && index <= kAllSendCid) {
    context_.driver_error(command_name(index) + " was sent push-pull to several cards");
  }
  return heard;
}

void Bus::on_due() {
  for (const auto& card : cards_) {
    if (card->due() <= context_.now) card->on_due();
  }
}

}  // namespace mmcsd::model
