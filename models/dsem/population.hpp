// The `generate` block of a DSEM study, read and checked.
#pragma once

#include "models/dsem/compiled.hpp"
#include "models/dsem/covariates.hpp"

namespace ildsim::dsem {

// To the model every outcome is missing, so that it draws them.
Compiled compile_for_drawing(const Equations& equations, std::map<std::string, double> persistence = {});

struct Population {
  explicit Population(const Settings& generate) : Population(generate, Equations(generate.at("equations"))) {}

  Population(const Settings& generate, const Equations& stated);

  bool shared_clock() const { return !equations.levels[multilevel::kTimes].lines.empty(); }

  std::map<std::string, double> persistence() const;

  Revision find_revision(const Settings& generate) const;

  Dataset draw_times(const Random& random) const;

  Sampling sampling;
  Equations equations;
  double interval;
  bool at_every_step;  // or else a covariate is the person's mean at steps without a row
  bool moves_beeps;
  std::vector<CovariateSource> covariates;
  Compiled compiled;
  std::vector<double> truth;
  std::vector<size_t> asked;  // the covariates that need an answer
  Revision revision;
  double largest_radius = INFINITY;
  double largest_coefficient = INFINITY;
};

}  // namespace ildsim::dsem
