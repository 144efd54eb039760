#include "engine/table/date_column.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "engine/core/dataset.hpp"
#include "engine/core/text.hpp"

namespace ildsim {
namespace {

Instants without_instants(size_t rows) {
  return {std::vector(rows, kMissing), std::vector(rows, kMissing), std::vector<std::string>(rows)};
}

std::string label_of(const TextTable& table, size_t row, const std::vector<size_t>& columns) {
  std::string label(table.cell(row, columns.front()));
  if (columns.size() == 2) label.append(" ").append(table.cell(row, columns.back()));
  return label;
}

// `written` is on the clock of the row's own zone, or else on that of the zone that the model file states.
// The stated zone also has the last word on the time of day.
void place_instant(Instants& instants, size_t row, double written, const std::optional<TimeZone>& own,
                   const std::optional<TimeZone>& stated) {
  const std::optional<TimeZone>& zone = own ? own : stated;
  const TimeZone::Reading reading = zone ? zone->read_clock(written) : TimeZone::Reading{0, true};
  if (!reading.certain) instants.uncertain.push_back(row);
  instants.elapsed[row] = written - reading.offset;
  instants.local[row] =
      own && stated ? instants.elapsed[row] + stated->offset_at(instants.elapsed[row]) : written;
}

class StampColumn {
 public:
  StampColumn(const TextTable& table, const std::vector<size_t>& columns, const std::vector<bool>& absent,
              const DataSpec& spec)
      : table_(table), column_(columns.front()), spec_(spec), instants_(without_instants(table.rows())) {
    for (size_t row = 0; row < table.rows(); ++row) {
      if (absent[row]) continue;
      instants_.labels[row] = label_of(table, row, columns);
      std::optional<Stamp> stamp = parse_stamp(instants_.labels[row], spec.date_order, spec.date_layout);
      if (!stamp) fail(row, not_a_stamp(table.cell(row, column_)));
      instants_.has_clock_times = instants_.has_clock_times || stamp->seconds != 0;
      stamps_.emplace_back(row, std::move(*stamp));
    }
  }

  Instants instants() && {
    const DateOrder order = find_order();
    std::map<std::string, std::optional<TimeZone>> zones;
    for (const auto& [row, stamp] : stamps_) zones.try_emplace(stamp.zone);
    const std::optional<TimeZone> none;
    const std::optional<TimeZone>& stated = instants_.has_clock_times ? spec_.time_zone : none;
    for (auto& [name, zone] : zones) {
      const std::optional<double> offset = zone_offset(name);
      // One offset throughout changes no gap, and is left aside.
      zone = offset ? TimeZone(zones.size() == 1 && !stated ? 0 : *offset) : TimeZone::named(name);
      instants_.has_zone = instants_.has_zone || zone || stated;
    }
    for (const auto& [row, stamp] : stamps_) {
      const std::optional<TimeZone>& own = zones.at(stamp.zone);
      if (!own && !stated && zones.size() > 1) {
        fail(row,
             "has no known time zone, and other rows have another; give each an offset such as +01:00, or "
             "name "
             R"(the place in data.time_zone, like "Europe/Amsterdam")");
      }
      place_instant(instants_, row, stamp.local_seconds(order).value_or(kMissing), own, stated);
    }
    return std::move(instants_);
  }

 private:
  [[noreturn]] void fail(size_t row, const std::string& cause) const {
    table_.fail(row, column_, fmt::format("\"{:.60}\" {}", instants_.labels[row], cause));
  }

  std::string not_a_stamp(std::string_view date) const {
    const std::optional<double> number = parse_number(date);
    if (number && kExcelEpoch.is_recent(*number)) {
      return R"(looks like a serial date of Excel; if all the dates are, set data.time_format to "excel", and if )"
             "only some are, give the whole column one format";
    }
    return fmt::format(
        "is not a date-time like 2024-03-31 14:05{}; correct it, or if it means missing, add it to "
        "data.missing",
        spec_.date_order ? fmt::format(R"( or in the format "{}")", spec_.time_format) : "");
  }

  DateOrder find_order() const {
    std::vector<DateOrder> orders = {DateOrder::kDmy, DateOrder::kMdy, DateOrder::kYmd};
    if (spec_.date_order) orders = {*spec_.date_order};
    for (const auto& entry : stamps_) {
      std::erase_if(orders, [&](DateOrder order) { return !entry.second.local_seconds(order); });
      if (orders.empty())
        fail(entry.first, spec_.date_order ? "is not a real date in the order of data.time_format"
                                           : "is not a real date, or not in the order of the rows above");
    }
    // With slashes or points, nobody writes a two-digit year first.
    if (orders.size() > 1 && !stamps_.empty() &&
        instants_.labels[stamps_.front().first].find_first_of("/.") < 3)
      std::erase(orders, DateOrder::kYmd);
    for (const auto& entry : stamps_) {
      const auto differs = [&](DateOrder order) {
        return entry.second.local_seconds(order) != entry.second.local_seconds(orders.front());
      };
      if (std::any_of(orders.begin() + 1, orders.end(), differs)) {
        fail(
            entry.first,
            R"(can be read in more than one way, and no row settles it; set data.time_format to "dmy", "mdy" or "ymd")");
      }
    }
    return orders.front();
  }

  const TextTable& table_;
  size_t column_;
  const DataSpec& spec_;
  Instants instants_;
  std::vector<std::pair<size_t, Stamp>> stamps_;  // with their rows
};

}  // namespace

Instants read_stamps(const TextTable& table, const std::vector<size_t>& columns,
                     const std::vector<bool>& absent, const DataSpec& spec) {
  return StampColumn(table, columns, absent, spec).instants();
}

Instants read_counts(const TextTable& table, const std::vector<size_t>& columns,
                     const std::vector<double>& counts, const Epoch& epoch, const DataSpec& spec) {
  Instants instants = without_instants(table.rows());
  instants.has_clock_times =
      epoch.in_utc || std::ranges::any_of(counts, [](double n) { return n > std::floor(n); });
  const std::optional<TimeZone> stated = instants.has_clock_times ? spec.time_zone : std::nullopt;
  const std::optional<TimeZone> own = epoch.in_utc ? std::optional(TimeZone(0)) : std::nullopt;
  instants.has_zone = own || stated;
  for (size_t row = 0; row < table.rows(); ++row) {
    if (std::isnan(counts[row])) continue;
    instants.labels[row] = label_of(table, row, columns);
    place_instant(instants, row, epoch.seconds_since_1970(counts[row]), own, stated);
  }
  return instants;
}

}  // namespace ildsim
