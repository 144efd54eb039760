// ildsim fit and ildsim import
#include <fmt/format.h>

#include <filesystem>
#include <nlohmann/json.hpp>

#include "engine/cli/console.hpp"
#include "engine/cli/fit_progress.hpp"
#include "engine/cli/reports.hpp"
#include "engine/services/compare.hpp"
#include "engine/services/services.hpp"
#include "engine/table/format.hpp"
#include "engine/table/typeset.hpp"

namespace ildsim::cli {
namespace {

Json as_json(const DataFile& file) {
  return {{"rows", file.rows},
          {"rows_filtered_out", file.rows_filtered_out},
          {"rows_without_answers", file.rows_without_answers},
          {"persons_left_out", file.persons_left_out},
          {"ids_left_out", file.ids_left_out},
          {"time_unit", file.time_unit.empty() ? Json() : Json(file.time_unit)},
          {"hours_per_unit", 24 / file.day},
          {"copies_dropped", file.copies_dropped},
          {"digests", data_digests(file.data)}};
}

Json as_json(const FitResult& outcome) {
  const Fit& fit = outcome.fit;
  const DataFile& file = outcome.file;
  const Dataset& data = file.data;
  Json parameters = Json::object();
  for (const Estimate& estimate : fit.estimates) {
    for (const EstimateColumn& column : std::span(kEstimateColumns).subspan(1)) {  // all but the truth
      parameters[estimate.name][column.name] = estimate.*column.field;             // NaN is written as null
    }
  }
  Json metrics{{"loglik", nullptr}, {"aic", nullptr}, {"bic", nullptr}};
  for (const NamedValue& metric : fit.metrics) metrics[metric.name] = metric.value;
  Json result{{"status", status_name(fit.status)},
              {"parameters", parameters},
              {"metrics", metrics},
              {"data", {{"persons", data.answered_persons()}, {"occasions", data.answered_occasions()}}},
              {"read", as_json(file)},
              {"cpu_seconds", fit.cpu_seconds},
              {"wall_seconds", fit.wall_seconds},
              {"warnings", fit.warnings}};
  for (const std::string& warning : file.warnings) result["warnings"].push_back(warning);
  for (const auto& [name, text] : fit.priors) result["priors"][name] = text;
  for (const auto& [id, value] : fit.elpd_by_person) result["elpd_by_person"][id] = value;
  if (!outcome.language.empty()) result[outcome.language] = as_objects(outcome.translated_rows);
  result["model"] = outcome.model.json();
  return result;
}

// As R's posterior package reads it.
void write_draws(const Fit& fit, const std::string& path) {
  const Draws& draws = fit.draws;
  std::vector<std::string> columns = {".chain", ".iteration"};
  for (size_t k = 0; k < draws.parameters; ++k) columns.push_back(fit.estimates[k].name);
  CsvOutput csv(path, columns);
  for (size_t chain = 0; chain < draws.chains; ++chain) {
    for (size_t i = 0; i < draws.iterations(); ++i) {
      Row row{std::to_string(chain + 1), std::to_string(i + 1)};
      for (size_t k = 0; k < draws.parameters; ++k) row.emplace_back(draws.at(k, chain, i));
      csv.add(row);
    }
  }
  csv.finish();
}

int fit_and_print(const FitOptions& options, Families families) {
  const FitResult result = [&] {
    FitProgress progress;
    Messages messages{.warn = [&](const std::string& warning) { progress.warn(warning); }};
    if (options.format != "table") messages.note = note;  // a table begins with the same line
    if (progress.is_shown())
      messages.fit_progress = [&](const char* stage, double share) { progress.update(stage, share); };
    return fit_file(options, families, messages);
  }();
  const Fit& fit = result.fit;
  const std::string outcome =
      fmt::format("{} in {} of CPU time", status_name(fit.status), duration_text(fit.cpu_seconds));
  if (options.format == "json") {
    print(as_json(result).dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
  } else if (options.format == "table") {
    const Table& translated = result.translated_rows;
    print(fmt::format(
        "{}\n{}\n\n{}{}", result.description, outcome,
        translated.rows.empty() ? "" : aligned(translated, 3) + "\nThe same fit in ildsim's terms:\n\n",
        fit_report(fit.estimates, fit.metrics, fit.priors)));
  } else {
    note(outcome);
    const Table table = estimates_table(fit.estimates);
    if (options.format == "csv") write_csv("", table);
    if (options.format != "csv") print((options.format == "latex" ? as_latex : as_markdown)(table, 1));
  }
  for (const std::string& warning : result.late_warnings) warn(warning);
  for (const auto& [name, table] : fit.tables) write_csv(options.tables.at(name), table);
  if (options.tables.contains("draws") && !options.tables.at("draws").empty() && fit.draws.parameters > 0)
    write_draws(fit, options.tables.at("draws"));
  return fit.estimates.empty() ? kFailure : kDone;
}

}  // namespace

int import_input(const std::string& path, Families families) {
  print(import_file(path, families, to_console()));
  return kDone;
}

int fit(const FitOptions& options, Families families) {
  if (options.checkpoint.empty()) return fit_and_print(options, families);
  catch_stop_signals();
  try {
    const int status = fit_and_print(options, families);
    std::error_code ignored;
    std::filesystem::remove(options.checkpoint, ignored);
    return status;
  } catch (const Stopped&) {
    note("stopped early; run the same command again to continue");
    return kStoppedEarly;
  }
}

}  // namespace ildsim::cli
