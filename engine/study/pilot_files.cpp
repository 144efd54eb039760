#include "engine/study/pilot_files.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <filesystem>

#include "engine/core/calendar.hpp"
#include "engine/core/groups.hpp"
#include "engine/core/text.hpp"
#include "engine/study/choose.hpp"
#include "engine/study/real_schedule.hpp"

namespace ildsim {
namespace {

// As it will be on a rank that gets it as text: 1.0 becomes 1.
Json as_parsed(const Json& value) {
  return parse_json(value.dump(-1, ' ', false, Json::error_handler_t::replace), "");
}

// What is needed of the output of `ildsim fit --format json`.
Json read_saved_fit(const std::string& path) {
  const Settings file = open_saved_fit(path);
  Json fit{{"model", Json::object()}, {"estimates", Json::object()}};
  for (const auto& [name, parameter] : file.at("parameters").members()) {
    if (!parameter.at("estimate").is_null()) fit["estimates"][name] = parameter.at("estimate").number();
  }
  if (fit["estimates"].empty()) file.fail("this fit has no estimates");
  if (const auto model = file.find("model"); model && model->is_object()) fit["model"] = model->json();
  if (const auto status = file.find("status")) fit["status"] = status->text();
  const auto hours = file.find("read") ? file.at("read").find("hours_per_unit") : std::nullopt;
  if (hours && !hours->is_null()) fit["hours_per_unit"] = hours->positive();
  return fit;
}

Json all_estimates(const Settings& /*generate*/, SavedFit& fit) {
  Json truth;
  for (const std::string& name : fit.names()) truth[name] = fit.at(name);
  return {{"truth", truth}};
}

bool has_schedule(const Settings& generate, const char* kind) {
  const auto schedule = generate.find("schedule");
  return schedule && schedule->is_object() && schedule->json().value("kind", Json()) == kind;
}

void require_unit(const Json& fit, double hours, const Settings& place, const char* cure) {
  const auto of_fit = fit.at("hours_per_unit").get<double>();
  if (std::abs(hours / of_fit - 1) > 1e-6)
    place.fail("this counts time in another unit ({:g} h) than the saved fit's rates ({:g} h); {}", hours,
               of_fit, cure);
}

// A generator tells its variables only once it is built, which takes a schedule.
Json with_any_schedule(Json block) {
  block["schedule"] = {{"kind", "daily"}, {"days", 1}, {"per_day", 1}};
  if (!block.contains("persons")) block["persons"] = 2;
  return block;
}

std::unique_ptr<Generator> generator_of(const Settings& generate, const Json& block, const Family& family) {
  return family.make_generator(generate.with_value(with_any_schedule(block)).also_allowing({"model"}));
}

}  // namespace

Settings open_saved_fit(const std::string& path) {
  const std::string text = read_text_file(path),
                    cause = "this is not a saved fit; make one with `ildsim fit --format json`";
  if (!trim(text).starts_with('{')) throw InputError("{}: {}", path, cause);
  Settings file = Settings::parse(text, path);
  if (!file.find("parameters")) file.fail(cause);
  return file;
}

bool lacks_days(const Json& generate) {
  const Json schedule = generate.value("schedule", Json());
  if (!schedule.is_object()) return false;
  const Json kind = schedule.value("kind", Json());
  return kind == "regular" || kind == "random_gaps" || (kind == "like" && !schedule.contains("day"));
}

PilotFiles::PilotFiles(const Settings& study) : source_(study.source()) {
  const auto files = study.find("files");
  if (!files) return;
  files->allow({"fits", "digests", "schedules"});
  for (const auto& kind : files->members()) kind.second.members();
  contents_ = files->json();
}

std::string PilotFiles::path_of(const Settings& name) const {
  std::string path = std::filesystem::path(source_).parent_path() / name.text();
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) name.fail("there is no file " + path);
  return path;
}

const Json& PilotFiles::saved_fit(const Settings& from) {
  Json& fit = contents_["fits"][from.text()];
  if (fit.is_null()) fit = as_parsed(read_saved_fit(path_of(from)));
  if (fit.value("status", Json("converged")) != "converged")
    warnings_.insert(fmt::format("{}: the truth is from a fit that did not converge", from.text()));
  return fit;
}

