// Simulates data from a study's equations.
#include "models/families/dsem/family.hpp"

#include <nlohmann/json.hpp>

#include "engine/core/lists.hpp"
#include "models/families/dsem/panel.hpp"
#include "models/families/dsem/population.hpp"
#include "models/families/dsem/priors.hpp"
#include "models/families/dsem/run_in.hpp"
#include "models/families/dsem/series.hpp"
#include "models/inference/mcmc/prior_draws.hpp"
#include "models/multilevel/answer_model.hpp"
#include "models/multilevel/prior_truth.hpp"
#include "models/numerics/linear_algebra.hpp"
#include "models/simulate/sampling.hpp"

namespace ildsim::dsem {
namespace {

using multilevel::kPersons;
using multilevel::kTimes;

// The making of one data set.
class Simulator {
 public:
  Simulator(const Population& population, const Random& random)
      : population_(population),
        compiled_(population.compiled),
        random_(random),
        times_(population.draw_times(random)),
        grid_(is_continuous() ? Grid::in_continuous_time(times_, !population.equations.states_its_start())
                              : Grid(times_, population.interval, population.shared_clock(), true)),
        instance_(compiled_.model),
        totals_(compiled_.model.summaries.size()),
        counts_(totals_.size()) {}

  Simulation simulate() {
    instance_.set_parameters(population_.truth);
    std::vector<Random> of_times;
    for (size_t point = 0; point < grid_.time_points.size(); ++point) {
      Random& own = of_times.emplace_back(random_.stream("times").stream(point));
      at_times_.push_back(
          draw_covariates(kTimes, grid_.time_points[point], own, point > 0 ? &at_times_.back() : nullptr));
    }
    add_centres(at_times_);
    for (size_t point = 0; point < at_times_.size(); ++point) {
      draw_effects(kTimes, at_times_[point], {}, of_times[point]);
      read_outcomes(kTimes, at_times_[point]);
      instance_.keep_time_point();
    }
    std::vector<std::vector<double>> of_persons;
    for (size_t i = 0; !population_.covariates.empty() && i < times_.persons.size(); ++i) {
      Random own = Sampling::responses_of(i, random_);
      of_persons.push_back(draw_covariates(kPersons, 0, own));
    }
    add_centres(of_persons);
    for (std::vector<double>& own : of_persons) own = as_a_level_sees(kPersons, own);
    covariances_ = covariances_over(compiled_, of_persons);

    size_t i = 0;
    const auto respond_in_turn = [&](Person& person, Random& own) {
      person.times = times_.persons[i].times;
      respond(person, grid_.persons[i++], own);
    };
    Simulation simulation;
    simulation.data = population_.sampling.draw(population_.equations.stated_variables(), random_,
                                                respond_in_turn, population_.asked);
    for (const auto& [name, slot] : compiled_.model.population)
      simulation.truth.push_back({name, instance_[slot]});
    for (size_t k = 0; k < totals_.size(); ++k)
      simulation.truth.push_back({compiled_.model.summaries[k].name, totals_[k] / counts_[k]});
    simulation.latent = has_explosive_person_;
    return simulation;
  }

 private:
  bool is_continuous() const { return population_.equations.is_continuous(); }

  bool is_of(size_t covariate, size_t level) const {
    return static_cast<size_t>(population_.covariates[covariate].level) == level;
  }

  // NaN for outcomes, and for those of other levels.
  std::vector<double> draw_covariates(size_t level, double time, Random& random,
                                      const std::vector<double>* before = nullptr) const {
    std::vector<double> values;
    for (const CovariateSource& source : population_.covariates) {
      const size_t c = values.size();
      values.push_back(
          is_of(c, level) && !source.is_outcome
              ? source.distribution.draw(time, random, before != nullptr ? (*before)[c] : kMissing)
              : kMissing);
    }
    return values;
  }

  // The means over a level's units of its centred covariates.
  void add_centres(const std::vector<std::vector<double>>& units) {
    for (size_t c = 0; c < centres_.size(); ++c) {
      if (!population_.equations.is_centred(population_.equations.variables.covariates[c])) continue;
      for (const std::vector<double>& unit : units)
        centres_[c] += std::isnan(unit[c]) ? 0 : unit[c] / static_cast<double>(units.size());
    }
  }

