#include "models/dsem/generator.hpp"

#include <fmt/format.h>

#include <Eigen/Eigenvalues>
#include <nlohmann/json.hpp>

#include "models/dsem/covariates.hpp"
#include "models/dsem/panel.hpp"
#include "models/dsem/series.hpp"
#include "models/dsem/truth.hpp"
#include "models/sampling/sampling.hpp"

namespace ildsim::dsem {
namespace {

using multilevel::kPersons;
using multilevel::kTimes;

// To the model every outcome is missing, so that it draws them.
Compiled compile_for_drawing(const Equations& equations) {
  return {equations, {{}, {equations.variables.covariates.begin(), equations.variables.covariates.end()}}};
}

struct Population {
  explicit Population(const Settings& generate) : Population(generate, Equations(generate.at("equations"))) {}

  Population(const Settings& generate, const Equations& stated)
      : sampling(generate, stated.variables),
        equations(sampling.persons() == 1 ? stated.for_one_person() : stated),
        compiled(compile_for_drawing(equations)),
        truth(read_truth(generate.at("truth"), compiled)),
        covariates(read_covariates(generate, equations, sampling)) {
    if (const auto given = generate.find("interval")) interval = given->positive();
    if (const auto redraw = generate.find("redraw")) {
      redraw->allow({"spectral_radius", "coefficient"});
      if (const auto bound = redraw->find("spectral_radius")) largest_radius = bound->positive();
      if (const auto bound = redraw->find("coefficient")) largest_coefficient = bound->positive();
    }
  }

  Sampling sampling;
  Equations equations;
  Compiled compiled;
  std::vector<double> truth;
  std::vector<CovariateSource> covariates;
  double interval = 1;
  double largest_radius = INFINITY;
  double largest_coefficient = INFINITY;
};

// The making of one data set.
class Simulator {
 public:
  Simulator(const Population& population, const Random& random)
      : population_(population),
        compiled_(population.compiled),
        random_(random),
        grid_(population.sampling.draw_times(random), population.interval,
              !population.equations.levels[kTimes].lines.empty(), true),
        instance_(compiled_.model),
        totals_(compiled_.model.summaries.size()),
        counts_(totals_.size()) {}

  Simulation simulate() {
    instance_.set_parameters(population_.truth);
    for (size_t point = 0; point < grid_.time_points.size(); ++point) {
      Random own = random_.stream("times").stream(point);
      std::vector<double>& covariates =
          at_times_.emplace_back(draw_covariates(kTimes, grid_.time_points[point], own));
      draw_effects(kTimes, covariates, {}, own);
      read_outcomes(kTimes, covariates);
      instance_.keep_time_point();
    }
    size_t i = 0;
    Simulation simulation;
    simulation.data = population_.sampling.draw(
        population_.equations.variables, random_,
        [&](Person& person, Random& own) { respond(person, grid_.persons[i++], own); });
    for (const auto& [name, slot] : compiled_.model.population)
      simulation.truth.push_back({name, instance_[slot]});
    for (size_t k = 0; k < totals_.size(); ++k)
      simulation.truth.push_back({compiled_.model.summaries[k].name, totals_[k] / counts_[k]});
    return simulation;
  }

 private:
  bool is_of(size_t covariate, size_t level) const {
    return static_cast<size_t>(population_.covariates[covariate].level) == level;
  }

  // NaN for outcomes, and for those of other levels.
  std::vector<double> draw_covariates(size_t level, double time, Random& random) const {
    std::vector<double> values;
    for (const CovariateSource& source : population_.covariates)
      values.push_back(is_of(values.size(), level) && !source.is_outcome
                           ? source.distribution.draw(time, random)
                           : kMissing);
    return values;
  }

  void read_outcomes(size_t level, std::vector<double>& covariates) const {
    for (size_t c = 0; c < covariates.size(); ++c) {
      if (is_of(c, level) && population_.covariates[c].is_outcome)
        covariates[c] = instance_[compiled_.values[level].at(population_.equations.variables.covariates[c])];
    }
  }

  void draw_effects(size_t level, std::span<const double> covariates, std::span<const double> steps,
                    Random& random) {
    instance_.set_covariates(level, level_inputs(compiled_, level, covariates, steps));
    std::vector<double> noises(compiled_.model.levels[level].noises), effects;
    random.fill_normal(noises);
    for (const multilevel::Effect& effect : compiled_.model.levels[level].effects) {
      effects.push_back(instance_[effect.mean]);
      for (const auto& [noise, loading] : effect.loadings)
        effects.back() += instance_[loading] * noises[noise];
    }
    instance_.set_effects(level, effects);
  }

