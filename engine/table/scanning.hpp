// Takes a text apart from the front.
#pragma once

#include <string_view>

namespace ildsim::scanning {

inline constexpr std::string_view kDigits = "0123456789";
inline constexpr std::string_view kLetters = "abcdefghijklmnopqrstuvwxyz";

// Removes and returns the leading characters that are among `allowed`.
inline std::string_view take(std::string_view& text, std::string_view allowed) {
  const std::string_view run = text.substr(0, text.find_first_not_of(allowed));
  text.remove_prefix(run.size());
  return run;
}

inline bool skip(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

// -1 unless there are from one to `most` digits.
inline int whole(std::string_view digits, size_t most) {
  if (digits.empty() || digits.size() > most) return -1;
  int value = 0;
  for (const char digit : digits) value = 10 * value + (digit - '0');
  return value;
}

}  // namespace ildsim::scanning
