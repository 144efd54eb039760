#include "models/hou/generator.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <nlohmann/json.hpp>

#include "engine/core/time_of_day.hpp"
#include "models/hou/population.hpp"
#include "models/numerics/ou_process.hpp"
#include "models/numerics/ou_transition.hpp"
#include "models/sampling/sampling.hpp"

namespace ildsim::hou {
namespace {

class HouGenerator final : public Generator {
 public:
  explicit HouGenerator(const Settings& generate)
      : structure_(generate),
        sampling_(generate, structure_.variables),
        population_(generate, structure_, sampling_) {
    if (std::ranges::count(structure_.variables.covariates, kTimeOfDay) > 0 && !sampling_.hours_per_unit())
      generate.at("schedule")
          .fail(R"(only the kind "daily", or "like" a file with date-times, has a time of day)");
  }

  Variables variables() const override { return structure_.variables; }

  Simulation generate(const Random& random) const override {
    std::call_once(once_, [&] { truth_ = population_.truth(); });
    const auto respond = [&](Person& person, Random& own) {
      Random of_person = own.stream("person");
      const std::vector<double> covariates = population_.draw_covariates(of_person);
      fill_covariates(person, covariates, own.stream("rows"));
      fill_items(person, population_.draw(covariates, of_person), own);
    };
    return {sampling_.draw(structure_.variables, random, respond), truth_, {}};
  }

 private:
  void fill_covariates(Person& person, std::vector<double> row, Random random) const {
    for (const double time : person.times) {
      for (size_t c = structure_.person_covariates; c < row.size(); ++c)
        row[c] = population_.distributions[c].draw(time, random);
      person.covariates.insert(person.covariates.end(), row.begin(), row.end());
    }
  }

  // The position is a process with mean zero, plus a mean that is drawn towards each occasion's home base.
  void fill_items(Person& person, const Individual& individual, Random& random) const {
    const size_t p = structure_.items();
    person.items = OuProcess{p, individual.beta, individual.gamma, simd_}.sample_path(person.times, random);
    std::vector<double> gaps(person.occasions()), mean(p), home(p), away(p);
    for (size_t t = 1; t < gaps.size(); ++t) gaps[t] = person.times[t] - person.times[t - 1];
    const std::vector<double> transitions = ou_transitions(individual.beta, p, gaps, simd_);
    for (size_t t = 0; t < gaps.size(); ++t) {
      for (size_t j = 0; j < p; ++j) {
        home[j] = individual.traits[j];
        for (size_t k = 0; k < structure_.terms.size(); ++k)
          home[j] += population_.deltas[j][k] * structure_.terms[k].at(person.covariates_at(t));
        away[j] = t == 0 ? 0 : mean[j] - home[j];
      }
      for (size_t j = 0; j < p; ++j) {
        mean[j] = home[j];
        for (size_t k = 0; k < p; ++k) mean[j] += transitions[(t * p + j) * p + k] * away[k];
        person.items[t * p + j] += mean[j] + std::sqrt(population_.error_variances[j]) * random.normal();
      }
    }
  }

  Structure structure_;
  Sampling sampling_;
  Population population_;
  Simd simd_ = chosen_simd();
  // It takes a tenth of a second, which a study of many conditions should not pay before its first fit.
  mutable std::once_flag once_;
  mutable std::vector<NamedValue> truth_;
};

}  // namespace

std::unique_ptr<Generator> make_generator(const Settings& generate) {
  generate.also_allowing(Sampling::keys()).also_allowing(Structure::keys()).allow({"truth", "covariates"});
  return std::make_unique<HouGenerator>(generate);
}

Json restate(const Settings& generate, SavedFit& fit) {
  const Structure structure(generate);
  Json truth;
  for (const Name& name : Population::parameters(structure))
    truth[structure.text(name)] = fit.at(structure.text(name));
  return {{"truth", truth}};
}

}  // namespace ildsim::hou
