// Fits a model file to a data file.
#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "engine/execution/pool.hpp"
#include "engine/execution/signals.hpp"
#include "engine/services/services.hpp"
#include "engine/services/version.hpp"
#include "engine/store/checkpoints.hpp"
#include "engine/study/study.hpp"
#include "engine/table/format.hpp"

namespace ildsim::services {
namespace {

std::set<std::string> wanted_tables(const FitOptions& options, const Estimator& estimator,
                                    const Settings& model) {
  const std::vector<std::string> offered = estimator.tables();
  std::set<std::string> tables;
  std::set<std::string> paths;
  for (const auto& [table, path] : options.tables) {
    if (path.empty()) continue;
    if (!contains(offered, table)) {
      if (options.if_offered) continue;
      throw InputError("--{0}: with this model, the estimator \"{1}\" has no {0}", table,
                       model.at("estimator").text());
    }
    if (!paths.insert(path).second) throw InputError("--{} {}: another table goes to this file", table, path);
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
    text += fmt::format("; {} left out for too few answers ({})", counted(file.persons_left_out, "person"),
                        first_few(file.ids_left_out));
  return text;
}

// What --checkpoint asks for. `data` is a digest of the data file.
Saving saving_for(const FitOptions& options, const Settings& model, uint64_t data, const FitContext& context,
                  const Messages& messages) {
  std::string fit = fmt::format("{} {} {}", model.json().dump(-1, ' ', false, Json::error_handler_t::replace),
                                data, options.seed);
  for (const std::string& table : context.tables) fit += " " + table;
  const Provenance provenance{build_name(instruction_set()), stable_hash(fit)};
  Saving saving;
  try {
    if (std::filesystem::exists(options.checkpoint))
      saving.earlier = read_checkpoint(options.checkpoint, provenance);
  } catch (const InputError& error) {
    throw InputError("{}; to start afresh, delete it or name another file with --checkpoint", error.what());
  }
  if (saving.earlier)
    messages.note(fmt::format("continuing from {}, after {}", options.checkpoint,
                              duration_text(saving.earlier->wall_seconds)));

  const double interval = parse_duration("--checkpoint-every", options.checkpoint_every);
  const auto next = std::make_shared<std::atomic<double>>(wall_seconds() + interval);
  saving.is_due = [next] { return stop_signalled() || wall_seconds() > *next; };
  saving.store = [=, &options, &context](FitState&& state) {
    const bool is_last = stop_signalled();
    const std::string warning = write_checkpoint(options.checkpoint, provenance, std::move(state));
    if (!warning.empty()) context.warn(warning);
    if (is_last) throw Stopped();
    *next = wall_seconds() + interval;
  };
  return saving;
}

void check_checkpoint(const FitOptions& options, const Estimator& estimator, const Settings& model) {
  if (!estimator.saves_state()) {
    throw InputError(
        "--checkpoint: the estimator \"{}\" cannot save its state; only ildsim's own samplers do",
        model.at("estimator").text());
  }
  for (const auto& [table, path] : options.tables) {
    if (path == options.checkpoint) throw InputError("--checkpoint {}: --{} goes to this file", path, table);
  }
  check_output(options.checkpoint, {options.model, options.data});
}

struct Model {
  Model(std::string_view text, const std::string& source, Families families)
      : file(Settings::parse(text, source)) {
    if (file.find("generate") || file.find("base"))
      file.fail("this is a study file, not a model; use it with `ildsim run`");
    estimator = make_estimator(file.also_allowing({"data", "name", "description", "$schema"}), families);
    if (estimator->variables().items.empty()) file.fail(R"(name the columns to read in "items")");
    if (file.find("data")) spec = read_data_spec(file.at("data"));
  }

  Settings file;
  std::unique_ptr<Estimator> estimator;
  DataSpec spec;
};

FitResult fit_model(const Model& read, const FitOptions& options, const Messages& messages) {
  const Settings& model = read.file;
  const Estimator* const estimator = read.estimator.get();
  FitContext context(Random(options.seed).stream("fit"));
  context.tables = wanted_tables(options, *estimator, model);
  const bool saves = !options.checkpoint.empty();
  if (saves) check_checkpoint(options, *estimator, model);
  std::string bytes = read_bytes(options.data);
  Saving saving = saves ? saving_for(options, model, stable_hash(bytes), context, messages) : Saving{};
  FitResult result{model, read_data_bytes(std::move(bytes), options.data, read.spec, estimator->variables())};
  messages.note(result.description = fmt::format("{}: {}", options.data, describe(result.file)));
  for (const std::string& warning : result.file.warnings)
    messages.warn(warning);  // now, since a fit may take long

  std::set<std::string> shown;
  context.warn = [&](const std::string& warning) {
    if (shown.insert(warning).second) messages.warn(warning);
  };
  context.progress = messages.fit_progress;
  try {
    with_task_threads(choose_threads({observe_placement(false)}, options.threads).total_threads(), [&] {
      result.fit = timed_fit(*estimator, result.file.data, context, std::move(saving));
    });
  } catch (const InputError& error) {
    throw InputError("{}: {}", options.data, error.what());
  }
  std::ranges::copy_if(result.fit.warnings, std::back_inserter(result.late_warnings),
                       [&](const std::string& warning) { return shown.insert(warning).second; });
  return result;
}

}  // namespace

FitResult fit_file(const FitOptions& options, Families families, const Messages& messages) {
  const std::string text = read_text_file(options.model);
  const std::optional<Translation> translation = translate_file(text, options.model, families);
  if (!translation) {
    if (options.data.empty()) throw InputError("name the data file after the model; see ildsim fit --help");
    return fit_model(Model(text, options.model, families), options, messages);
  }
  const std::string source = options.model + " as imported";
  const Model model(translation->is_study ? translation->text : translation->fitted_text, source, families);
  FitOptions with_data = options;
  if (options.data.empty()) with_data.data = translation->find_data();
  for (const std::string& warning : translation->warnings) messages.warn(warning);
  FitResult result = fit_model(model, with_data, messages);
  result.model = Settings::parse(translation->text, source);
  result.language = translation->language;
  result.translated_rows = translation->take_rows(result.fit);
  append(result.fit.warnings, translation->warnings);
  return result;
}

std::string import_file(const std::string& path, Families families, const Messages& messages) {
  const std::optional<Translation> translation = translate_file(read_text_file(path), path, families);
  if (!translation) throw InputError("{}: this is not an Mplus input (.inp) or output (.out)", path);
  if (translation->is_study) {
    read_study(translation->text, path + " as imported", families);
  } else {
    const Model checked(translation->text, path + " as imported", families);
  }
  for (const std::string& warning : translation->warnings) messages.warn(warning);
  return translation->text;
}

}  // namespace ildsim::services
