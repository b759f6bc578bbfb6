#include "core/trip_table.h"

namespace purc {
namespace {

// Such a number and its power of ten are exact, so their quotient is correctly rounded.
constexpr int kMostDigits = 15;

class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(text) { skip_spaces(); }

  bool at_end() const { return rest_.empty(); }
  std::int64_t line() const { return line_; }
  bool may_group_thousands() const { return has_point_ && !shows_decimals_; }

  // Each of these three returns false if something else comes next.
  bool take(std::string_view word) {
    if (!rest_.starts_with(word)) return false;
    rest_.remove_prefix(word.size());
    skip_spaces();
    return true;
  }

  bool take_id(std::int64_t& id) {
    const bool zero_first = rest_.starts_with('0');
    const int digits = take_digits(id = 0, kMostDigits);
    skip_spaces();
    return digits == 1 || (digits > 1 && !zero_first);
  }

  bool take_number(double& number) {
    std::int64_t digits = 0;
    const int whole = take_digits(digits, kMostDigits);
    if (whole <= 0) return false;
    double unit = 1;
    if (rest_.starts_with('.')) {
      rest_.remove_prefix(1);
      const int decimals = take_digits(digits, kMostDigits - whole);
      if (decimals < 0) return false;
      for (int i = 0; i < decimals; ++i) unit *= 10;
      has_point_ = true;
      shows_decimals_ |= decimals != 3 || digits < 1000;
    }
    number = static_cast<double>(digits) / unit;
    skip_spaces();
    return true;
  }

 private:
  // Appends them to `value`, and returns their count; -1 if there are more than `most`.
  int take_digits(std::int64_t& value, int most) {
    int count = 0;
    for (; !at_end() && rest_[0] >= '0' && rest_[0] <= '9'; rest_.remove_prefix(1)) {
      if (++count > most) return -1;
      value = 10 * value + (rest_[0] - '0');
    }
    return count;
  }

  void skip_spaces() {
    for (; !at_end(); rest_.remove_prefix(1)) {
      const char next = rest_[0];
      if (next != ' ' && next != '\t' && next != '\r' && next != '\n') return;
      line_ += next == '\n';
    }
  }

  std::string_view rest_;
  std::int64_t line_ = 1;
  bool has_point_ = false, shows_decimals_ = false;
};

}  // namespace

std::optional<TripTable> scan_plain_trips(std::string_view text) {
  TripTable table;
  Scanner scanner(text);
  while (!scanner.at_end()) {
    if (scanner.take("Origin")) {
      if (!scanner.take_id(table.listed.emplace_back())) return {};
      continue;
    }
    if (table.listed.empty() || !scanner.take_id(table.destination.emplace_back())) return {};
    table.origin.push_back(table.listed.back());
    table.line.push_back(scanner.line());
    if (!(scanner.take(":") && scanner.take_number(table.trips.emplace_back()) &&
          scanner.take(";"))) {
      return {};
    }
  }
  if (table.listed.empty() || scanner.may_group_thousands()) return {};
  return table;
}

}  // namespace purc
