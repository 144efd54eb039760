// What `fit --checks` and `--residuals` write, for any family.
#pragma once

#include "engine/core/context.hpp"
#include "engine/core/fit.hpp"

namespace ildsim::checks {

inline std::vector<std::string> with_tables(std::vector<std::string> tables) {
  tables.insert(tables.end(), {"checks", "residuals"});
  return tables;
}

inline bool are_wanted(const FitContext& context) {
  return context.tables.contains("checks") || context.tables.contains("residuals");
}

// Of one answer, from the person's earlier occasions.
struct Forecast {
  double mean = kMissing;
  double variance = kMissing;
};

template <class T>
using ByAnswer = std::vector<std::vector<T>>;  // by person of the data, and then as Person::items

// What a family says of its fitted model. Only the entries of answers that were given are read.
struct FittedModel {
  // New answers to the same beeps. `share`, from 0 to 1, picks the draw of the parameters, if there are any.
  std::function<ByAnswer<double>(double share, Random)> replicate;
  std::function<ByAnswer<Forecast>()> forecast;
  // For a Bayesian fit, by person and draw, with the person's effects integrated out.
  std::function<std::vector<std::vector<double>>()> log_likelihoods{};
};

// Adds the tables that the context asks for, and with the checks their warnings and the cross-validation.
void add_checks(const Dataset& data, const FittedModel& model, FitContext& context, Fit& fit);

}  // namespace ildsim::checks
