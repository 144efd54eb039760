#include "models/sampling/covariate.hpp"

#include <cmath>

#include "engine/core/time_of_day.hpp"

namespace ildsim {

CovariateDistribution CovariateDistribution::read(const Settings& text) {
  if (text.text() == "time") return time();
  Call call = read_call(
      text, {{"normal", {"mean", "sd"}}, {"uniform", {"lower", "upper"}}, {"bernoulli", {"probability"}}});
  if (call.name == "bernoulli" && call.arguments[0] >= 1) text.fail("the probability must be below 1");
  return {std::move(call)};
}

CovariateDistribution CovariateDistribution::by_default(const std::string& name, const Sampling& sampling) {
  const std::optional<double> hours = sampling.hours_per_unit();
  return name == kTimeOfDay && hours ? CovariateDistribution{{kTimeOfDay, {*hours}, ""}}
                                     : CovariateDistribution{};
}

double CovariateDistribution::draw(double time, Random& random) const {
  const auto& [name, arguments, rest] = call;
  if (name == "time") return time;
  if (name == kTimeOfDay) return std::fmod(time * arguments[0], 24);
  if (name == "bernoulli") return random.uniform() < arguments[0] ? 1 : 0;
  return name == "uniform" ? random.uniform(arguments[0], arguments[1])
                           : arguments[0] + arguments[1] * random.normal();
}

}  // namespace ildsim
