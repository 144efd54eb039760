#include "engine/store/file_writer.hpp"

#include <unistd.h>

#include <cerrno>

#include "engine/store/parts.hpp"

namespace ildsim {

uint32_t FileWriter::Names::code(const std::string& text) {
  const auto [entry, is_new] = codes.try_emplace(text, static_cast<uint32_t>(texts.size()));
  if (is_new) texts.push_back(text);
  return entry->second;
}

FileWriter::FileWriter(std::string temporary, const Header& header)
    : temporary_(std::move(temporary)), header_(header), file_(hdf5::File::create(temporary_)) {
  for (const EstimateColumn& column : kEstimateColumns) {
    estimate_numbers_.emplace_back(file_, std::string("estimates/") + column.name);
  }
  messages_.code("");
}

FileWriter::~FileWriter() { ::unlink(temporary_.c_str()); }

void FileWriter::add(const FitRecord& fit, uint32_t run) {
  condition_.add(fit.condition);
  replicate_.add(fit.replicate);
  method_.add(methods_.code(header_.outline.conditions.at(fit.condition).methods.at(fit.method).name));
  status_.add(static_cast<uint8_t>(fit.status));
  message_.add(messages_.code(fit.message));
  run_.add(run);
  cpu_seconds_.add(fit.cpu_seconds);
  wall_seconds_.add(fit.wall_seconds);
  estimate_count_.add(static_cast<uint32_t>(fit.estimates.size()));
  metric_count_.add(static_cast<uint32_t>(fit.metrics.size()));
  for (const Estimate& estimate : fit.estimates) {
    estimate_fit_.add(fits_);
    parameter_.add(parameters_.code(estimate.name));
    for (size_t c = 0; c < kEstimateColumns.size(); ++c)
      estimate_numbers_[c].add(estimate.*kEstimateColumns[c].field);
  }
  for (const NamedValue& metric : fit.metrics) {
    metric_fit_.add(fits_);
    metric_.add(metrics_.code(metric.name));
    metric_value_.add(metric.value);
  }
  drawn_.add(fit.draws.parameters);
  chains_.add(fit.draws.chains);
  iterations_.add(static_cast<uint32_t>(fit.draws.iterations()));
  for (const double value : fit.draws.values) draw_value_.add(value);
  ++fits_;
}

const std::string& FileWriter::close() {
  if (std::exchange(closed_, true)) return temporary_;
  for (auto* column : {&condition_, &replicate_, &method_, &message_, &run_, &estimate_count_, &metric_count_,
                       &parameter_, &metric_, &drawn_, &chains_, &iterations_}) {
    column->finish();
  }
  for (auto* column : {&cpu_seconds_, &wall_seconds_, &metric_value_, &draw_value_}) column->finish();
  for (auto* column : {&estimate_fit_, &metric_fit_}) column->finish();
  for (auto& column : estimate_numbers_) column.finish();
  status_.finish();
  file_.write_texts("names/method", methods_.texts);
  file_.write_texts("names/status", {kStatusNames.begin(), kStatusNames.end()});
  file_.write_texts("names/message", messages_.texts);
  file_.write_texts("names/parameter", parameters_.texts);
  file_.write_texts("names/metric", metrics_.texts);
  write_header(file_, header_);
  file_.close();
  return temporary_;
}

void FileWriter::commit(const std::string& path) {
  if (const int error = publish(close(), path); error != 0) {
    errno = error;
    file_.fail("the file");
  }
}

}  // namespace ildsim
