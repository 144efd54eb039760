// A program as a method. It gets the data as a CSV, and hands back a fit as JSON, or its draws as a CSV.
#include "models/families/command/family.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engine/table/data_rows.hpp"
#include "models/families/command/program.hpp"
#include "models/families/command/results.hpp"

namespace ildsim::command {
namespace {

class ProgramEstimator final : public Estimator {
 public:
  ProgramEstimator(const Settings& method, bool gives_draws)
      : program_(method),
        variables_(read_variables(method)),
        gives_draws_(gives_draws),
        parameters_(method.names_or_none("parameters")),
        options_(method) {
    if (program_.mentions("{truth}"))
      method.at("command").fail("only a generator has {truth}; no method sees it");
  }

  Variables variables() const override { return variables_; }
  std::vector<std::string> tables() const override {
    return gives_draws_ ? std::vector<std::string>{"draws"} : std::vector<std::string>{};
  }

  Fit fit(const Dataset& data, FitContext& context) const override {
    const Scratch scratch;
    write_data(data, scratch);

    Outcome outcome = program_.run(scratch, context.random, context.stop);
    context.charge(outcome.cpu_seconds);
    if (context.log && !scratch.tail(kErrorFile).empty())
      context.log("standard error: " + scratch.tail(kErrorFile));
    const bool ended_well = outcome.failure.empty();
    try {
      if (ended_well) return read(scratch, context);
    } catch (const InputError& error) {
      outcome.failure = fmt::format("bad output: {}", error.what());
    }
    Fit fit;
    fit.status = outcome.timed_out ? Status::kTimedOut : Status::kFailed;
    fit.warnings = explain(outcome.failure, scratch);
    if (ended_well && !program_.mentions("{output}") && !scratch.tail(program_.output_file()).empty())
      fit.warnings.push_back(
          fmt::format("without {{output}}, standard output must hold the result alone, and it ends: {}",
                      scratch.tail(program_.output_file())));
    return fit;
  }

 private:
  Fit read(const Scratch& scratch, FitContext& context) const {
    const std::string name = program_.output_file(), text = scratch.read(name);
    return gives_draws_ ? DrawsFile(text, name, parameters_).summarise(options_, context)
                        : read_fit(text, name, options_.credible_level);
  }

  Program program_;
  Variables variables_;
  bool gives_draws_;
  std::vector<std::string> parameters_;
  mcmc::ChainOptions options_;
};

}  // namespace

Variables read_variables(const Settings& block) {
  Variables variables{block.names_or_none("items"), block.names_or_none("covariates")};
  if (variables.items.empty() && !variables.covariates.empty())
    block.at("covariates").fail(R"(name the "items" too)");
  check_columns(variables, block);
  return variables;
}

std::unique_ptr<Estimator> make_json(const Settings& method) {
  method.also_allowing(Program::keys()).allow({"items", "covariates", "level"});
  return std::make_unique<ProgramEstimator>(method, false);
}

std::unique_ptr<Estimator> make_draws(const Settings& method) {
  method.also_allowing(Program::keys()).allow({"items", "covariates", "level", "parameters", "store_draws"});
  return std::make_unique<ProgramEstimator>(method, true);
}

}  // namespace ildsim::command
