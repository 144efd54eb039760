// ildsim with one more family: a random walk in continuous time, dy = drift dt + sd dW.
#include <cmath>

#include "engine/cli/program.hpp"
#include "models/families/catalog.hpp"
#include "models/simulate/sampling.hpp"

using namespace ildsim;

class WalkGenerator final : public Generator {
 public:
  explicit WalkGenerator(const Settings& generate) : sampling_(generate, variables()) {
    generate.also_allowing(Sampling::keys()).allow({"truth"});
    generate.at("truth").allow({"drift", "sd"});
    drift_ = generate.at("truth").at("drift").number();
    sd_ = generate.at("truth").at("sd").positive();
  }

  Variables variables() const override { return {{"y"}, {}}; }

  Simulation generate(const Random& random) const override {
    const auto walk = [&](Person& person, Random& own) {
      person.items = {0};
      for (size_t t = 1; t < person.occasions(); ++t) {
        const double gap = person.times[t] - person.times[t - 1];
        person.items.push_back(person.items.back() + drift_ * gap + sd_ * std::sqrt(gap) * own.normal());
      }
    };
    return {sampling_.draw(variables(), random, walk), {{"drift", drift_}, {"sd", sd_}}, {}};
  }

 private:
  Sampling sampling_;
  double drift_ = 0, sd_ = 1;
};

class WalkEstimator final : public Estimator {
 public:
  explicit WalkEstimator(const Settings& method) { method.allow({}); }

  Variables variables() const override { return {{"y"}, {}}; }

  Fit fit(const Dataset& data, FitContext& /*context*/) const override {
    double steps = 0, time = 0, distance = 0, squares = 0;
    for (const Person& person : data.persons) {
      for (size_t t = 0, last = 0; t < person.occasions(); ++t) {
        if (!person.answered(t)) continue;
        const double gap = person.times[t] - person.times[last], move = person.items[t] - person.items[last];
        last = t;
        if (std::isnan(move) || gap == 0) continue;
        steps += 1;
        time += gap;
        distance += move;
        squares += move * move / gap;
      }
    }
    if (steps < 2) throw InputError("a random walk needs at least two steps");
    const double drift = distance / time, sd = std::sqrt((squares - drift * distance) / (steps - 1));
    const auto wald = [](const char* name, double value, double se) {
      return Estimate{name, value, se, value - 1.96 * se, value + 1.96 * se};
    };
    Fit fit;
    fit.status = Status::kConverged;
    fit.estimates = {wald("drift", drift, sd / std::sqrt(time)), wald("sd", sd, sd / std::sqrt(2 * steps))};
    return fit;
  }
};

int main(int argc, char** argv) {
  const auto generator = [](const Settings& generate) { return std::make_unique<WalkGenerator>(generate); };
  const auto estimator = [](const Settings& method) { return std::make_unique<WalkEstimator>(method); };
  std::vector<Family> families = built_in_families();
  families.push_back({"walk", {}, generator, {{"ml", estimator}}});
  return run_program(argc, argv, families);
}
