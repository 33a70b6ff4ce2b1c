// The key=value pairs in which settings, cards and faults reach the model.
#ifndef MMCSD_MODEL_KEY_VALUES_H
#define MMCSD_MODEL_KEY_VALUES_H

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace mmcsd::model {

using Bytes = std::vector<uint8_t>;

// Both ends are included.
struct Range {
  uint64_t first = 0;
  uint64_t last = 0;
  bool contains(uint64_t value) const { return value >= first && value <= last; }
  bool overlaps(const Range& other) const { return other.first <= last && other.last >= first; }
  uint64_t size() const { return last - first + 1; }
};

// Each getter takes its pair away, so that finish() can refuse the ones nobody asked for.
// A key may also be given in camel case. All throw std::invalid_argument, naming the key.
class KeyValues {
 public:
  explicit KeyValues(const std::string& text, char separator = ' ', char equals = '=');

  std::optional<std::string> text(const std::string& key);
  std::optional<uint64_t> number(const std::string& key, uint64_t max = UINT64_MAX);
  std::optional<bool> flag(const std::string& key);
  // The value's index in `names`.
  std::optional<size_t> choice(const std::string& key, std::initializer_list<const char*> names);
  // "first-last".
  std::optional<Range> range(const std::string& key);
  std::optional<Bytes> hex(const std::string& key, size_t min_bytes, size_t max_bytes);
  void finish() const;

 private:
  std::vector<std::pair<std::string, std::string>> pairs_;
};

std::string to_hex(const Bytes& bytes);
std::string to_hex(uint32_t value);

}  // namespace mmcsd::model

#endif
