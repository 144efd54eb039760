#include "models/families/dsem/summaries.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engine/core/lists.hpp"
#include "models/families/dsem/between.hpp"
#include "models/families/dsem/derived.hpp"
#include "models/families/dsem/level_moments.hpp"
#include "models/families/dsem/rules.hpp"

namespace ildsim::dsem {
namespace {

using multilevel::kPersons;

// The term of an alias has the effect 1 whatever the data are.
bool has_standardised_effect(const Line& line, const Term& term) {
  return !line.implied && term.kind != Term::Kind::kIntercept && term.coefficient.number != 0 &&
         (line.terms.size() > 1 || line.sd);
}

bool is_moderated(const Line& line, const std::string& predictor) {
  return std::ranges::any_of(line.terms, [&](const Term& term) {
    return term.predictor == predictor && !term.coefficient.moderators().empty();
  });
}

// By the sweep operator, which leaves minus the inverse.
Formulas partial_correlations(Formulas matrix) {
  const size_t n = matrix.size();
  for (size_t k = 0; k < n; ++k) {
    const Expr inverse = 1 / matrix[k][k];
    const std::vector<Expr> row = matrix[k];
    for (size_t i = 0; i < n; ++i) {
      for (size_t j = 0; j <= i; ++j) {
        matrix[i][j] = matrix[j][i] = i == k && j == k   ? 0 - inverse
                                      : i == k || j == k ? row[i + j - k] * inverse
                                                         : matrix[i][j] - row[i] * inverse * row[j];
      }
    }
  }
  Formulas result = matrix;
  for (size_t i = 0; i < n; ++i) {
    for (size_t j = 0; j < i; ++j)
      result[i][j] = matrix[i][j] / apply(Op::kSqrt, matrix[i][i] * matrix[j][j]);
  }
  return result;
}

class Summariser {
 public:
  Summariser(const Equations& equations, const Circumstances& circumstances, const StateLayout& layout,
             const OnAverage& average, Compiled& compiled)
      : equations_(equations),
        lines_(equations.within.lines),
        average_(average),
        compiled_(compiled),
        graph_(compiled.model.graph) {
    std::vector<Slot> means;
    std::vector<double> persistence;
    std::vector<std::vector<Slot>> root(compiled.step_covariates.size());
    for (size_t c = 0; c < root.size(); ++c) {
      means.push_back(level_input(compiled, kPersons, {LevelInput::Kind::kMean, c}).slot);
      const auto known =
          circumstances.persistence.find(equations.variables.covariates[compiled.step_covariates[c].index]);
      persistence.push_back(known == circumstances.persistence.end() ? 0 : known->second);
      for (size_t k = 0; k <= c; ++k)
        root[c].push_back(level_input(compiled, kPersons, {LevelInput::Kind::kRoot, c, k}).slot);
    }
    long_run_ = long_run(graph_, compiled.average, layout, means, root, persistence);
    compiled.model.stationary = long_run_.stationary;
    if (equations.is_continuous())
      long_run_.loadings =
          average.symbols.noise_loadings(equations.within, average.lookup, average.moderator);
  }

  void add_those_of_a_person() {
    for (const Line& line : lines_) {
      for (const Term& term : line.terms) {
        if (!has_standardised_effect(line, term) ||
            (equations_.is_continuous() && term.kind == Term::Kind::kCovariate))
          continue;
        add(line.is_differential ? fmt::format("std[d({})~{}]", line.left, term.predictor)
                                 : fmt::format("std[{}~{}]", line.left, term.predictor_text()),
            standardised(line, term));
      }
    }
    for (const Line& line : lines_) {
      const auto predicts = [](const Term& term) {
        return term.kind != Term::Kind::kIntercept && term.coefficient.number != 0;
      };
      if (line.implied || line.is_differential || !line.sd || std::ranges::none_of(line.terms, predicts))
        continue;
      const Expr sd = average_.value(*line.sd);
      add(fmt::format("r2[{}]", line.left), 1 - sd * sd / variance(equations_.within.position(line.left)));
    }
    for (const Group& group : equations_.within.groups) {
      if (group.lefts.size() > 2 && equations_.varies(group.correlation(0, 1))) add_correlations(group);
    }
    std::vector<multilevel::Named>& reported = compiled_.model.levels[kPersons].reported;
    std::erase_if(reported,
                  [&](const multilevel::Named& line) {  // a partial correlation gives way to the plain one
                    return contains(compiled_.model.summaries, line.name, &multilevel::Named::name);
                  });
    append(reported, compiled_.model.summaries);
  }

  void add_between_persons(LevelMoments& moments) {
    for (const Line& line : equations_.levels[kPersons].lines) {
      for (const Term& term : line.terms) {
        if (!has_standardised_effect(line, term) || is_moderated(line, term.predictor)) continue;
        const Expr ratio = moments.total_covariance(term.predictor, term.predictor) /
                           moments.total_covariance(line.left, line.left);
        add(fmt::format("std[{}~{}]", line.left, term.predictor),
            average_.value(term.coefficient) * apply(Op::kSqrt, ratio));
      }
    }
  }

