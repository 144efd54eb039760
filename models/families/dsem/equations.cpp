#include "models/families/dsem/equations.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "engine/core/calendar.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "models/families/dsem/rules.hpp"

namespace ildsim::dsem {
namespace {

using Names = std::vector<std::string>;
constexpr std::array<const char*, 3> kLayerKeys = {"within", "persons", "times"};

// The lines of one layer, before their names are resolved.
struct Draft {
  std::vector<Settings> sources;
  std::vector<Syntax> lines;
  Names lefts;

  Draft(const Settings& block, const std::string& key) {
    if (!block.find(key) && key != "within") return;
    sources = block.at(key).elements();
    constexpr size_t kMostLines = 500;
    if (sources.size() > kMostLines) block.at(key).fail("the limit is {} lines", kMostLines);
    for (const Settings& source : sources) {
      const std::string& left = lines.emplace_back(parse_line(source)).left.name;
      if (contains(lefts, left)) refuse(source, fmt::format("{} already has a line in \"{}\"", left, key));
      lefts.push_back(left);
    }
  }
};

class Resolver {
 public:
  Resolver(const Variables& variables, const std::array<Draft, 3>& drafts, size_t layer)
      : variables_(variables), drafts_(drafts), layer_(layer), own_(drafts[layer]) {}

  Layer resolve() const {
    Layer layer;
    for (size_t i = 0; i < own_.lines.size(); ++i) {
      const auto& [left, terms, sd] = own_.lines[i];
      Line line{own_.sources[i], left.name, left.link, {}, {}};
      line.observed = contains(layer_ == 0 ? variables_.items : variables_.covariates, left.name);
      check_left(line);
      for (const Product& product : terms) line.terms.push_back(term(line, product));
      if (layer_ > 0) check_intercepts(line);
      if (sd && sd->number != 0) {
        const Term as_term = term(line, *sd);
        if (as_term.kind != Term::Kind::kIntercept)
          refuse(line.source, fmt::format("{} is a variable, so it cannot be an SD", as_term.predictor));
        line.sd = as_term.coefficient;
      }
      layer.lines.push_back(std::move(line));
    }
    return layer;
  }

 private:
  bool is_within_variable(const std::string& name) const {
    return contains(drafts_[0].lefts, name) || contains(variables_.items, name);
  }

  void check_left(const Line& line) const {
    if (layer_ == 0 && (line.link != Link::kIdentity || line.left.starts_with("mean(")))
      refuse(
          line.source,
          R"(the left side of a within line is an item or a latent variable; this belongs in "persons" or "times")");
    if (layer_ == 0 && contains(variables_.covariates, line.left))
      refuse(line.source,
             fmt::format(R"({} is a covariate; to model it here, list it in "observed" instead)", line.left));
    if (layer_ > 0 && is_within_variable(line.left)) {
      refuse(line.source,
             fmt::format(
                 "{} varies within persons{}", line.left,
                 contains(variables_.items, line.left) ? "; for its mean write " + mean_of(line.left) : ""));
    }
  }

  static void check_intercepts(const Line& line) {
    Names intercepts;
    for (const Term& term : line.terms) {
      if (term.kind == Term::Kind::kIntercept && !term.coefficient.parameter.empty())
        intercepts.push_back(term.coefficient.parameter);
    }
    if (intercepts.size() > 1)
      refuse(line.source, fmt::format(R"({} are each an intercept; list a column in "covariates")",
                                      fmt::join(intercepts, " and ")));
  }

  Term term(const Line& line, const Product& product) const {
    Term result{Term::Kind::kIntercept, {product.number, ""}, "", 0};
    Names parameters;
    for (const Reference& reference : product.names) {
      const bool is_variable = contains(own_.lefts, reference.name);
      if (!is_variable && !contains(variables_.covariates, reference.name)) {
        check_parameter(line, reference);
        parameters.push_back(reference.name);
        continue;
      }
      if (!result.predictor.empty())
        refuse(line.source, fmt::format("{} and {} are both variables, and a term has at most one; for two "
                                        "covariates, make a column of their product",
                                        result.predictor, reference.name));
      if (reference.lag > 0 && layer_ > 0) refuse(line.source, R"(lags belong in "within")");
      const size_t own_line = position_of(own_.lefts, reference.name);
      if (reference.link != Link::kIdentity &&
          (!is_variable || own_.lines[own_line].left.link != reference.link))
        refuse(line.source,
               fmt::format("{} can stand under log or atanh only as its own line has it", reference.name));
      result = {is_variable ? Term::Kind::kVariable : Term::Kind::kCovariate, result.coefficient,
                reference.name, reference.lag};
    }
    if (parameters.size() > 1) {
      refuse(line.source,
             fmt::format("{} multiplies parameters, since neither is the left side of a line here or listed "
                         "in \"covariates\"; {}",
                         fmt::join(parameters, "*"), suggest(parameters.back(), predictors())));
    }
    if (!parameters.empty()) result.coefficient.parameter = parameters.front();
    return result;
  }

