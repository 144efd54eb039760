// Simulates data from a latent Markov factor model, and scores fits against it.
#include "models/families/lmfa/family.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/lists.hpp"
#include "models/families/lmfa/predictive.hpp"
#include "models/families/lmfa/scoring.hpp"
#include "models/simulate/covariate.hpp"
#include "models/simulate/sampling.hpp"

namespace ildsim::lmfa {
namespace {

struct Source {
  CovariateDistribution distribution;
  bool per_person = false;
};

// A covariate of the transitions is drawn anew for each row, unless it says otherwise.
std::vector<Source> read_sources(const Settings& generate, const Structure& structure,
                                 const Sampling& sampling) {
  const std::vector<std::string> names = structure.variables().covariates;
  const auto given = generate.find("covariates");
  if (given && names.empty())
    given->fail(R"(name them in "initial_covariates" or "transition_covariates" first)");
  if (given) given->allow(names);
  std::vector<Source> sources;
  for (const std::string& name : names) {
    Source& source = sources.emplace_back();
    source.per_person = !contains(structure.transition_covariates, name);
    const auto text = given ? given->find(name) : std::nullopt;
    if (name == "id" || (name == kTimeCovariate && (source.per_person || (text && text->text() != name))))
      generate.fail(R"(the data have a column "{}" already; give the covariate another name)", name);
    source.distribution = text ? CovariateDistribution::read(*text, sampling)
                               : CovariateDistribution::by_default(name, sampling);
    if (!text) continue;
    const std::string& rest = source.distribution.call.rest;
    if (!rest.empty() && rest != "per person")
      text->fail(R"(only "per person" may follow the distribution, but "{}" does)", rest);
    source.per_person |= !rest.empty();
  }
  return sources;
}

class LmfaGenerator final : public Generator {
 public:
  explicit LmfaGenerator(const Settings& generate)
      : truth_(read_truth(generate)),
        sampling_(generate, truth_.structure.variables()),
        sources_(read_sources(generate, truth_.structure, sampling_)),
        initial_columns_(positions(truth_.structure.initial_covariates, variables().covariates)),
        transition_columns_(positions(truth_.structure.transition_covariates, variables().covariates)),
        named_(named_truth(truth_)) {
    for (size_t c = 0; c < sources_.size(); ++c) {
      if (!sources_[c].per_person && !sources_[c].distribution.is_clock()) asked_.push_back(c);
    }
    revision_ = covariates_revision(generate, truth_.structure.variables(), sampling_, asked_);
  }

  Variables variables() const override { return truth_.structure.variables(); }

  Simulation generate(const Random& random) const override {
    Paths paths;
    const std::optional<Dataset> recorded = recorded_covariates(random);
    const auto respond = [&](Person& person, Random& own) {
      draw_covariates(person, own.stream("covariates"));
      if (recorded) hold_over_missed_beeps(recorded->persons[paths.size()], person);
      paths.push_back(draw_path(person, own.stream("states")));
      for (const Index k : paths.back())
        draw_answers(truth_.parameters.states[static_cast<size_t>(k)], sampling_.shapes().noise, own,
                     person.items);
    };
    Dataset data = sampling_.draw(variables(), random, respond, asked_);
    return {std::move(data), named_, std::move(paths)};
  }

  void score(const Simulation& simulation, Fit& fit) const override {
    lmfa::score(truth_, simulation.data, std::any_cast<const Paths&>(simulation.latent), fit);
  }

  Revision revision() const override { return revision_; }

 private:
  void draw_covariates(Person& person, Random random) const {
    for (size_t t = 0; t < person.occasions(); ++t) {
      for (size_t c = 0; c < sources_.size(); ++c) {
        const double before = t > 0 ? person.covariates[(t - 1) * sources_.size() + c] : kMissing;
        const double value = t > 0 && sources_[c].per_person
                                 ? before
                                 : sources_[c].distribution.draw(person.times[t], random, before);
        person.covariates.push_back(value);
      }
    }
  }

  // The covariates as the data will have them, if missed beeps lose any, and if that is known before the
  // answers are.
  std::optional<Dataset> recorded_covariates(const Random& random) const {
    if (!sampling_.loses(asked_) || sampling_.looks_at_answers()) return std::nullopt;
    const auto respond = [&](Person& person, Random& own) {
      draw_covariates(person, own.stream("covariates"));
      person.items.resize(person.occasions() * variables().items.size());
    };
    return sampling_.draw(variables(), random, respond, asked_);
  }

  // In the model, the value at an answer holds since the answer before.
  void hold_over_missed_beeps(const Person& recorded, Person& person) const {
    for (size_t i = person.covariates.size() - sources_.size(); i-- > 0;) {
      if (std::isnan(recorded.covariates[i])) person.covariates[i] = person.covariates[i + sources_.size()];
    }
  }

  std::vector<Index> draw_path(const Person& person, Random random) const {
    const Chain& chain = truth_.parameters.chain;
    const auto covariates = [&](size_t t, const std::vector<size_t>& columns) -> VectorXd {
      return Eigen::Map<const VectorXd>(person.covariates_at(t).data(),
                                        static_cast<Index>(sources_.size()))(columns);
    };
    std::vector<Index> path{
        draw_state(chain.initial.probabilities(covariates(0, initial_columns_)), 0, random)};
    for (size_t t = 1; t < person.occasions(); ++t) {
      const double gap = chain.continuous() ? person.times[t] - person.times[t - 1] : 1;
      path.push_back(
          draw_state(chain.transition_matrix(gap, covariates(t, transition_columns_)), path.back(), random));
    }
    return path;
  }

  Truth truth_;
  Sampling sampling_;
  std::vector<Source> sources_;
  std::vector<size_t> initial_columns_;
  std::vector<size_t> transition_columns_;
  std::vector<NamedValue> named_;
  std::vector<size_t> asked_;  // the covariates that need an answer
  Revision revision_;
};

}  // namespace

std::unique_ptr<Generator> make_generator(const Settings& generate) {
  generate.also_allowing(Sampling::keys_with_shapes())
      .also_allowing(Structure::keys())
      .allow({"truth", "covariates"});
  if (generate.find("distributions") && generate.at("distributions").find("effects"))
    generate.at("distributions")
        .at("effects")
        .fail(R"(this model has no random effects; "noise" is for its factors and errors)");
  return std::make_unique<LmfaGenerator>(generate);
}

}  // namespace ildsim::lmfa
