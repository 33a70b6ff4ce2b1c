// The slot's wires, and the cards on them.
#ifndef MMCSD_MODEL_BUS_H
#define MMCSD_MODEL_BUS_H

#include <algorithm>
#include <memory>
#include <vector>

#include "card.h"

namespace mmcsd::model {

class Bus {
 public:
  explicit Bus(Context& context) : context_(context) {}

  void insert(const std::string& path, const std::string& pairs);
  void remove_all() { cards_.clear(); }
  // Takes away the cards that a fault has pulled out, and says whether there were any.
  bool sweep();
  const std::vector<std::unique_ptr<Card>>& cards() const { return cards_; }

  // Called as a command starts. The clock has run since `running_since`.
  void give_start_up_clocks(unsigned index, bool initck, Time running_since, const BusClock& clock);
  Response command(const CommandToken& token, const BusClock& clock, bool push_pull);

  Card* sender() const { return find(&Card::sending); }
  Card* receiver() const { return find(&Card::receiving); }
  bool busy() const { return find(&Card::busy) != nullptr; }
  bool dat3() const {
    return !context_.settings.dat3_pull_down || find(&Card::pulls_dat3_up) != nullptr;
  }

  Time due() const {
    Time first = kNever;
    for (const auto& card : cards_) first = std::min(first, card->due());
    return first;
  }
  void on_due();

 private:
  Card* find(bool (Card::*test)() const) const {
    for (const auto& card : cards_) {
      if ((*card.*test)()) return card.get();
    }
    return nullptr;
  }
  const Card* arbitration_winner() const;

  Context& context_;
  std::vector<std::unique_ptr<Card>> cards_;
};

}  // namespace mmcsd::model

#endif
