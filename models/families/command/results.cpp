#include "models/families/command/results.hpp"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "engine/core/statistics.hpp"
#include "engine/core/text.hpp"
#include "engine/table/numbers.hpp"

namespace ildsim::command {
namespace {

// R's jsonlite writes a number as a list of one, and a missing one as "NA".
Settings unboxed(const Settings& value) {
  return value.is_list() && value.json().size() == 1 ? value.elements().front() : value;
}

double number_or_missing(const Settings& boxed) {
  const Settings value = unboxed(boxed);
  const bool missing =
      value.is_null() || (value.is_text() && NumberReader::is_blank(value.json().get<std::string>()));
  return missing ? kMissing : value.number();
}

Estimate read_estimate(const std::string& name, const Settings& entry, double level) {
  if (!entry.is_object()) return {name, number_or_missing(entry)};
  const auto columns = std::span(kEstimateColumns).subspan(1);  // all but the truth
  std::vector<std::string> keys;
  for (const EstimateColumn& column : columns) keys.emplace_back(column.name);
  entry.allow(keys);
  entry.at("estimate");
  Estimate estimate{name};
  for (const EstimateColumn& column : columns) {
    if (const auto value = entry.find(column.name)) estimate.*column.field = number_or_missing(*value);
  }
  if (estimate.se < 0) entry.at("se").fail("an SE cannot be negative");
  if (estimate.lower > estimate.upper) entry.fail(R"("lower" is above "upper")");
  if (!entry.find("lower") && !entry.find("upper")) {
    estimate.lower = estimate.value - normal_half_width(level) * estimate.se;
    estimate.upper = estimate.value + normal_half_width(level) * estimate.se;
  }
  return estimate;
}

// An empty list stands for an empty object, as R writes it.
std::vector<std::pair<std::string, Settings>> members_of(const std::optional<Settings>& object) {
  if (!object || object->json().empty()) return {};
  return object->members();
}

class StoredChain final : public mcmc::Sampler {
 public:
  StoredChain(std::span<const double> values, size_t divergences)
      : values_(values), divergences_(divergences) {}

  void warm_up(size_t /*iterations*/) override {}
  void draw(std::span<double> values) override {
    std::ranges::copy(values_.first(values.size()), values.begin());
    values_ = values_.subspan(values.size());
  }
  mcmc::Tally tally() const override { return {divergences_}; }

 private:
  std::span<const double> values_;
  size_t divergences_;
};

// Each chain's rows, in the order of their iterations.
std::map<double, std::vector<size_t>> rows_by_chain(TextTable& table) {
  const size_t chain = table.require(".chain", "a file of draws has the columns .chain,.iteration,NAMES...");
  const std::optional<size_t> iteration = table.find(".iteration");
  const NumberReader numbers(table, {chain}, {});
  std::map<std::pair<double, double>, size_t> sorted;
  for (size_t row = 0; row < table.rows(); ++row) {
    const std::pair key(numbers.read(row, chain),
                        iteration ? numbers.read(row, *iteration) : static_cast<double>(row));
    if (std::isnan(key.first + key.second))
      table.fail(row, chain, "every row needs a chain and an iteration");
    if (!sorted.emplace(key, row).second) table.fail(row, chain, "this chain has this iteration twice");
  }
  std::map<double, std::vector<size_t>> chains;
  for (const auto& [key, row] : sorted) chains[key.first].push_back(row);
  return chains;
}

}  // namespace

Fit read_fit(std::string_view text, const std::string& source, double level) {
  const Settings file = Settings::parse(text, source);
  file.allow({"status", "parameters", "metrics", "warnings", "data", "cpu_seconds", "wall_seconds", "priors",
              "read", "model"});
  Fit fit;
  fit.status = Status::kConverged;
  if (const auto status = file.find("status")) {
    const std::string name = unboxed(*status).one_of({kStatusNames.begin(), kStatusNames.end()});
    fit.status = static_cast<Status>(std::ranges::find(kStatusNames, name) - kStatusNames.begin());
  }
  if (const auto warnings = file.find("warnings"); warnings && !warnings->json().empty()) {
    for (const Settings& warning : warnings->is_list() ? warnings->elements() : std::vector{*warnings})
      fit.warnings.push_back(unboxed(warning).text());
  }
  if (!finished(fit.status)) return fit;
  for (const auto& [name, entry] : members_of(file.find("parameters")))
    fit.estimates.push_back(read_estimate(name, entry, level));
  if (fit.estimates.empty()) file.fail(R"(there are no "parameters")");
  for (const auto& [name, entry] : members_of(file.find("metrics"))) {
    if (const double value = number_or_missing(entry); !std::isnan(value))
      fit.metrics.push_back({name, value});
  }
  return fit;
}

DrawsFile::DrawsFile(std::string_view text, const std::string& source, const std::vector<std::string>& wanted)
    : names(wanted) {
  TextTable table(text, source, {".chain", ".iteration"});
  const std::map<double, std::vector<size_t>> rows = rows_by_chain(table);
  for (const std::string& name : table.columns()) {
    if (wanted.empty() && !name.empty() && !name.starts_with('.') && !name.ends_with("__"))
      names.push_back(name);
  }
  if (names.empty()) throw InputError(source + ": there is no column of a parameter");
  std::vector<size_t> columns;
  for (const std::string& name : names) {
    columns.push_back(table.require(name));
    if (std::ranges::count(table.columns(), name) > 1)
      throw InputError("{}: several columns are called \"{}\"", source, name);
  }
  const NumberReader numbers(table, columns, {});
  for (const auto& [chain, own] : rows) {
    if (const size_t length = rows.begin()->second.size(); own.size() != length)
      throw InputError("{}: chain {} has {}, but the first has {}", source, chain,
                       counted(own.size(), "draw"), length);
    std::vector<double>& values = chains.emplace_back();
    for (const size_t row : own) {
      for (const size_t column : columns) {
        if (std::isnan(values.emplace_back(numbers.read(row, column))))
          table.fail(row, column, "a draw cannot be missing");
      }
    }
  }
  if (const auto column = table.find("divergent__")) {
    size_t count = 0;
    for (size_t row = 0; row < table.rows(); ++row) count += numbers.read(row, *column) > 0 ? 1 : 0;
    divergences = count;
  }
}

Fit DrawsFile::summarise(mcmc::ChainOptions options, FitContext& context) const {
  options.draws = options.max_draws = chains.front().size() / names.size();
  std::vector<std::unique_ptr<mcmc::Sampler>> samplers;
  samplers.reserve(chains.size());
  for (const std::vector<double>& chain : chains)
    samplers.push_back(std::make_unique<StoredChain>(chain, samplers.empty() ? divergences.value_or(0) : 0));
  Fit fit = mcmc::sample(samplers, {names, names.size()}, options, thread_cpu_seconds(), context);
  // The file does not tell of these.
  std::erase_if(fit.metrics, [&](const NamedValue& metric) {
    return metric.name == "gradients" || metric.name == "ess_bulk_per_wall_minute" ||
           (metric.name == "divergences" && !divergences);
  });
  return fit;
}

}  // namespace ildsim::command
