#include "settings.h"

#include <array>
#include <cstdlib>

namespace mmcsd::model {
namespace {

struct Switch {
  const char* key;
  bool Reading::*member;
  std::array<bool, 3> in_bundle;  // linux, sticky, quirky
};

constexpr std::array<Switch, 17> kSwitches{{
    {"sticky-ready", &Reading::sticky_ready, {false, true, false}},
    {"unmask-interrupts", &Reading::unmask_interrupts, {true, false, false}},
    {"rspdne-with-errors", &Reading::rspdne_with_errors, {false, true, true}},
    {"datdne-waits", &Reading::datdne_waits, {true, false, true}},
    {"early-ready", &Reading::early_ready, {false, false, true}},
    {"silent-last-load", &Reading::silent_last_load, {false, false, true}},
    {"silent-low-threshold", &Reading::silent_low_threshold, {false, false, true}},
    {"stale-event", &Reading::stale_event, {false, true, true}},
    {"stale-status", &Reading::stale_status, {false, true, true}},
    {"busy-until-stop", &Reading::busy_until_stop, {false, false, true}},
    {"overfill-hangs", &Reading::overfill_hangs, {false, true, true}},
    {"errors-need-reset", &Reading::errors_need_reset, {true, false, true}},
    {"stall-blocks-commands", &Reading::stall_blocks_commands, {false, false, true}},
    {"late-dma", &Reading::late_dma, {false, false, true}},
    {"missed-while-disabled", &Reading::missed_while_disabled, {false, true, false}},
    {"traffic-toggles-dat3", &Reading::traffic_toggles_dat3, {false, true, true}},
    {"shallow-fifo", &Reading::shallow_fifo, {false, true, false}},
}};

std::optional<size_t> take_bundle(KeyValues& pairs, const std::string& key) {
  return pairs.choice(key, {"linux", "sticky", "quirky"});
}

size_t default_bundle() {
  const std::string key = "MMCSD_SIM_READING";
  const char* name = std::getenv(key.c_str());  // NOLINT(concurrency-mt-unsafe): nothing sets it
  if (name == nullptr || *name == '\0') return 0;
  KeyValues pairs(key + "=" + name, '\n');
  return take_bundle(pairs, key).value_or(0);
}

Reading take_reading(KeyValues& pairs) {
  const auto named = take_bundle(pairs, "reading");
  const size_t bundle = named ? *named : default_bundle();
  Reading reading;
  for (const Switch& each : kSwitches) {
    reading.*each.member = pairs.flag(each.key).value_or(each.in_bundle[bundle]);
  }
  return reading;
}

}  // namespace

Settings::Settings(const std::string& text) {
  KeyValues pairs(text);
  const std::string soc = pairs.text("soc").value_or("dm644x");
  chip = find_chip(soc, static_cast<unsigned>(pairs.number("slot", 1).value_or(0)));
  PllRow& pll = chip.pll;
  pll.pllm = static_cast<unsigned>(pairs.number("pllm", pll.pllm_max).value_or(pll.pllm));
  pll.postdiv = static_cast<unsigned>(pairs.number("postdiv", 32).value_or(pll.postdiv));
  if (pll.pllm == 0 || pll.postdiv == 0) throw std::invalid_argument("pllm and postdiv start at 1");
  reading = take_reading(pairs);
  boot = static_cast<Boot>(pairs.choice("boot", {"linux", "ready", "cold"}).value_or(0));
  pins = pairs.flag("pins");
  dat3_pull_down = pairs.flag("dat3-pull-down").value_or(false);
  own_channels = pairs.flag("own-channels").value_or(false);
  link_sets = pairs.range("link-sets");
  completions_taken = pairs.flag("completions-taken").value_or(false);
  dma_latency_us = pairs.number("dma-latency-us", 10'000'000).value_or(0);
  pairs.finish();
}

}  // namespace mmcsd::model
