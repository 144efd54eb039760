#include "models/families/dsem/guesses.hpp"

#include <algorithm>

namespace ildsim::dsem {
namespace {

constexpr Guess kNearOne{1, 1, 1, 2.5}, kNearZero{0, 1, 0, 2.5};

}  // namespace

Guess Guess::on_the_scale_of(Link link) const {
  if (link == Link::kAtanh) return {std::atanh(std::clamp(start, -0.7, 0.7)), 1, 0, 1};
  if (link == Link::kIdentity) return *this;
  const double logarithm = std::log(start > 0 ? start : 0.2 * unit);
  return {logarithm, 1, logarithm, 1.5};
}

void Guesses::note(const Coefficient& coefficient, const Guess& guess) {
  if (coefficient.formula) return formulas_.push_back({coefficient, guess.over(coefficient.number)});
  by_name.try_emplace(coefficient.parameter, guess.over(coefficient.number));
}

void Guesses::take_formulas_apart() {
  for (const auto& [coefficient, guess] : std::exchange(formulas_, {})) {
    Tree whole{.kind = Tree::Kind::kProduct, .operands = {*coefficient.formula}};
    if (!coefficient.parameter.empty())
      whole.operands.insert(whole.operands.begin(),
                            {.kind = Tree::Kind::kName, .name = coefficient.parameter});
    hand_down(whole, guess);
  }
}

// Of a factor whose parameters all have their guesses. Anything involved counts as 1.
double Guesses::size_of(const Tree& factor) const {
  if (factor.kind == Tree::Kind::kNumber) return factor.number;
  if (factor.kind == Tree::Kind::kName) return by_name.at(factor.name).unit;
  if (factor.kind == Tree::Kind::kCovariate) {
    const Scales::Column& column = scales_.covariates.at(factor.name);
    return std::hypot(column.sd, equations_.is_centred(factor.name) ? 0 : column.mean);
  }
  double size = 1;
  for (size_t k = 0; factor.kind == Tree::Kind::kProduct && k < factor.operands.size(); ++k)
    size *= size_of(factor.operands[k]);
  return size;
}

// In a sum the first part without a covariate has the level, and in a product the first open one has the
// size.
void Guesses::hand_down(const Tree& tree, const Guess& guess) {
  using enum Tree::Kind;
  const auto is_open = [&](const Tree& part) {
    return std::ranges::any_of(part.parts(kName),
                               [&](const Tree* name) { return !by_name.contains(name->name); });
  };
  if (!is_open(tree)) return;
  if (tree.kind == kName) by_name[tree.name] = guess;
  if (tree.kind == kSum) {
    const auto level =
        std::ranges::find_if(tree.operands, [](const Tree& part) { return !part.has(kCovariate); });
    for (auto part = tree.operands.begin(); part != tree.operands.end(); ++part)
      hand_down(*part, part == level ? guess : Guess{0, guess.unit, 0, guess.width});
  } else if (tree.kind == kProduct) {
    double size = 1;
    for (const Tree& factor : tree.operands) size *= is_open(factor) ? 1 : size_of(factor);
    const auto first = std::ranges::find_if(tree.operands, is_open);
    hand_down(*first, guess.over(size));
    for (const Tree& factor : tree.operands) hand_down(factor, kNearOne);
  } else if (tree.kind == kFunction && (tree.name == "exp" || tree.name == "tanh")) {
    const Guess inner = guess.on_the_scale_of(tree.name == "exp" ? Link::kLog : Link::kAtanh);
    const Tree& operand = tree.operands[0];
    hand_down(operand,
              operand.kind == kProduct && operand.has(kCovariate) ? Guess{0, 1, 0, inner.width} : inner);
  } else if (tree.kind == kFunction && tree.name == "sqrt") {
    const double start = std::max(std::abs(guess.start), 0.2 * guess.unit);
    hand_down(tree.operands[0], {start * start, guess.unit * guess.unit, 0, guess.width * guess.width});
  } else {
    const bool needs_no_sign = tree.kind == kFunction && tree.name != "log";
    for (const Tree& operand : tree.operands) hand_down(operand, needs_no_sign ? kNearZero : kNearOne);
  }
}

}  // namespace ildsim::dsem
