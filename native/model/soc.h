// The whole model: its parts, their addresses and their common time.
#ifndef MMCSD_MODEL_SOC_H
#define MMCSD_MODEL_SOC_H

#include "controller.h"

namespace mmcsd::model {

class Soc {
 public:
  Soc(const std::string& settings, const mmcsd_model_world& world);

  const std::array<mmcsd_model_region, 5>& regions() const { return regions_; }
  uint32_t read(uint32_t address, unsigned bytes);
  void write(uint32_t address, uint32_t value, unsigned bytes);

  Time next_event() const {
    return std::min({controller_.due(), bus_.due(), system_.due(), edma_.due()});
  }
  Time next_interrupt() const {
    return std::min({controller_.earliest_interrupt(), system_.due(), edma_.due()});
  }
  void advance(Time until);

  void insert(const std::string& path, const std::string& pairs);
  void remove();
  void add_fault(const std::string& pairs);
  void clear_faults();
  std::string stats() const;

  Context& context() { return context_; }
  const Context& context() const { return context_; }

 private:
  enum Region : uint8_t { kMmc, kEdma, kSystem, kPll, kPsc, kNowhere };

  // Reports the accesses that silicon would not forgive, and gives kNowhere for them.
  Region decode(uint32_t address, unsigned bytes) const;
  uint32_t read_word(Region region, uint32_t offset);

  Context context_;
  System system_;
  Edma edma_;
  Bus bus_;
  Controller controller_;
  std::array<mmcsd_model_region, 5> regions_;
};

}  // namespace mmcsd::model

#endif
