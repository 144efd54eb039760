#include "engine/analysis/estimates_csv.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "engine/core/statistics.hpp"
#include "engine/core/text.hpp"
#include "engine/table/numbers.hpp"

namespace ildsim {
namespace {

struct Columns {
  size_t replicate = 0;
  size_t method = 0;
  size_t parameter = 0;
  std::optional<size_t> status;
  std::optional<size_t> cpu_seconds;
  std::vector<std::pair<size_t, double Estimate::*>> numbers;
  std::vector<size_t> factors;
  std::vector<std::string> ignored;
};

Columns find_columns(TextTable& table, const std::vector<std::string>& required,
                     const std::vector<std::string>& factors) {
  std::set<size_t> known;
  for (const std::string& name : required) {
    known.insert(
        table.require(name, fmt::format("a table of estimates needs {}", fmt::join(required, ", "))));
  }
  const auto optional = [&](const std::string& name) {
    const std::optional<size_t> column = table.find(name);
    if (column) known.insert(*column);
    return column;
  };
  Columns columns{*table.find("replicate"),
                  *table.find("method"),
                  *table.find("parameter"),
                  optional("status"),
                  optional("cpu_seconds"),
                  {},
                  {},
                  {}};
  for (const EstimateColumn& number : kEstimateColumns) {
    if (const auto column = optional(number.name)) columns.numbers.emplace_back(*column, number.field);
  }
  for (const std::string& name : factors) columns.factors.push_back(table.require(name));
  known.insert(columns.factors.begin(), columns.factors.end());
  for (size_t column = 0; column < table.columns().size(); ++column) {
    if (known.contains(column) || table.columns()[column].empty()) continue;
    if (factors.empty() && column < columns.replicate) {
      columns.factors.push_back(column);
    } else {
      columns.ignored.push_back(table.columns()[column]);
    }
  }
  return columns;
}

Status read_status(const TextTable& table, size_t row, size_t column) {
  const std::string text = lower_case(table.cell(row, column));
  const auto* found = std::ranges::find(kStatusNames, text);
  if (found == kStatusNames.end()) {
    table.fail(
        row, column,
        fmt::format("\"{}\" is not one of {}", table.cell(row, column), fmt::join(kStatusNames, ", ")));
  }
  return static_cast<Status>(found - kStatusNames.begin());
}

// Numbers each distinct key in the order of its first use.
template <class Key>
uint32_t code_of(std::map<Key, uint32_t>& codes, Key key) {
  return codes.try_emplace(std::move(key), static_cast<uint32_t>(codes.size())).first->second;
}

std::vector<size_t> number_columns(const Columns& columns) {
  std::vector<size_t> result;
  for (const auto& number : columns.numbers) result.push_back(number.first);
  return result;
}

// Every condition lists every method, so that the first method is the same throughout.
Outline outline_of(const TextTable& table, const Columns& columns,
                   const std::map<std::vector<std::string>, uint32_t>& conditions,
                   const std::map<std::string_view, uint32_t>& methods) {
  Outline outline{table.source(), 0, {}, std::vector<ConditionOutline>(conditions.size())};
  for (const size_t column : columns.factors) outline.factors.push_back(table.columns()[column]);
  std::vector<MethodOutline> named(methods.size());
  for (const auto& [name, code] : methods) named[code].name = name;
  for (const auto& [levels, code] : conditions) outline.conditions[code] = {levels, "", named};
  return outline;
}

}  // namespace

EstimatesTable read_estimates(std::string_view text, const std::string& source,
                              const std::vector<std::string>& factors) {
  const std::vector<std::string> required = {"replicate", "method", "parameter", "truth", "estimate"};
  TextTable table(text, source, required);
  const Columns columns = find_columns(table, required, factors);
  const NumberReader numbers(table, number_columns(columns), {});
  const bool has_intervals = table.find("lower") && table.find("upper");
  const double z = normal_half_width(0.95);

  std::map<std::vector<std::string>, uint32_t> conditions;
  std::map<std::string_view, uint32_t> replicates;
  std::map<std::string_view, uint32_t> methods;
  std::map<std::array<uint32_t, 3>, FitRecord> fits;
  for (size_t row = 0; row < table.rows(); ++row) {
    for (const size_t column : {columns.replicate, columns.method, columns.parameter}) {
      if (table.cell(row, column).empty()) table.fail(row, column, "the cell is empty");
    }
    std::vector<std::string> levels;
    for (const size_t column : columns.factors) levels.emplace_back(table.cell(row, column));
    const std::array key = {code_of(conditions, std::move(levels)),
                            1 + code_of(replicates, table.cell(row, columns.replicate)),
                            code_of(methods, table.cell(row, columns.method))};
    FitRecord& fit =
        fits.try_emplace(
                key, FitRecord{key[0], key[1], key[2], Status::kConverged, "", kMissing, kMissing, {}, {}})
            .first->second;
    if (columns.status) fit.status = std::max(fit.status, read_status(table, row, *columns.status));
    if (columns.cpu_seconds) fit.cpu_seconds = numbers.read(row, *columns.cpu_seconds);

    Estimate estimate{std::string(table.cell(row, columns.parameter))};
    for (const auto& [column, field] : columns.numbers) estimate.*field = numbers.read(row, column);
    if (estimate.se < 0) table.fail(row, *table.find("se"), "an SE cannot be negative");
    if (!has_intervals) {
      estimate.lower = estimate.value - z * estimate.se;
      estimate.upper = estimate.value + z * estimate.se;
    }
    if (std::ranges::any_of(fit.estimates, [&](const Estimate& e) { return e.name == estimate.name; })) {
      table.fail(row, columns.parameter,
                 "an earlier row has the same replicate, method and parameter; if a column tells their "
                 "conditions apart, name it with --factor");
    }
    fit.estimates.push_back(std::move(estimate));
  }

  EstimatesTable result{outline_of(table, columns, conditions, methods), {}, table.warnings()};
  for (auto& [key, fit] : fits) {
    const auto missing = [](const Estimate& e) { return std::isnan(e.value); };
    if (!columns.status && std::ranges::all_of(fit.estimates, missing)) fit.status = Status::kFailed;
    result.fits.push_back(std::move(fit));
  }
  if (!has_intervals && (table.find("lower") || table.find("upper"))) {
    result.warnings.push_back(
        source +
        ": not used: the one end of an interval; give both lower and upper, or intervals come from se");
  }
  if (!columns.ignored.empty()) {
    result.warnings.push_back(fmt::format("{}: not used: {}; name any that is a design factor with --factor",
                                          source, fmt::join(columns.ignored, ", ")));
  }
  return result;
}

}  // namespace ildsim
