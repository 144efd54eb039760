#include "engine/store/file_reader.hpp"

#include <algorithm>

#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"

namespace ildsim {
namespace {

// A fit that lacks a target stays whole, so that a message about a misspelt name can offer the right one.
void narrow_to(const std::vector<std::string>& targets, FitRecord& fit) {
  const auto has = [&](const std::string& target) {
    const auto matches = [&](const auto& value) {
      return value.name == target || stem(value.name) == target;
    };
    return std::ranges::any_of(fit.estimates, matches) || std::ranges::any_of(fit.metrics, matches);
  };
  if (targets.empty() || !std::ranges::all_of(targets, has)) return;
  std::erase_if(fit.estimates, [&](const Estimate& estimate) {
    return !contains(targets, estimate.name) && !contains(targets, stem(estimate.name));
  });
}

}  // namespace

FileReader::FileReader(const std::string& path) : file_(hdf5::File::open(path)), header_(read_header(file_)) {
  for (const EstimateColumn& column : kEstimateColumns) {
    estimate_numbers_.emplace_back(file_, std::string("estimates/") + column.name);
  }
  if (file_.number_attribute("format_version") >= 2) list_draws();
}

void FileReader::list_draws() {
  const size_t stored = draw_value_.emplace(file_, "draws/value").size();
  Column<uint32_t> estimates(file_, "fits/estimates");
  Column<uint32_t> drawn(file_, "fits/drawn");
  Column<uint32_t> chains(file_, "fits/chains");
  Column<uint32_t> iterations(file_, "fits/iterations");
  uint64_t first = 0;
  for (uint32_t row = 0; stored > 0 && row < drawn.size(); ++row) {
    const double count =
        1.0 * checked(drawn[row], estimates[row] + 1UL, "fits/drawn") * chains[row] * iterations[row];
    if (count > static_cast<double>(stored - first)) file_.fail("draws/value is too short");
    if (count == 0) continue;
    draws_[row] = {drawn[row], chains[row], first, static_cast<uint64_t>(count)};
    first += draws_[row].count;
  }
}

uint32_t FileReader::checked(uint32_t code, size_t count, const char* column) const {
  if (code >= count) file_.fail(std::string(column) + " holds a value out of range");
  return code;
}

void FileReader::list_fits(std::vector<StoredFit>& fits) const {
  if (held_) return append(fits, held_->fits);
  const std::vector<std::string> names = file_.read_texts("names/method");
  Column<uint32_t> condition(file_, "fits/condition");
  Column<uint32_t> replicate(file_, "fits/replicate");
  Column<uint32_t> method(file_, "fits/method");
  Column<uint8_t> status(file_, "fits/status");
  Column<uint32_t> message(file_, "fits/message");
  Column<uint32_t> run(file_, "fits/run");
  Column<double> cpu_seconds(file_, "fits/cpu_seconds");
  Column<double> wall_seconds(file_, "fits/wall_seconds");
  Column<uint32_t> estimates(file_, "fits/estimates");
  Column<uint32_t> metrics(file_, "fits/metrics");

  StoredFit fit;
  for (size_t row = 0; row < condition.size(); ++row) {
    fit.arm.condition = checked(condition[row], header_.outline.conditions.size(), "fits/condition");
    const std::vector<MethodOutline>& methods = header_.outline.conditions[fit.arm.condition].methods;
    const std::string& name = names[checked(method[row], names.size(), "fits/method")];
    const auto found = std::ranges::find_if(methods, [&](const auto& m) { return m.name == name; });
    fit.arm.method = checked(static_cast<uint32_t>(found - methods.begin()), methods.size(), "fits/method");
    fit.replicate = 1 + checked(replicate[row] - 1, UINT32_MAX, "fits/replicate");
    fit.status = static_cast<Status>(checked(status[row], kStatusNames.size(), "fits/status"));
    fit.message = checked(message[row], messages_.size(), "fits/message");
    fit.run = checked(run[row], header_.runs.size(), "fits/run");
    fit.row = static_cast<uint32_t>(row);
    fit.cpu_seconds = cpu_seconds[row];
    fit.wall_seconds = wall_seconds[row];
    fit.first_estimate += fit.estimates;  // still the counts of the row before
    fit.first_metric += fit.metrics;
    fit.estimates = checked(estimates[row], parameter_.size() - fit.first_estimate + 1, "fits/estimates");
    fit.metrics = checked(metrics[row], metric_.size() - fit.first_metric + 1, "fits/metrics");
    fits.push_back(fit);
  }
}

void FileReader::load_values(const StoredFit& fit, FitRecord& record) {
  if (held_) {
    record.estimates = held_->estimates[fit.row];
    record.metrics = held_->metrics[fit.row];
    return;
  }
  record.estimates.resize(fit.estimates);
  size_t row = fit.first_estimate;
  for (Estimate& estimate : record.estimates) {
    estimate.name = parameters_[checked(parameter_[row], parameters_.size(), "estimates/parameter")];
    for (size_t c = 0; c < kEstimateColumns.size(); ++c)
      estimate.*kEstimateColumns[c].field = estimate_numbers_[c][row];
    ++row;
  }
  record.metrics.resize(fit.metrics);
  row = fit.first_metric;
  for (NamedValue& metric : record.metrics) {
    metric.name = metrics_[checked(metric_[row], metrics_.size(), "metrics/metric")];
    metric.value = metric_value_[row++];
  }
}

Draws FileReader::load_draws(const StoredFit& fit) {
  const auto found = draws_.find(fit.row);
  if (found == draws_.end() || !draw_value_) return {};
  const auto [parameters, chains, first, count] = found->second;
  Draws draws{parameters, chains, {}};
  for (uint64_t i = 0; i < count; ++i) draws.values.push_back((*draw_value_)[first + i]);
  return draws;
}

void FileReader::hold(const std::vector<std::string>& targets) {
  Held held;
  list_fits(held.fits);
  FitRecord record;
  for (const StoredFit& fit : held.fits) {
    load_values(fit, record);
    load_draws(fit);
    narrow_to(targets, record);
    held.estimates.push_back(record.estimates);
    held.metrics.push_back(record.metrics);
  }
  held_ = std::move(held);
}

}  // namespace ildsim
