#include "models/families/dsem/covariates.hpp"

namespace ildsim::dsem {
namespace {

using Level = CovariateSource::Level;

CovariateDistribution read_distribution(const Settings& text, Level level, const Sampling& sampling) {
  CovariateDistribution distribution = CovariateDistribution::read(text, sampling);
  const Call& call = distribution.call;
  if (distribution.is_clock() && level == Level::kPersons)
    text.fail(R"(a covariate that "persons" uses cannot be the time)");
  if (!call.rest.empty()) text.fail("nothing may follow the distribution, but \"{}\" does", call.rest);
  return distribution;
}

}  // namespace

std::vector<CovariateSource> read_covariates(const Settings& generate, const Equations& equations,
                                             const Sampling& sampling) {
  const auto given = generate.find("covariates");
  if (given) given->allow(equations.variables.covariates);
  std::vector<CovariateSource> sources;
  for (const std::string& name : equations.variables.covariates) {
    CovariateSource& source = sources.emplace_back();
    source.is_outcome = equations.varies(name);
    if (equations.levels[1].uses(name)) source.level = Level::kTimes;
    if (equations.levels[0].uses(name)) {
      if (source.level == Level::kTimes)
        generate.at("equations")
            .fail(R"(the covariate {} cannot be used in both "persons" and "times")", name);
      source.level = Level::kPersons;
    }
    const auto text = given ? given->find(name) : std::nullopt;
    if (source.level != Level::kPersons)
      source.distribution = CovariateDistribution::by_default(name, sampling);
    if (name == kTimeCovariate &&
        ((text && text->text() != name) || source.is_outcome || source.level == Level::kPersons))
      generate.fail(R"(a covariate named "time" is the time of each row; give this one another name)");
    if (text && source.is_outcome) text->fail("{} is an outcome, so its line makes it", name);
    if (text) source.distribution = read_distribution(*text, source.level, sampling);
  }
  return sources;
}

}  // namespace ildsim::dsem