  // The nodes are the variables that have a lag on either side of a line.
  void add_networks(LevelMoments& moments) {
    const std::set<std::string> lagged = lagged_variables(equations_.within);
    std::vector<std::string> nodes, items;
    for (const Line& line : lines_) {
      bool is_node = lagged.contains(line.left);
      for (const Term& term : line.terms) {
        if (term.kind != Term::Kind::kVariable || term.lag == 0 || equations_.is_modelled(term.predictor))
          continue;
        is_node = true;
        if (has_standardised_effect(line, term))
          add_edge({"temporal", term.lag > 1 ? term.predictor_text() : term.predictor, line.left},
                   standardised(line, term));
      }
      if (is_node && !line.implied) nodes.push_back(line.left);
    }
    add_undirected("contemporaneous", nodes, [&](const std::string& a, const std::string& b) {
      return product_of_rows(long_run_.loadings, a, b);
    });
    for (const std::string& item : equations_.variables.items) {
      if (!equations_.is_modelled(item) && equations_.levels[kPersons].find(mean_of(item)) &&
          !moments.total_covariance(mean_of(item), mean_of(item)).is_zero())
        items.push_back(item);
    }
    add_undirected("between", items, [&](const std::string& a, const std::string& b) {
      return moments.total_covariance(mean_of(a), mean_of(b));
    });
  }

 private:
  Expr variance(size_t position) { return graph_.at(long_run_.variances[position]); }

  // The coefficient at the person's means of its moderators, times the person's SD of its predictor, over
  // that of its outcome.
  Expr standardised(const Line& line, const Term& term) {
    const StepCovariate covariate{position_of(equations_.variables.covariates, term.predictor), term.lag,
                                  equations_.is_centred(term.predictor)};
    const size_t from = term.kind == Term::Kind::kVariable
                            ? equations_.within.position(term.predictor)
                            : lines_.size() + position_of(compiled_.step_covariates, covariate);
    return average_.value(term.coefficient) *
           apply(Op::kSqrt, variance(from) / variance(equations_.within.position(line.left)));
  }

  // Terms of one name add up. Returns whether the name is new.
  bool add(const std::string& name, Expr value) {
    std::vector<multilevel::Named>& summaries = compiled_.model.summaries;
    const auto same = std::ranges::find(summaries, name, &multilevel::Named::name);
    const bool is_new = same == summaries.end();
    if (is_new) summaries.push_back({name, value.slot});
    if (!is_new) same->slot = (graph_.at(same->slot) + value).slot;
    return is_new;
  }

  void add_edge(const Edge& edge, Expr value) {
    if (add(fmt::format("{} edge from {} to {}", edge.network, edge.from, edge.to), value))
      compiled_.edges.push_back(edge);
  }

  // Over the noises of the user's own lines.
  Expr product_of_rows(const Formulas& loadings, const std::string& a, const std::string& b) {
    Expr total = graph_.at(kZeroSlot);
    for (size_t k = 0; k < lines_.size(); ++k) {
      if (!lines_[k].implied)
        total += loadings[equations_.within.position(a)][k] * loadings[equations_.within.position(b)][k];
    }
    return total;
  }

  void add_correlations(const Group& group) {
    const Formulas loadings =
        average_.symbols.noise_loadings(equations_.within, average_.lookup, average_.moderator);
    for (size_t j = 0; j < group.lefts.size(); ++j) {
      for (size_t i = j + 1; i < group.lefts.size(); ++i) {
        const std::string &a = group.lefts[i], &b = group.lefts[j];
        add(group.correlation(i, j),
            product_of_rows(loadings, a, b) /
                apply(Op::kSqrt, product_of_rows(loadings, a, a) * product_of_rows(loadings, b, b)));
      }
    }
  }

  template <class Covariance>
  void add_undirected(const std::string& network, const std::vector<std::string>& nodes,
                      const Covariance& covariance) {
    Formulas matrix(nodes.size());
    for (size_t i = 0; i < nodes.size(); ++i) {
      for (const std::string& other : nodes) matrix[i].push_back(covariance(nodes[i], other));
    }
    const Formulas partial = partial_correlations(matrix);
    for (size_t j = 0; j < nodes.size(); ++j) {
      for (size_t i = j + 1; i < nodes.size(); ++i) add_edge({network, nodes[j], nodes[i]}, partial[i][j]);
    }
  }

  const Equations& equations_;
  const std::vector<Line>& lines_;
  const OnAverage& average_;
  Compiled& compiled_;
  Graph& graph_;
  LongRun long_run_;
};

}  // namespace

void add_summaries(const Equations& equations, const Circumstances& circumstances, const StateLayout& layout,
                   const OnAverage& average, Compiled& compiled) {
  Summariser summariser(equations, circumstances, layout, average, compiled);
  summariser.add_those_of_a_person();
  LevelMoments moments(equations, kPersons, average.symbols, compiled);
  summariser.add_between_persons(moments);
  add_derived(equations, average.symbols, compiled);
  if (circumstances.with_networks) summariser.add_networks(moments);
}

}  // namespace ildsim::dsem