  void check_parameter(const Line& line, const Reference& reference) const {
    const std::string& name = reference.name;
    if (const std::string bare = stem(name); bare != name && is_within_variable(bare))
      refuse(line.source, fmt::format("{} is not a lag; write {}[-1] for the step before", name, bare));
    if (is_within_variable(name)) {
      refuse(line.source, layer_ == 0
                              ? fmt::format("the item {} has no line of its own", name)
                              : fmt::format("{} varies within persons, so it cannot stand here", name));
    }
    if (reference.lag > 0) {
      refuse(line.source,
             fmt::format("{} has a lag, but is not the left side of a within line or a covariate; {}", name,
                         suggest(name, predictors())));
    }
    if (name.starts_with("mean("))
      refuse(line.source, fmt::format("{} can predict only in a level where it has a line", name));
    if (reference.link != Link::kIdentity)
      refuse(line.source, fmt::format("the parameter {} cannot stand under log or atanh here", name));
    if (layer_ > 0 && contains(drafts_[3 - layer_].lefts, name)) {
      refuse(line.source, fmt::format(R"({} varies over {}, so it cannot stand in "{}")", name,
                                      kLayerKeys[3 - layer_], kLayerKeys[layer_]));
    }
  }

  Names predictors() const {
    Names names = own_.lefts;
    append(names, variables_.covariates);
    return names;
  }