  // Centred, and with the computed covariates.
  std::vector<double> as_a_level_sees(size_t level, std::vector<double> covariates) const {
    for (size_t c = 0; c < covariates.size(); ++c) covariates[c] -= centres_[c];
    for (const Computed& computed : population_.equations.computed) {
      covariates.push_back(
          computed.layer == 1 + level
              ? finite_value(computed, [&](size_t c, size_t /*lag*/) { return covariates[c]; })
              : kMissing);
    }
    return covariates;
  }

  double finite_value(const Computed& computed, const std::function<double(size_t, size_t)>& part) const {
    const double value = computed_value(population_.equations, computed, part);
    if (std::isnan(value))
      throw InputError("{} has no finite value for some of the covariates that were drawn", computed.name);
    return value;
  }

  void set_covariates(size_t level, const std::vector<double>& covariates, std::span<const double> steps) {
    instance_.set_covariates(level, level_inputs(compiled_, level, as_a_level_sees(level, covariates), steps,
                                                 [&](const LevelInput& input) {
                                                   return covariances_.at({input.index, input.column});
                                                 }));
  }

  void read_outcomes(size_t level, std::vector<double>& covariates) const {
    for (size_t c = 0; c < covariates.size(); ++c) {
      if (is_of(c, level) && population_.covariates[c].is_outcome)
        covariates[c] = instance_[compiled_.values[level].at(population_.equations.variables.covariates[c])];
    }
  }

  void draw_effects(size_t level, const std::vector<double>& covariates, std::span<const double> steps,
                    Random& random) {
    set_covariates(level, covariates, steps);
    std::vector<double> noises(compiled_.model.levels[level].noises), effects;
    population_.sampling.shapes().effects.fill(noises, random);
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
    return std::isinf(population_.largest_radius) || spectral_radius() <= population_.largest_radius;
  }

  // Of the person's transition over one interval.
  double spectral_radius() const {
    if (const auto& diffusion = compiled_.model.system.diffusion) {
      const MatrixXd drift = instance_.matrix(
          std::span(diffusion->process).first(diffusion->size * diffusion->size), diffusion->size);
      return std::exp(population_.interval * eigenvalues(drift).real().maxCoeff());
    }
    const multilevel::Transition& transition = compiled_.model.stationary.transition;
    if (transition.shift.empty()) return 0;
    return eigenvalues(instance_.matrix(transition.matrix, transition.shift.size())).cwiseAbs().maxCoeff();
  }

  // Whether a deviation grows more than tenfold in the course of the diary.
  bool explodes(const Person& person) const {
    return !person.times.empty() && std::pow(spectral_radius(), (person.times.back() - person.times.front()) /
                                                                    population_.interval) > 10;
  }

  // Of the person's steps, and those of the run-in before them.
  size_t earlier_steps() const {
    return population_.at_every_step && !is_continuous() && !compiled_.step_covariates.empty() ? kRunInSteps
                                                                                               : 0;
  }

  // The data's covariates at a step or row, where `drawn` has those that vary over rows.
  std::vector<double> merged(std::vector<double> drawn, const std::vector<double>& own, size_t point) const {
    for (size_t c = 0; c < own.size(); ++c)
      drawn[c] = is_of(c, kPersons) ? own[c] : is_of(c, kTimes) ? at_times_[point][c] : drawn[c];
    return drawn;
  }

