#include "models/families/dsem/derived.hpp"

#include <fmt/format.h>

#include <numbers>

#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "models/families/dsem/formula.hpp"
#include "models/families/dsem/level_moments.hpp"

namespace ildsim::dsem {
namespace {

// What stands between the outer brackets of cov[a,phi[1,2]].
std::vector<std::string> arguments_of(const std::string& name) {
  std::vector<std::string> arguments(1);
  int open = 0;
  for (size_t k = stem(name).size() + 1; k + 1 < name.size(); ++k) {
    open += name[k] == '[' ? 1 : name[k] == ']' ? -1 : 0;
    if (name[k] == ',' && open == 0) {
      arguments.emplace_back();
    } else if (name[k] != '`') {
      arguments.back() += name[k];
    }
  }
  return arguments;
}

class Deriver {
 public:
  Deriver(const Equations& equations, Symbols& symbols, Compiled& compiled)
      : equations_(equations),
        model_(compiled.model),
        moments_{LevelMoments(equations, 0, symbols, compiled),
                 LevelMoments(equations, 1, symbols, compiled)},
        known_(model_.population) {}

  void add(const Derived& line) {
    if (contains(known_, line.name, &multilevel::Named::name) || equations_.varies(line.name) ||
        contains(model_.summaries, line.name, &multilevel::Named::name))
      refuse(line.source,
             fmt::format("{} is in the model already; give this quantity another name", line.name));
    const Expr value = formula_of(without_links(line.formula), model_.graph,
                                  [&](const Tree& leaf) { return meaning(line.source, leaf); });
    known_.push_back({line.name, value.slot});
    model_.summaries.push_back(known_.back());
  }

 private:
  // log(sd) is the line that has that left side.
  Tree without_links(Tree tree) const {
    for (Tree& operand : tree.operands) operand = without_links(std::move(operand));
    if (tree.kind != Tree::Kind::kFunction || tree.operands[0].kind != Tree::Kind::kName) return tree;
    for (const Layer& level : equations_.levels) {
      const Link link =
          level.find(tree.operands[0].name) ? level.line(tree.operands[0].name).link : Link::kIdentity;
      if (link != Link::kIdentity && tree.name == (link == Link::kLog ? "log" : "atanh"))
        return tree.operands[0];
    }
    return tree;
  }

  Expr meaning(const Settings& source, const Tree& leaf) {
    Graph& graph = model_.graph;
    if (leaf.lag > 0) refuse(source, leaf, R"(lags belong in "within")");
    if (const size_t k = position_of(known_, leaf.name, &multilevel::Named::name); k < known_.size())
      return graph.at(known_[k].slot);
    if (equations_.varies(leaf.name)) {
      Expr total = graph.at(kZeroSlot);
      for (size_t level = 0; level < moments_.size(); ++level) {
        if (equations_.levels[level].find(leaf.name)) total += moments_[level].mean(leaf.name);
      }
      return total;
    }
    if (leaf.name == "pi") return graph.constant(std::numbers::pi);
    if (leaf.name.ends_with("]") && contains(std::array{"var", "sd", "cov", "cor"}, stem(leaf.name)))
      return moment(source, leaf);
    std::vector<std::string> names;
    std::ranges::transform(known_, std::back_inserter(names), &multilevel::Named::name);
    refuse(source, leaf,
           fmt::format("{} is no parameter, random effect or earlier derived quantity; {}", leaf.name,
                       suggest(leaf.name, names)));
  }

  Expr moment(const Settings& source, const Tree& leaf) {
    const std::string kind = stem(leaf.name);
    const std::vector<std::string> arguments = arguments_of(leaf.name);
    if (arguments.size() != (kind.starts_with("co") ? 2 : 1))
      refuse(source, leaf, "var[] and sd[] take one random effect, and cov[] and cor[] two");
    for (size_t level = 0; level < moments_.size(); ++level) {
      const std::string a = left_side(level, arguments.front()), b = left_side(level, arguments.back());
      if (a.empty() || b.empty()) continue;
      LevelMoments& own = moments_[level];
      if (kind == "cor")
        return own.covariance(a, b) / apply(Op::kSqrt, own.covariance(a, a) * own.covariance(b, b));
      return kind == "sd" ? apply(Op::kSqrt, own.covariance(a, a)) : own.covariance(a, b);
    }
    refuse(source, leaf, fmt::format(R"({} takes left sides of "persons", or of "times")", kind + "[]"));
  }

  // Spaces are lost between brackets. Empty if there is none.
  std::string left_side(size_t level, const std::string& argument) const {
    for (const Line& line : equations_.levels[level].lines) {
      std::string bare = line.left;
      std::erase(bare, ' ');
      if (bare == argument) return line.left;
    }
    return "";
  }

  const Equations& equations_;
  multilevel::Model& model_;
  std::array<LevelMoments, 2> moments_;
  std::vector<multilevel::Named> known_;
};

}  // namespace

void add_derived(const Equations& equations, Symbols& symbols, Compiled& compiled) {
  Deriver deriver(equations, symbols, compiled);
  for (const Derived& line : equations.derived) deriver.add(line);
}

}  // namespace ildsim::dsem
