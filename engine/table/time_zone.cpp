#include "engine/table/time_zone.hpp"

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "engine/core/text.hpp"
#include "engine/table/date_time.hpp"
#include "engine/table/scanning.hpp"

namespace ildsim {
namespace {

using namespace scanning;

// Empty if there is no such zone.
std::string database_file(const std::string& name) {
  if (name.starts_with('/') || name.find('.') != std::string::npos) return "";
  const char* folder = std::getenv("TZDIR");
  const auto path = std::filesystem::path(folder ? folder : "/usr/share/zoneinfo") / name;
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return "";
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

int64_t big_endian(std::string_view bytes) {
  uint64_t value = static_cast<unsigned char>(bytes.front()) >= 0x80 ? UINT64_MAX : 0;
  for (const char byte : bytes) value = value << 8 | static_cast<unsigned char>(byte);
  return static_cast<int64_t>(value);
}

// The header of a data block in a TZif file (RFC 8536, section 3.1).
struct TzifBlock {
  static constexpr size_t kHeaderSize = 44, kTypeSize = 6;
  size_t changes, types, size;  // the size includes the header
};

std::optional<TzifBlock> tzif_block(std::string_view bytes, size_t time_size) {
  if (bytes.size() < TzifBlock::kHeaderSize || !bytes.starts_with("TZif")) return std::nullopt;
  const auto count = [&](size_t k) -> size_t {
    return static_cast<uint32_t>(big_endian(bytes.substr(20 + 4 * k, 4)));
  };
  const size_t flags = count(0) + count(1), leaps = count(2), changes = count(3), types = count(4),
               names = count(5);
  const size_t size = TzifBlock::kHeaderSize + changes * (time_size + 1) + types * TzifBlock::kTypeSize +
                      names + leaps * (time_size + 4) + flags;
  return size <= bytes.size() && types > 0 ? std::optional(TzifBlock{changes, types, size}) : std::nullopt;
}

// The parts of a POSIX rule, in lower case.
bool skip_abbreviation(std::string_view& rule) {
  if (!skip(rule, "<")) return !take(rule, kLetters).empty();
  rule.remove_prefix(std::min(rule.find('>'), rule.size()));
  return skip(rule, ">");
}

std::optional<double> take_duration(std::string_view& rule) {
  const double sign = take(rule, "+-") == "-" ? -1 : 1;
  double seconds = 0;
  for (const int unit : {3600, 60, 1}) {
    const int count = whole(take(rule, kDigits), 3);
    if (count < 0) return std::nullopt;
    seconds += count * unit;
    if (!skip(rule, ":")) break;
  }
  return sign * seconds;
}

// ",M3.5.0/3" is 03:00 on the last Sunday of March.
struct YearlyChange {
  unsigned month, week, weekday;
  double clock;

  double local_time_in(int year) const {
    using namespace std::chrono;
    const auto in_month = std::chrono::year(year) / std::chrono::month(month);
    const std::chrono::weekday day(weekday);
    const sys_days date = week == 5 ? sys_days(in_month / day[last]) : sys_days(in_month / day[week]);
    return kSecondsPerDay * static_cast<double>(date.time_since_epoch().count()) + clock;
  }
};

std::optional<YearlyChange> take_change(std::string_view& rule) {
  const auto field = [&](std::string_view mark) {
    return static_cast<unsigned>(skip(rule, mark) ? whole(take(rule, kDigits), 2) : -1);
  };
  const unsigned month = field(",m"), week = field("."), weekday = field(".");
  const std::optional<double> clock = skip(rule, "/") ? take_duration(rule) : 2 * 3600.0;
  if (month < 1 || month > 12 || week < 1 || week > 5 || weekday > 6 || !clock) return std::nullopt;
  return YearlyChange{month, week, weekday, *clock};
}

}  // namespace

std::optional<TimeZone> TimeZone::named(const std::string& name) {
  TimeZone zone;
  if (name.find(',') != std::string::npos)
    return zone.extend_by_rule(name) ? std::optional(zone) : std::nullopt;
  if (name.find('/') != std::string::npos)
    return zone.read_database(database_file(name)) ? std::optional(zone) : std::nullopt;
  // An abbreviation such as CET would leave open whether there is summer time.
  const std::optional<double> offset = zone_offset(name);
  if (!offset || (*offset != 0 && name.find_first_of(kDigits) == std::string::npos)) return std::nullopt;
  return TimeZone(*offset);
}

// A block with 32-bit times, then one with 64-bit times, and then the rule for later years between line ends.
bool TimeZone::read_database(std::string_view bytes) {
  constexpr size_t kTimeSize = 8;
  const auto old_block = tzif_block(bytes, 4);
  if (!old_block) return false;
  bytes.remove_prefix(old_block->size);
  const auto block = tzif_block(bytes, kTimeSize);
  if (!block) return false;
  const std::string_view times = bytes.substr(TzifBlock::kHeaderSize);
  const std::string_view type_after = times.substr(block->changes * kTimeSize);
  const std::string_view types = type_after.substr(block->changes);
  for (size_t k = 0; k <= block->changes; ++k) {
    const size_t type = k == 0 ? 0 : static_cast<unsigned char>(type_after[k - 1]);
    if (type >= block->types) return false;
    offsets_.push_back(static_cast<double>(big_endian(types.substr(type * TzifBlock::kTypeSize, 4))));
    if (k > 0)
      changes_.push_back(static_cast<double>(big_endian(times.substr((k - 1) * kTimeSize, kTimeSize))));
  }
  const std::string_view rule = trim(bytes.substr(block->size));
  return rule.find(',') == std::string_view::npos || extend_by_rule(rule);
}

bool TimeZone::extend_by_rule(std::string_view text) {
  constexpr int kFirstYear = 1970, kLastYear = 2100;
  const std::string lowered = lower_case(text);
  std::string_view rule = lowered;
  // POSIX counts how far a zone is behind UTC.
  const std::optional<double> winter = skip_abbreviation(rule) ? take_duration(rule) : std::nullopt;
  if (!winter || !skip_abbreviation(rule)) return false;
  const std::optional<double> summer = rule.starts_with(',') ? *winter - 3600 : take_duration(rule);
  const std::optional<YearlyChange> start = take_change(rule), end = take_change(rule);
  if (!summer || !start || !end || !rule.empty()) return false;
  for (int year = kFirstYear; year <= kLastYear; ++year) {
    std::array changes = {std::pair(start->local_time_in(year) + *winter, -*summer),
                          std::pair(end->local_time_in(year) + *summer, -*winter)};
    std::ranges::sort(changes);
    if (offsets_.empty()) offsets_.push_back(changes.back().second);
    for (const auto& [moment, offset] : changes) {
      if (!changes_.empty() && moment <= changes_.back()) continue;
      changes_.push_back(moment);
      offsets_.push_back(offset);
    }
  }
  return true;
}

double TimeZone::offset_at(double utc) const {
  return offsets_[static_cast<size_t>(std::ranges::upper_bound(changes_, utc) - changes_.begin())];
}

TimeZone::Reading TimeZone::read_clock(double local) const {
  const double before = offset_at(local - kSecondsPerDay), after = offset_at(local + kSecondsPerDay);
  const bool is_before = offset_at(local - before) == before, is_after = offset_at(local - after) == after;
  return {is_after && !is_before ? after : before, before == after || is_before != is_after};
}

}  // namespace ildsim