  // Fills in the person's rows of covariates, and returns what the within model sees of them.
  std::vector<double> fill_covariates(Person& person, const Placement& placement,
                                      const std::vector<double>& own, Random random) const {
    constexpr auto kRows = static_cast<size_t>(CovariateSource::Level::kRows);
    person.covariates.clear();
    std::vector<double> values(own.size(), kMissing);
    if (earlier_steps() == 0 && (!is_continuous() || compiled_.step_covariates.empty())) {
      for (size_t row = 0; row < person.occasions(); ++row) {
        values = draw_covariates(kRows, person.times[row], random, &values);
        std::ranges::copy(merged(values, own, placement.first_time + placement.step_of_row[row]),
                          std::back_inserter(person.covariates));
      }
      return is_continuous() ? std::vector<double>()
                             : step_covariates(compiled_, person, placement, std::vector<double>(own.size()));
    }

    const size_t lead = earlier_steps() +
                        std::ranges::max(compiled_.step_covariates, {}, &StepCovariate::lag).lag +
                        longest_lag_in(population_.equations);
    std::vector<std::vector<double>> steps;
    for (size_t t = 0; t < lead + placement.steps; ++t) {
      const double time = placement.time(static_cast<int64_t>(t) - static_cast<int64_t>(lead));
      values = draw_covariates(kRows, time, random, &values);
      steps.push_back(merged(values, own, placement.first_time + t - std::min(t, lead)));
    }
    std::vector<double> means(own.size());
    for (const size_t step : placement.step_of_row) {
      std::ranges::copy(steps[lead + step], std::back_inserter(person.covariates));
      for (size_t c = 0; c < means.size(); ++c)
        means[c] += steps[lead + step][c] / static_cast<double>(person.occasions());
    }
    for (size_t c = 0; c < means.size(); ++c) {
      if (!population_.equations.is_centred(population_.equations.variables.covariates[c])) means[c] = 0;
    }
    std::vector<double> seen;
    for (size_t t = lead - earlier_steps(); t < steps.size(); ++t) {
      for (const auto [index, lag, centred] : compiled_.step_covariates) {
        if (index < own.size()) {
          seen.push_back(steps[t - lag][index] - means[index]);
          continue;
        }
        const Computed& computed = population_.equations.computed[index - own.size()];
        seen.push_back(finite_value(computed, [&](size_t c, size_t before) {
          const bool is_held =
              computed.is_held && is_running_time(population_.equations.variables.covariates[c]);
          return steps[std::max(t - before, is_held ? lead : 0)][c] - means[c];
        }));
      }
    }
    return seen;
  }

  // From the underlying values.
  void turn_into_answers(Person& person, Random random) const {
    const auto& [items, covariates] = population_.equations.variables;
    for (size_t j = 0; j < items.size(); ++j) {
      const ItemResponse* const response = response_of(population_.equations.responses, items[j]);
      if (response == nullptr) continue;
      multilevel::AnswerModel model(compiled_.model.system.responses[j], instance_);
      for (size_t row = 0; row < person.occasions(); ++row) {
        if (!response->trials_column.empty()) {
          double& trials = person.covariates[row * population_.covariates.size() +
                                             position_of(covariates, response->trials_column)];
          if (!(trials > -0.5 && trials < 1e9)) {
            throw InputError(
                R"-({0} counts the trials of {1}, but {2:.3g} was drawn for it; in "covariates" give it a distribution such as "uniform(5, 20)", which is rounded)-",
                response->trials_column, items[j], trials);
          }
          model.set_trials(trials = std::abs(std::round(trials)));
        }
        double& value = person.items[row * items.size() + j];
        value = model.draw(value, random);
      }
    }
  }

