#include "models/simulate/covariate.hpp"

#include <algorithm>
#include <cmath>
#include "engine/core/lists.hpp"

namespace ildsim {

CovariateDistribution CovariateDistribution::read(const Settings& text) {
  if (text.text() == kTimeCovariate) return time();
  Call call = read_call(text, {{"normal", {"mean", "sd"}},
                               {"uniform", {"lower", "upper"}},
                               {"bernoulli", {"probability"}},
                               {"autoregressive", {"mean", "sd", "correlation"}}});
  if (call.name == "bernoulli" && call.arguments[0] >= 1) text.fail("the probability must be below 1");
  if (call.name == "autoregressive" && call.arguments[2] >= 1) text.fail("the correlation must be below 1");
  return {std::move(call)};
}

CovariateDistribution CovariateDistribution::read(const Settings& text, const Sampling& sampling) {
  if (!is_clock_covariate(text.text())) return read(text);
  if (text.text() == kTimeOfDay && !sampling.calendar().has_days())
    text.fail(R"(only a schedule of the kind "daily", or "like" a file with days, has a time of day)");
  return by_default(text.text(), sampling);
}

CovariateDistribution CovariateDistribution::by_default(const std::string& name, const Sampling& sampling) {
  const Calendar& calendar = sampling.calendar();
  if (name == kTimeCovariate || (name == kDayCovariate && !calendar.has_days())) return time();
  if (!is_clock_covariate(name) || !calendar.has_days()) return {};
  return {{name, {24 / calendar.day, calendar.first_day}, ""}};
}

double CovariateDistribution::draw(double time, Random& random, double before) const {
  const auto& [name, arguments, rest] = call;
  if (name == kTimeCovariate) return time;
  if (is_clock()) {
    const double hours = (time - (arguments.size() > 1 ? arguments[1] : 0)) * arguments[0],
                 days = std::floor(hours / 24 + 1e-9);
    return name == kDayCovariate ? 1 + days : hours - 24 * days;
  }
  if (name == "bernoulli") return random.uniform() < arguments[0] ? 1 : 0;
  if (name == "uniform") return random.uniform(arguments[0], arguments[1]);
  const double deviation = arguments[1] * random.normal();
  if (name == "normal" || std::isnan(before)) return arguments[0] + deviation;
  const double r = arguments[2];
  return arguments[0] + r * (before - arguments[0]) + std::sqrt(1 - r * r) * deviation;
}

// The time of day is a sawtooth. With p steps in a day its autocorrelation is 1 - 6 / (p + 1).
double CovariateDistribution::persistence(double interval) const {
  if (call.name == kTimeOfDay) return std::max(1 - 6 / (24 / (call.arguments[0] * interval) + 1), -0.9);
  return is_clock() ? 1 : call.name == "autoregressive" ? call.arguments[2] : 0;
}

Revision covariates_revision(const Settings& generate, const Variables& variables, const Sampling& sampling,
                             const std::vector<size_t>& asked) {
  const auto given = generate.find("covariates");
  if (contains(variables.covariates, kDayCovariate) && !(given && given->find(kDayCovariate)))
    return {2, R"-(a covariate named "day" is now the day, where it was "normal(0, 1)")-"};
  if (!sampling.loses(asked)) return {};
  return {2, R"(a missed beep now has no covariates either, unless "missing" lists them under "keep")"};
}

}  // namespace ildsim
