#include "key_values.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdio>
#include <sstream>

namespace mmcsd::model {
namespace {

[[noreturn]] void refuse(const std::string& key, const std::string& wanted) {
  throw std::invalid_argument(key + " must be " + wanted);
}

std::optional<uint64_t> parse(const std::string& text, int base) {
  uint64_t value = 0;
  const char* end = text.data() + text.size();
  const auto result = std::from_chars(text.data(), end, value, base);
  if (result.ec != std::errc() || result.ptr != end) return std::nullopt;
  return value;
}

// "stickyReady" is "sticky-ready".
std::string hyphenated(const std::string& key) {
  std::string spelled;
  for (const char letter : key) {
    const bool capital = letter >= 'A' && letter <= 'Z';
    if (capital) spelled += '-';
    spelled += capital ? static_cast<char>(letter - 'A' + 'a') : letter;
  }
  return spelled;
}

}  // namespace

KeyValues::KeyValues(const std::string& text, char separator, char equals) {
  std::istringstream stream(text);
  for (std::string pair; std::getline(stream, pair, separator);) {
    if (pair.empty()) continue;
    const size_t split = pair.find(equals);
    if (split == std::string::npos) refuse(pair, std::string("written as key") + equals + "value");
    pairs_.emplace_back(pair.substr(0, split), pair.substr(split + 1));
  }
}

std::optional<std::string> KeyValues::text(const std::string& key) {
  const auto pair = std::find_if(pairs_.begin(), pairs_.end(), [&](const auto& each) {
    return each.first == key || hyphenated(each.first) == key;
  });
  if (pair == pairs_.end()) return std::nullopt;
  std::string value = std::move(pair->second);
  pairs_.erase(pair);
  return value;
}

std::optional<uint64_t> KeyValues::number(const std::string& key, uint64_t max) {
  const auto given = text(key);
  if (!given) return std::nullopt;
  const auto value = parse(*given, 10);
  if (!value || *value > max) refuse(key, "a whole number from 0 to " + std::to_string(max));
  return value;
}

std::optional<bool> KeyValues::flag(const std::string& key) {
  const auto index = choice(key, {"0", "1", "false", "true"});
  if (!index) return std::nullopt;
  return *index % 2 == 1;
}

std::optional<size_t> KeyValues::choice(const std::string& key,
                                        std::initializer_list<const char*> names) {
  const auto given = text(key);
  if (!given) return std::nullopt;
  std::string list;
  size_t index = 0;
  for (const char* name : names) {
    if (*given == name) return index;
    list += std::string(index++ == 0 ? "" : ", ") + name;
  }
  refuse(key, "one of " + list);
}

std::optional<Range> KeyValues::range(const std::string& key) {
  const auto given = text(key);
  if (!given) return std::nullopt;
  const size_t dash = given->find('-');
  const auto first = parse(given->substr(0, dash), 10);
  const auto last = dash == std::string::npos ? first : parse(given->substr(dash + 1), 10);
  if (!first || !last || *first > *last) refuse(key, "a range, first-last");
  return Range{*first, *last};
}

std::optional<Bytes> KeyValues::hex(const std::string& key, size_t min_bytes, size_t max_bytes) {
  const auto given = text(key);
  if (!given) return std::nullopt;
  Bytes bytes;
  for (size_t at = 0; at + 1 < given->size(); at += 2) {
    if (const auto byte = parse(given->substr(at, 2), 16)) {
      bytes.push_back(static_cast<uint8_t>(*byte));
    }
  }
  if (bytes.size() * 2 != given->size() || bytes.size() < min_bytes || bytes.size() > max_bytes) {
    refuse(key,
           (min_bytes < max_bytes ? "at most " : "") + std::to_string(max_bytes) + " bytes in hex");
  }
  return bytes;
}

void KeyValues::finish() const {
  if (!pairs_.empty()) throw std::invalid_argument("unknown or repeated key " + pairs_[0].first);
}

std::string to_hex(const Bytes& bytes) {
  std::string text;
  for (const uint8_t byte : bytes) {
    text += "0123456789abcdef"[byte >> 4];
    text += "0123456789abcdef"[byte & 15];
  }
  return text;
}

std::string to_hex(uint32_t value) {
  std::array<char, 11> text{};
  (void)std::snprintf(text.data(), text.size(), "0x%08X", value);
  return text.data();
}

}  // namespace mmcsd::model