  const Variables& variables_;
  const std::array<Draft, 3>& drafts_;
  size_t layer_;
  const Draft& own_;
};

Variables read_variables(const Settings& block) {
  Variables variables{block.at("observed").names(), block.names_or_none("covariates")};
  for (const std::string& name : variables.covariates) {
    if (contains(variables.items, name)) block.at("covariates").fail("{} is in \"observed\" too", name);
  }
  return variables;
}

// `b*time` can only mean the covariate, so it need not be listed.
void add_clock_covariates(const std::array<Draft, 3>& drafts, Variables& variables) {
  const auto is_free = [&](const Reference& reference) {
    return !contains(variables.items, reference.name) && !contains(variables.covariates, reference.name) &&
           std::ranges::none_of(drafts,
                                [&](const Draft& draft) { return contains(draft.lefts, reference.name); });
  };
  for (const Draft& draft : drafts) {
    for (const Syntax& line : draft.lines) {
      for (const auto& [number, names] : line.terms) {
        for (size_t k = 0; names.size() == 2 && k < 2; ++k) {
          const Reference& other = names[1 - k];
          const bool is_coefficient =
              !contains(draft.lefts, other.name) && !contains(variables.covariates, other.name);
          if (is_clock_covariate(names[k].name) && is_free(names[k]) && is_coefficient)
            variables.covariates.push_back(names[k].name);
        }
      }
    }
  }
}

void read_group(const Settings& list, std::array<Layer*, 3> layers) {
  Group group;
  std::optional<size_t> shared;
  for (const Settings& member : list.elements()) {
    const std::string text = member.text();
    const std::string prefix = text.starts_with("times:")     ? "times:"
                               : text.starts_with("persons:") ? "persons:"
                                                              : "";
    const std::string name = parse_name(member, text.substr(prefix.size()));
    size_t layer = prefix.empty() ? 0 : prefix == "times:" ? 2 : 1;
    while (prefix.empty() && layer < 2 && !layers[layer]->find(name)) ++layer;
    const auto line = layers[layer]->find(name);
    if (!line) {
      Names lefts;
      for (const Layer* any : layers)
        std::ranges::transform(any->lines, std::back_inserter(lefts), &Line::left);
      member.fail("{} is not the left side of a line; {}", text, suggest(name, lefts));
    }
    if (!layers[layer]->lines[*line].sd) member.fail("the line of {} has no normal() to correlate", text);
    if (shared.value_or(layer) != layer) {
      member.fail(R"({} is in "{}" and {} in "{}", but a group stays within one level)", group.labels.front(),
                  kLayerKeys[shared.value_or(0)], text, kLayerKeys[layer]);
    }
    const auto holds = [&](const Group& other) { return contains(other.lefts, name); };
    if (holds(group) || std::ranges::any_of(layers[layer]->groups, holds))
      member.fail("{} is in a group already", text);
    shared = layer;
    group.lefts.push_back(name);
    group.labels.push_back(prefix + name);
  }
  if (!shared || group.lefts.size() < 2) list.fail("a group needs at least two names");
  layers[*shared]->groups.push_back(std::move(group));
}

}  // namespace

std::string Term::predictor_text() const {
  return lag > 0 ? fmt::format("{}[-{}]", predictor, lag) : predictor;
}

std::string Group::correlation(size_t i, size_t j) const {
  return fmt::format("cor[{},{}]", labels[std::min(i, j)], labels[std::max(i, j)]);
}

std::optional<size_t> Layer::find(const std::string& left) const {
  const auto found = std::ranges::find(lines, left, &Line::left);
  return found == lines.end() ? std::nullopt : std::optional(static_cast<size_t>(found - lines.begin()));
}

bool Layer::uses(const std::string& name) const {
  return std::ranges::any_of(lines, [&](const Line& line) {
    return line.left == name || contains(line.terms, name, &Term::predictor);
  });
}

Equations::Equations(const Settings& block) {
  block.allow({"observed", "covariates", "centred", "within", "persons", "times", "correlated", "initial"});
  variables = read_variables(block);
  const std::array<Draft, 3> drafts = {Draft(block, kLayerKeys[0]), Draft(block, kLayerKeys[1]),
                                       Draft(block, kLayerKeys[2])};
  add_clock_covariates(drafts, variables);
  if (const auto given = block.find("centred")) {
    for (const Settings& name : given->elements()) {
      if (!contains(variables.covariates, name.text()))
        name.fail(R"({} is not in "covariates")", name.text());
      centred.push_back(name.text());
    }
  }
  const std::array<Layer*, 3> layers = {&within, &levels[0], &levels[1]};
  for (size_t layer = 0; layer < layers.size(); ++layer)
    *layers[layer] = Resolver(variables, drafts, layer).resolve();

  for (const std::string& item : variables.items) {
    if (!within.find(item))
      block.at("within").fail("the item {0} has no line; the simplest is {0} = normal(sd_{0})", item);
    if (!varies(mean_of(item))) imply_mean(item);
  }
  if (const auto groups = block.find("correlated")) {
    for (const Settings& group : groups->elements()) read_group(group, layers);
  }
  if (const auto given = block.find("initial")) {
    if (!given->is_object()) given->fail(R"(expected an SD for each lagged variable, such as {"eta": 1})");
    given->allow(drafts[0].lefts);
    for (const std::string& name : drafts[0].lefts) {
      const auto sd = given->find(name);
      if (!sd) continue;
      initial[name] =
          sd->is_text() ? Coefficient{1, parse_name(*sd, sd->text())} : Coefficient{sd->number(0, 1e100), ""};
      const std::string& parameter = initial[name].parameter;
      if (within.find(parameter) || contains(variables.covariates, parameter) || levels[1].find(parameter) ||
          parameter.starts_with("mean("))
        sd->fail("an initial SD is a number, or a parameter that does not vary over time");
    }
  }
  for (Layer* layer : layers) put_in_order(*layer);
  check_rules(*this);
}

bool Equations::is_centred(const std::string& covariate) const { return contains(centred, covariate); }
bool Equations::is_modelled(const std::string& covariate) const { return contains(modelled, covariate); }

bool Equations::centres_a_level() const {
  return std::ranges::any_of(
      centred, [&](const std::string& name) { return levels[0].uses(name) || levels[1].uses(name); });
}

void Equations::imply_mean(const std::string& item) {
  const Term intercept{Term::Kind::kIntercept, {1, "mean[" + item + "]"}, "", 0};
  levels[0].lines.push_back({within.line(item).source,
                             mean_of(item),
                             Link::kIdentity,
                             {intercept},
                             Coefficient{1, "sd_mean[" + item + "]"},
                             false,
                             true});
}

Equations Equations::for_one_person() const {
  Equations result = *this;
  Layer& persons = result.levels[0];
  for (Line& line : persons.lines) {
    if (!line.implied) continue;
    line.sd.reset();
    for (Group& group : persons.groups) {
      const auto place = std::ranges::find(group.lefts, line.left);
      if (place == group.lefts.end()) continue;
      group.labels.erase(group.labels.begin() + (place - group.lefts.begin()));
      group.lefts.erase(place);
    }
  }
  return result;
}

}  // namespace ildsim::dsem