  bool is_within_bounds() const {
    for (const Dynamics::Variable& variable : compiled_.average.variables) {
      for (const Dynamics::Path& path : variable.paths) {
        if (path.lag > 0 && std::abs(instance_[path.coefficient]) > population_.largest_coefficient)
          return false;
      }
    }
    const multilevel::Transition& transition = compiled_.model.stationary.transition;
    return std::isinf(population_.largest_radius) ||
           instance_.matrix(transition.matrix, transition.shift.size()).eigenvalues().cwiseAbs().maxCoeff() <=
               population_.largest_radius;
  }

  // Fills in the person's rows of covariates, and returns what the within model sees of them.
  std::vector<double> fill_covariates(Person& person, const Placement& placement,
                                      const std::vector<double>& own, Random random) const {
    person.covariates.clear();
    for (size_t row = 0; row < person.occasions(); ++row) {
      const std::vector<double> of_row =
          draw_covariates(static_cast<size_t>(CovariateSource::Level::kRows), person.times[row], random);
      for (size_t c = 0; c < own.size(); ++c) {
        const size_t point = placement.first_time + placement.step_of_row[row];
        person.covariates.push_back(is_of(c, kPersons) ? own[c]
                                    : is_of(c, kTimes) ? at_times_[point][c]
                                                       : of_row[c]);
      }
    }
    return step_covariates(compiled_, person, placement, std::vector<double>(own.size()));
  }

  void respond(Person& person, const Placement& placement, Random& random) {
    constexpr int kMostDraws = 10'000;
    const std::vector<double> predictors = draw_covariates(kPersons, 0, random);
    const std::vector<double> without_outcomes =
        fill_covariates(person, placement, predictors, random.stream("rows"));
    for (int draws = 0; draws == 0 || !is_within_bounds(); ++draws) {
      if (draws == kMostDraws)
        throw InputError(fmt::format("{} draws gave no person within the bounds of \"redraw\"", kMostDraws));
      draw_effects(kPersons, predictors, without_outcomes, random);
    }
    std::vector<double> own = predictors;
    read_outcomes(kPersons, own);
    const std::vector<double> steps = fill_covariates(person, placement, own, random.stream("rows"));
    instance_.set_covariates(kPersons, level_inputs(compiled_, kPersons, predictors, steps));

    const std::vector<double> items = simulate_series(compiled_, instance_, placement, steps, random);
    if (!std::ranges::all_of(items, [](double y) { return std::abs(y) < 1e100; }))
      throw InputError("a person's series exploded; keep persons stationary with \"redraw\"");
    const size_t width = compiled_.dynamics.items.size();
    for (const size_t step : placement.step_of_row)
      std::ranges::copy(std::span(items).subspan(step * width, width), std::back_inserter(person.items));
    for (size_t k = 0; k < totals_.size(); ++k) {
      const double value = instance_[compiled_.model.summaries[k].slot];
      if (!std::isfinite(value)) continue;
      totals_[k] += value;
      counts_[k] += 1;
    }
  }

  const Population& population_;
  const Compiled& compiled_;
  const Random& random_;
  Grid grid_;
  multilevel::Instance instance_;
  std::vector<std::vector<double>> at_times_;  // the covariates
  std::vector<double> totals_, counts_;        // of the persons' summaries
};

class DsemGenerator final : public Generator {
 public:
  explicit DsemGenerator(const Settings& generate) : population_(generate) {}

  Variables variables() const override { return population_.equations.variables; }
  Simulation generate(const Random& random) const override {
    return Simulator(population_, random).simulate();
  }

 private:
  Population population_;
};

}  // namespace

std::unique_ptr<Generator> make_generator(const Settings& generate) {
  generate.also_allowing(Sampling::keys()).allow({"equations", "truth", "covariates", "interval", "redraw"});
  return std::make_unique<DsemGenerator>(generate);
}

Json restate(const Settings& generate, SavedFit& fit) {
  const Equations stated(generate.at("equations"));
  const bool one_person = Sampling(generate, stated.variables).persons() == 1;
  const Equations equations = one_person ? stated.for_one_person() : stated;
  const Compiled compiled = compile_for_drawing(equations);
  Json truth;
  for (const multilevel::Parameter& parameter : compiled.model.parameters)
    truth[parameter.name] = fit.at(parameter.name);
  return {{"truth", truth}};
}

}  // namespace ildsim::dsem
