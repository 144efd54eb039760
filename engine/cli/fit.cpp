// ildsim fit
#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "engine/cli/commands.hpp"
#include "engine/cli/console.hpp"
#include "engine/cli/fit_progress.hpp"
#include "engine/cli/reports.hpp"
#include "engine/core/text.hpp"
#include "engine/schedule/pool.hpp"
#include "engine/table/data_file.hpp"
#include "engine/table/format.hpp"

namespace ildsim::cli {
namespace {

std::set<std::string> wanted_tables(const FitOptions& options, const Estimator& estimator,
                                    const Settings& model) {
  const std::vector<std::string> offered = estimator.tables();
  std::set<std::string> tables;
  std::set<std::string> paths;
  for (const auto& [table, path] : options.tables) {
    if (path.empty()) continue;
    if (std::count(offered.begin(), offered.end(), table) == 0) {
      throw InputError(fmt::format("--{0}: with this model, the estimator \"{1}\" has no {0}", table,
                                   model.at("estimator").text()));
    }
    if (!paths.insert(path).second)
      throw InputError(fmt::format("--{} {}: another table goes to this file", table, path));
    check_output(path, {options.model, options.data});
    tables.insert(table);
  }
  return tables;
}

std::string describe(const DataFile& file) {
  const size_t occasions = file.data.answered_occasions();
  std::string text =
      fmt::format("{}, {}", counted(file.data.answered_persons(), "person"), counted(occasions, "occasion"));
  if (!file.time_unit.empty()) text += fmt::format(", time in {}", file.time_unit);
  if (file.rows > occasions) text += fmt::format(", from {}", counted(file.rows, "row"));
  if (file.rows_filtered_out > 0)
    text += fmt::format("; {} filtered out", counted(file.rows_filtered_out, "row"));
  if (file.copies_dropped > 0)
    text += fmt::format("; {} dropped as copies", counted(file.copies_dropped, "row"));
  if (file.rows_without_answers > 0)
    text += fmt::format("; {} without answers", counted(file.rows_without_answers, "row"));
  if (file.persons_left_out > 0)
    text += fmt::format("; {} left out for too few answers", counted(file.persons_left_out, "person"));
  return text;
}

Json as_json(const DataFile& file) {
  return {{"rows", file.rows},
          {"rows_filtered_out", file.rows_filtered_out},
          {"rows_without_answers", file.rows_without_answers},
          {"persons_left_out", file.persons_left_out},
          {"time_unit", file.time_unit.empty() ? Json() : Json(file.time_unit)},
          {"hours_per_unit", 24 / file.day},
          {"copies_dropped", file.copies_dropped}};
}

Json as_json(const Fit& fit, const DataFile& file, const Settings& model) {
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
  result["model"] = model.json();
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

}  // namespace

int fit(const FitOptions& options, Families families) {
  const Settings model = Settings::parse(read_text_file(options.model), options.model);
  if (model.find("generate") || model.find("base"))
    model.fail("this is a study file, not a model; use it with `ildsim run`");
  const auto estimator =
      make_estimator(model.also_allowing({"data", "name", "description", "$schema"}), families);
  if (estimator->variables().items.empty()) model.fail(R"(name the columns to read in "items")");
  const DataSpec spec = model.find("data") ? read_data_spec(model.at("data")) : DataSpec{};
  FitContext context(Random(options.seed).stream("fit"));
  context.tables = wanted_tables(options, *estimator, model);
  const DataFile file = read_data(read_text_file(options.data), options.data, spec, estimator->variables());
  if (options.format == "json") note(fmt::format("{}: {}", options.data, describe(file)));
  for (const std::string& warning : file.warnings) warn(warning);  // now, since a fit may take long
  std::set<std::string> shown;

  Fit fit;
  try {
    FitProgress progress;
    context.warn = [&](const std::string& warning) {
      if (shown.insert(warning).second) progress.warn(warning);
    };
    if (progress.is_shown())
      context.progress = [&](const char* stage, double share) { progress.update(stage, share); };
    with_task_threads(plan_layout({observe_placement(false)}, options.threads).total_threads(),
                      [&] { fit = timed_fit(*estimator, file.data, context); });
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", options.data, error.what()));
  }

  if (options.format == "json") {
    print(as_json(fit, file, model).dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
  } else {
    print(fmt::format("{}: {}\n{} in {} of CPU time\n\n{}", options.data, describe(file),
                      status_name(fit.status), duration_text(fit.cpu_seconds),
                      fit_report(fit.estimates, fit.metrics, fit.priors)));
  }
  for (const std::string& warning : fit.warnings) {
    if (shown.insert(warning).second) warn(warning);
  }
  for (const auto& [name, table] : fit.tables) write_csv(options.tables.at(name), table);
  if (context.tables.contains("draws") && !fit.estimates.empty())
    write_draws(fit, options.tables.at("draws"));
  return fit.estimates.empty() ? kFailure : kDone;
}

}  // namespace ildsim::cli