  void respond(Person& person, const Placement& placement, Random& random) {
    constexpr int kMostDraws = 10'000;
    const std::vector<double> predictors = draw_covariates(kPersons, 0, random);
    const std::vector<double> without_outcomes =
        fill_covariates(person, placement, predictors, random.stream("rows"));
    for (int draws = 0; draws == 0 || !is_within_bounds(); ++draws) {
      if (draws == kMostDraws)
        throw InputError("{} draws gave no person within the bounds of \"redraw\"", kMostDraws);
      draw_effects(kPersons, predictors, without_outcomes, random);
    }
    std::vector<double> own = predictors;
    read_outcomes(kPersons, own);
    const std::vector<double> steps = fill_covariates(person, placement, own, random.stream("rows"));
    set_covariates(kPersons, predictors,
                   std::span(steps).subspan(earlier_steps() * compiled_.step_covariates.size()));

    const std::vector<double> items =
        is_continuous() ? simulate_rows(compiled_, instance_, placement, steps, random,
                                        population_.sampling.shapes().noise)
                        : simulate_series(compiled_, instance_, placement, steps, random, earlier_steps(),
                                          population_.sampling.shapes().noise);
    if (!std::ranges::all_of(items, [](double y) { return std::abs(y) < 1e100; }))
      throw InputError("a person's series exploded; keep persons stationary with \"redraw\"");
    has_explosive_person_ = has_explosive_person_ || explodes(person);
    const size_t width = compiled_.dynamics.items.size();
    for (const size_t step : placement.step_of_row)
      std::ranges::copy(std::span(items).subspan(step * width, width), std::back_inserter(person.items));
    turn_into_answers(person, random.stream("answers"));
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
  Dataset times_;
  Grid grid_;
  multilevel::Instance instance_;
  std::vector<std::vector<double>> at_times_;  // the covariates
  std::vector<double> centres_ = std::vector<double>(population_.covariates.size());
  Covariances covariances_;
  std::vector<double> totals_, counts_;  // of the persons' summaries
  bool has_explosive_person_ = false;
};

class DsemGenerator final : public Generator {
 public:
  explicit DsemGenerator(const Settings& generate) : population_(generate) {}

  Variables variables() const override { return population_.equations.stated_variables(); }
  Simulation generate(const Random& random) const override {
    return Simulator(population_, random).simulate();
  }
  void score(const Simulation& simulation, Fit& fit) const override {
    if (const bool* explodes = std::any_cast<bool>(&simulation.latent); explodes != nullptr && *explodes)
      fit.warnings.emplace_back(
          R"(a simulated person's series explodes; keep persons stationary with "redraw": {"spectral_radius": 0.95} in "generate")");
  }
  bool explains(const std::string& covariate) const override {
    return population_.equations.varies(covariate);
  }
  Revision revision() const override { return population_.revision; }

 private:
  Population population_;
};

Equations equations_to_draw(const Settings& generate,
                            const std::function<bool(const std::string&)>& has_value) {
  const Equations stated(generate.at("equations"));
  return for_drawing(stated, Sampling(generate, stated.stated_variables()).persons() == 1, has_value);
}

std::unique_ptr<Generator> from_priors(const Settings& generate, const Settings& given) {
  const Equations equations =
      equations_to_draw(generate, [&](const std::string& name) { return given.find(name).has_value(); });
  const Priors priors(generate, equations);
  const auto compiled = std::make_shared<Compiled>(compile_for_drawing(equations));
  priors.apply(*compiled);
  for (const multilevel::Parameter& parameter : compiled->model.parameters) {
    if (parameter.name.starts_with("cor[") || priors.as_written().contains(parameter.name)) continue;
    if (const auto centred = given.find(parameter.name))
      centred->fail("the centre depends on the data, so no truth can be drawn from this");
    mcmc::refuse_default_prior(given, parameter.name);
  }
  const auto draw_truth = [compiled](Random& random) {
    const auto population = multilevel::draw_population(compiled->model, random);
    Json truth;
    for (const multilevel::Parameter& parameter : compiled->model.parameters)
      truth[parameter.name] = population.at(parameter.name);
    return truth;
  };
  return mcmc::with_drawn_truth(generate, draw_truth,
                                [](const Settings& fixed) { return std::make_unique<DsemGenerator>(fixed); });
}

}  // namespace

std::unique_ptr<Generator> make_generator(const Settings& generate) {
  generate.also_allowing(Sampling::keys_with_shapes())
      .allow({"equations", "truth", "covariates", "interval", "redraw", "unobserved_covariates", "beep_times",
              "priors"});
  if (const auto priors = mcmc::priors_for_truth(generate)) return from_priors(generate, *priors);
  return std::make_unique<DsemGenerator>(generate);
}

Json restate(const Settings& generate, SavedFit& fit) {
  const Compiled compiled = compile_for_drawing(
      equations_to_draw(generate, [&](const std::string& name) { return fit.has(name); }));
  Json truth;
  for (const multilevel::Parameter& parameter : compiled.model.parameters)
    truth[parameter.name] = fit.at(parameter.name);
  return {{"truth", truth}};
}

}  // namespace ildsim::dsem