Json PilotFiles::fill_in(const Settings& generate, std::span<const Family> families) {
  Json block = generate.json();
  const auto truth = generate.find("truth");
  const auto from = truth && truth->is_object() ? truth->find("from") : std::nullopt;
  const bool like = has_schedule(generate, "like");
  if (!from && !like) return block;
  const Json fit = from ? saved_fit(*from) : Json{{"model", Json::object()}};
  const Json& model = fit.at("model");
  if (!block.contains("model") && model.contains("model")) block["model"] = model.at("model");
  const Family& family = choose(generate.with_value(block), "model", families);
  if (from) {
    if (model.value("model", Json(family.name)) != family.name)
      from->fail("this is a fit of the model {}, not of \"{}\"", brief(model.at("model")), family.name);
    for (const std::string& key : family.structure_keys) {
      if (!block.contains(key) && model.contains(key)) block[key] = model.at(key);
    }
    SavedFit saved(*truth, fit.at("estimates"), model);
    const Json restated = (family.restate ? family.restate : all_estimates)(
        generate.with_value(with_any_schedule(block)), saved);
    saved.refuse_idle_overrides();
    for (const auto& entry : restated.items()) {
      if (entry.key() == "truth" || !generate.find(entry.key())) block[entry.key()] = entry.value();
    }
    if (has_schedule(generate, "daily") && fit.contains("hours_per_unit")) {
      if (const auto unit = generate.at("schedule").find("unit"))
        require_unit(fit, unit->positive(), *unit, "leave this key out");
      block["schedule"]["unit"] = fit.at("hours_per_unit");
    }
  }
  if (like) fill_in_schedule(block, generate, fit, family);
  if (from && generate.find("schedule")) {
    const auto stated = generate.find("covariates");
    const auto generator = generator_of(generate, block, family);
    std::vector<std::string> covariates = generator->variables().covariates;
    std::erase_if(covariates, [&](const std::string& name) {
      return name == kTimeCovariate || GroupName::of(name) || generator->explains(name) ||
             (stated && stated->is_object() && stated->find(name)) ||
             (is_clock_covariate(name) && !lacks_days(block));
    });
    if (!covariates.empty()) {
      warnings_.insert(
          fmt::format("{}: a saved fit does not say how covariates ({}) are distributed; unless "
                      "/generate/covariates does, predictors are normal(0, 1)",
                      from->text(), fmt::join(covariates, ", ")));
    }
  }
  return as_parsed(block);
}

void PilotFiles::fill_in_schedule(Json& block, const Settings& generate, const Json& fit,
                                  const Family& family) {
  const Settings schedule = generate.at("schedule");
  schedule.allow({"kind", "file", "data", "items", "occasions"});
  const Settings data = schedule.find("data") ? schedule.at("data")
                                              : Settings(fit.at("model").value("data", Json::object()),
                                                         source_, "/generate/truth/from");
  const std::vector<std::string> items = schedule.find("items")
                                             ? schedule.at("items").names()
                                             : generator_of(generate, block, family)->variables().items;
  const std::string request = Json::array({schedule.at("file").text(), data.json(), items}).dump();
  if (!contents_["digests"].contains(request)) {
    const std::string path = path_of(schedule.at("file"));
    const DataSpec spec = read_data_spec(data);
    DataFile file;
    try {
      file = read_data_bytes(read_bytes(path), path, spec, {items, {}});
    } catch (const InputError& error) {
      schedule.fail(
          R"({}. The schedule's "data" says how to read the file, and its "items" name the columns whose gaps are copied)",
          error.what());
    }
    warnings_.insert(file.warnings.begin(), file.warnings.end());
    const Json packed = as_parsed(pack_schedule(file));
    const std::string digest = schedule_digest(packed);
    contents_["digests"][request] = digest;
    contents_["schedules"][digest] = packed;
  }

  const auto digest = contents_["digests"][request].get<std::string>();
  const Json& packed = contents_["schedules"][digest];
  Json& own = block["schedule"] = {{"kind", "like"}, {"digest", digest}};
  if (const auto occasions = schedule.find("occasions")) own["occasions"] = occasions->json();
  for (const char* key : {"day", "hours_per_unit"}) {
    if (packed.contains(key)) own[key] = packed.at(key);
  }
  if (fit.contains("hours_per_unit") && packed.contains("day"))
    require_unit(fit, 24 / packed.at("day").get<double>(), schedule,
                 R"(give its "data" the fit's unit of time)");
  if (!block.contains("persons")) block["persons"] = packed.at("persons").size();
}

void PilotFiles::attach_to(Settings& generate) {
  if (!has_schedule(generate, "like")) return;
  const std::string digest = generate.at("schedule").at("digest").text();
  std::shared_ptr<const Dataset>& data = schedules_[digest];
  if (!data) {
    if (!contents_["schedules"].contains(digest))
      generate.at("schedule").fail("its file is no longer part of the study");
    data = std::make_shared<const Dataset>(
        unpack_schedule(Settings(contents_["schedules"][digest], source_, "/files/schedules/" + digest)));
  }
  generate.attach(data);
}

}  // namespace ildsim
