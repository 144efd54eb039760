#include "models/families/dsem/rules.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "engine/core/errors.hpp"

namespace ildsim::dsem {
namespace {

using NameSet = std::set<std::string>;

void visit(const Layer& layer, const Line& line, std::vector<std::string>& path, Layer& ordered) {
  if (ordered.find(line.left)) return;
  if (const auto again = std::ranges::find(path, line.left); again != path.end()) {
    refuse(line.source, fmt::format("{} depends on itself without a lag: {} <- {}", line.left,
                                    fmt::join(again, path.end(), " <- "), line.left));
  }
  path.push_back(line.left);
  for (const Term& term : line.terms) {
    if (term.kind == Term::Kind::kVariable && term.lag == 0)
      visit(layer, layer.line(term.predictor), path, ordered);
  }
  path.pop_back();
  ordered.lines.push_back(line);
}

NameSet pair_correlations(const Layer& layer) {
  NameSet names;
  for (const Group& group : layer.groups) {
    if (group.lefts.size() == 2) names.insert(group.correlation(0, 1));
  }
  return names;
}

void check_within(const Equations& equations) {
  const std::vector<std::string>& items = equations.variables.items;
  const NameSet reaching = with_causes(equations.within, {items.begin(), items.end()});
  for (const Line& line : equations.within.lines) {
    if (!reaching.contains(line.left)) {
      refuse(line.source,
             fmt::format("{} is latent, as it is not in \"observed\", and it reaches no item; {}", line.left,
                         suggest(line.left, items)));
    }
    const NameSet causes = with_causes(equations.within, {line.left});
    const auto adds_noise = [&](const Line& cause) { return cause.sd && causes.contains(cause.left); };
    if (line.observed && std::ranges::none_of(equations.within.lines, adds_noise))
      refuse(line.source, fmt::format("nothing makes {} vary; add a normal() term", line.left));
  }
}

void check_level(const Equations& equations, const Layer& level) {
  const NameSet quantities = within_quantities(equations);
  const NameSet sds = sd_parameters(equations);
  NameSet used = quantities;
  for (const Line& line : level.lines) {
    if (line.observed) used.insert(line.left);
  }
  used = with_causes(level, used);
  for (const Line& line : level.lines) {
    const std::string& left = line.left;
    if (left.starts_with("cor[") && !quantities.contains(left))
      refuse(
          line.source,
          "only the correlation of a within group of two can vary, as a larger matrix could become invalid");
    if (!used.contains(left) || (left.starts_with("mean(") && !quantities.contains(left))) {
      const std::vector<std::string> names(quantities.begin(), quantities.end());
      refuse(line.source,
             fmt::format("{} is no parameter or mean of the within model, and it reaches none; {}", left,
                         suggest(left, names)));
    }
    if (line.observed && !line.sd)
      refuse(line.source, fmt::format("the outcome {} needs a normal() term", left));
    if (line.link != Link::kIdentity && (!quantities.contains(left) || left.starts_with("mean(")))
      refuse(line.source, "only a parameter of the within model can stand under log or atanh");
    if (sds.contains(left) && line.link != Link::kLog)
      refuse(line.source,
             fmt::format("{0} is an SD, and must stay positive; write log({0}) on the left", left));
    if (left.starts_with("cor[") && line.link != Link::kAtanh)
      refuse(line.source,
             fmt::format("a correlation must stay between -1 and 1; write atanh({}) on the left", left));
    if (const auto other = equations.levels[0].find(left);
        other && equations.levels[0].lines[*other].link != line.link)
      refuse(line.source,
             fmt::format("the person and time parts of {} add, so both need the same log or atanh", left));
  }
}

// Each step of each variable's longest lag is one more state of the filter.
void check_lags(const Layer& within) {
  constexpr size_t kMostLags = 200;
  std::map<std::string, size_t> longest;
  size_t total = 0;
  for (const Line& line : within.lines) {
    for (const Term& term : line.terms) {
      if (term.kind != Term::Kind::kVariable || term.lag <= longest[term.predictor]) continue;
      total += term.lag - std::exchange(longest[term.predictor], term.lag);
    }
    if (total > kMostLags)
      refuse(line.source,
             fmt::format("the variables' longest lags add up to more than the limit of {}", kMostLags));
  }
}

}  // namespace

void put_in_order(Layer& layer) {
  Layer ordered{{}, layer.groups};
  std::vector<std::string> path;
  for (const Line& line : layer.lines) visit(layer, line, path, ordered);
  layer = std::move(ordered);
}

std::set<std::string> with_causes(const Layer& layer, std::set<std::string> reached, bool same_step) {
  for (size_t before = 0; before < reached.size();) {
    before = reached.size();
    for (const Line& line : layer.lines) {
      for (const Term& term : line.terms) {
        if (term.kind == Term::Kind::kVariable && reached.contains(line.left) && !(same_step && term.lag > 0))
          reached.insert(term.predictor);
      }
    }
  }
  return reached;
}

std::set<std::string> lagged_variables(const Layer& within) {
  NameSet names;
  for (const Line& line : within.lines) {
    for (const Term& term : line.terms) {
      if (term.kind == Term::Kind::kVariable && term.lag > 0) names.insert(term.predictor);
    }
  }
  return names;
}

std::set<std::string> sd_parameters(const Equations& equations) {
  NameSet names;
  for (const Layer* layer : {&equations.within, &equations.levels[0], &equations.levels[1]}) {
    for (const Line& line : layer->lines) {
      if (line.sd) names.insert(line.sd->parameter);
    }
  }
  for (const auto& entry : equations.initial) names.insert(entry.second.parameter);
  names.erase("");
  return names;
}

std::set<std::string> within_quantities(const Equations& equations) {
  NameSet names = pair_correlations(equations.within);
  for (const std::string& item : equations.variables.items) names.insert(mean_of(item));
  for (const auto& entry : equations.initial) names.insert(entry.second.parameter);
  for (const Line& line : equations.within.lines) {
    for (const Term& term : line.terms) names.insert(term.coefficient.parameter);
    if (line.sd) names.insert(line.sd->parameter);
  }
  names.erase("");
  return names;
}

void check_rules(const Equations& equations) {
  check_lags(equations.within);
  check_within(equations);
  for (const Layer& level : equations.levels) check_level(equations, level);
}

}  // namespace ildsim::dsem
