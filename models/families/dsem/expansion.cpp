#include "models/families/dsem/expansion.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/lists.hpp"

namespace ildsim::dsem {
namespace {

using Monomials = std::vector<Monomial>;

void check_count(const Settings& line, const Tree& tree, size_t count) {
  constexpr size_t kMostTerms = 1000;
  if (count > kMostTerms)
    refuse(line, tree, fmt::format("multiplied out, this has more than {} terms", kMostTerms));
}

Monomial times(const Settings& line, Monomial a, const Monomial& b) {
  if (a.variable && b.variable) {
    refuse(
        line, *b.variable,
        fmt::format("{} and {} are both variables, and a line must be linear in its variables; a moderator "
                    "belongs in \"covariates\"",
                    a.variable->text, b.variable->text));
  }
  a.number *= b.number;
  append(a.factors, b.factors);
  if (b.variable) a.variable = b.variable;
  return a;
}

// Of anything but a product.
Monomial as_factor(const Settings& line, const Tree& tree) {
  using enum Tree::Kind;
  if (tree.kind == kNumber) return {tree.number};
  if (tree.kind == kVariable || tree.kind == kNormal) return {1, {}, tree};
  for (const Tree::Kind kind : {kVariable, kNormal}) {
    for (const Tree* part : tree.parts(kind)) {
      refuse(line, *part,
             fmt::format(
                 "{} is a variable, and a line must be linear in its variables, so it cannot stand in {}",
                 part->text, tree.kind == kInverse ? "a divisor" : tree.text));
    }
  }
  return {1, {tree}};
}

Monomials multiply_out(const Settings& line, const Tree& tree) {
  using enum Tree::Kind;
  if (tree.kind != kProduct && (tree.kind != kSum || is_of_covariates_alone(tree)))
    return {as_factor(line, tree)};
  Monomials result(tree.kind == kSum ? 0 : 1);
  for (const Tree& operand : tree.operands) {
    const Monomials own = multiply_out(line, operand);
    check_count(line, tree, tree.kind == kSum ? result.size() + own.size() : result.size() * own.size());
    if (tree.kind == kSum) {
      append(result, own);
      continue;
    }
    for (const Monomial& before : std::exchange(result, {})) {
      for (const Monomial& factor : own) result.push_back(times(line, before, factor));
    }
  }
  return result;
}

// b*(x - 3) becomes b*x - 3*b, so that x stays the one covariate that it is elsewhere.
void open_sums_of_covariates(const Settings& line, Monomial monomial, Monomials& result) {
  std::vector<Tree>& factors = monomial.factors;
  const auto sum = std::ranges::find_if(factors, is_of_covariates_alone);
  if (monomial.variable || std::ranges::count_if(factors, is_of_covariates_alone) != 1 ||
      sum->kind != Tree::Kind::kSum)
    return result.push_back(std::move(monomial));
  const Tree opened = std::move(*sum);
  factors.erase(sum);
  for (const Tree& operand : opened.operands) {
    Monomial part = times(line, monomial, as_product(line, operand));
    if (operand.kind == Tree::Kind::kNumber && !part.factors.empty()) {  // its parameter is no intercept
      part.factors = {
          {.kind = Tree::Kind::kSum, .operands = {{.kind = Tree::Kind::kProduct, .operands = part.factors}}}};
    }
    open_sums_of_covariates(line, std::move(part), result);
    check_count(line, opened, result.size());
  }
}

}  // namespace

Monomial as_product(const Settings& line, const Tree& tree) {
  if (tree.kind != Tree::Kind::kProduct) return as_factor(line, tree);
  Monomial result;
  for (const Tree& operand : tree.operands)
    result = times(line, std::move(result), as_product(line, operand));
  return result;
}

std::vector<Monomial> expand(const Settings& line, const Tree& tree) {
  Monomials result;
  for (Monomial& monomial : multiply_out(line, tree))
    open_sums_of_covariates(line, std::move(monomial), result);
  for (const Monomial& monomial : result) {
    if (!std::isfinite(monomial.number))
      refuse(line, tree, "its numbers multiply to more than can be computed");
  }
  return result;
}

}  // namespace ildsim::dsem
