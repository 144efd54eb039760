#include "models/families/dsem/covariates.hpp"

#include <cmath>
#include <set>

#include "engine/core/groups.hpp"
#include "engine/core/lists.hpp"
#include "models/families/dsem/formula.hpp"
#include "models/multilevel/running_moments.hpp"

namespace ildsim::dsem {
namespace {

using Level = CovariateSource::Level;

CovariateDistribution read_distribution(const Settings& text, Level level, const Sampling& sampling) {
  CovariateDistribution distribution = CovariateDistribution::read(text, sampling);
  const Call& call = distribution.call;
  if (distribution.is_clock() && level == Level::kPersons)
    text.fail(R"(a covariate that "persons" uses cannot be the time)");
  if (!call.rest.empty() && call.rest != "per person" && call.rest != "per step")
    text.fail(R"(only "per person" or "per step" may follow the distribution, but "{}" does)", call.rest);
  if (call.rest == (level == Level::kRows ? "per person" : "per step") ||
      (level == Level::kTimes && !call.rest.empty()))
    text.fail(R"(it cannot be drawn {}, as "{}" uses it)", call.rest,
              level == Level::kTimes ? "times" : "persons");
  return distribution;
}

// Each group is drawn on its own, so two of one column would overlap.
void check_groups(const Settings& generate, const std::vector<std::string>& covariates) {
  std::set<std::string> columns;
  for (const std::string& name : covariates) {
    const std::optional<GroupName> group = GroupName::of(name);
    if (!group || columns.insert(group->column).second) continue;
    generate.at("equations")
        .fail(
            R"-(a study can draw one group of the text column {0}; for more, make it "uniform(0, 1) per person" and compare it with numbers, as in ({0} > 0.5))-",
            group->column);
  }
}

}  // namespace

std::vector<CovariateSource> read_covariates(const Settings& generate, const Equations& equations,
                                             const Sampling& sampling) {
  const auto given = generate.find("covariates");
  const std::vector<std::string> names = equations.stated_variables().covariates;
  if (given) given->allow(names);
  check_groups(generate, names);
  std::vector<CovariateSource> sources;
  for (const std::string& name : names) {
    CovariateSource& source = sources.emplace_back();
    source.is_outcome = equations.varies(name);
    if (equations.reads(2, name)) source.level = Level::kTimes;
    if (equations.reads(1, name)) {
      if (source.level == Level::kTimes)
        generate.at("equations")
            .fail(R"(the covariate {} cannot be used in both "persons" and "times")", name);
      source.level = Level::kPersons;
    }
    const auto text = given ? given->find(name) : std::nullopt;
    const std::string said = text ? text->text() : "";
    if (source.level == Level::kRows &&
        (said.ends_with("per person") || (GroupName::of(name) && !said.ends_with("per step"))))
      source.level = Level::kPersons;
    if (source.level != Level::kPersons)
      source.distribution = CovariateDistribution::by_default(name, sampling);
    if (GroupName::of(name)) source.distribution = {{"bernoulli", {0.5}, ""}};
    if (name == kTimeCovariate &&
        ((text && text->text() != name) || source.is_outcome || source.level == Level::kPersons))
      generate.fail(R"(a covariate named "time" is the time of each row; give this one another name)");
    if (text && source.is_outcome)
      text->fail("{} has a line of its own, which gives its distribution; leave it out here", name);
    if (text) source.distribution = read_distribution(*text, source.level, sampling);
  }
  return sources;
}

double computed_value(const Equations& equations, const Computed& computed,
                      const std::function<double(size_t covariate, size_t lag)>& value) {
  const double result = value_of(computed.formula, [&](const Tree& leaf) {
    return value(position_of(equations.variables.covariates, leaf.name), leaf.lag);
  });
  return std::isfinite(result) ? result : kMissing;
}

size_t longest_lag_in(const Equations& equations) {
  size_t longest = 0;
  for (const Computed& computed : equations.computed) {
    for (const Tree* leaf : computed.formula.parts(Tree::Kind::kCovariate))
      longest = std::max(longest, leaf->lag);
  }
  return longest;
}

// From the changes between steps, as a fit finds it.
double computed_persistence(const Equations& equations, const Computed& computed,
                            const std::vector<CovariateSource>& sources, double interval) {
  constexpr size_t kSeries = 50, kSteps = 200;
  const size_t lead = longest_lag_in(equations);
  Random random(0);
  multilevel::RunningMoments changes, variances;
  for (size_t person = 0; person < kSeries; ++person) {
    std::vector<std::vector<double>> steps(sources.size());
    std::vector<multilevel::RunningMoments> means(sources.size());
    for (size_t c = 0; c < sources.size(); ++c) {
      for (size_t t = 0; t < lead + kSteps; ++t) {
        const double before = t > 0 ? steps[c].back() : kMissing,
                     time = interval * static_cast<double>(t + 1);
        steps[c].push_back(t > 0 && sources[c].level == Level::kPersons
                               ? before
                               : sources[c].distribution.draw(time, random, before));
        means[c].add(equations.is_centred(equations.variables.covariates[c]) ? steps[c].back() : 0);
      }
    }
    multilevel::RunningMoments own;
    double before = kMissing;
    for (size_t t = lead; t < lead + kSteps; ++t) {
      const double value = computed_value(
          equations, computed, [&](size_t c, size_t lag) { return steps[c][t - lag] - means[c].mean(); });
      own.add(value);
      changes.add((value - before) * (value - before));
      before = value;
    }
    variances.add(own.squares() / own.count());
  }
  return variances.mean() > 0 ? std::max(1 - changes.mean() / (2 * variances.mean()), -0.9) : 0;
}

}  // namespace ildsim::dsem
