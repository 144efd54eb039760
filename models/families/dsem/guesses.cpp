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

bool Guesses::is_open(const Tree& part) const {
  return std::ranges::any_of(part.parts(Tree::Kind::kName),
                             [&](const Tree* name) { return !by_name.contains(name->name); });
}

// Anything involved counts as 1, and so does an open parameter.
double Guesses::size_of(const Tree& factor) const {
  using enum Tree::Kind;
  if (factor.kind == kNumber) return factor.number;
  if (factor.kind == kName) return is_open(factor) ? 1 : by_name.at(factor.name).unit;
  if (factor.kind == kCovariate) {
    const double sd = scales_.covariates.at(factor.name).sd, centre = centre_of(factor);
    return (centre < -sd ? -1 : 1) * std::hypot(sd, centre);
  }
  const auto covariate = std::ranges::find(factor.operands, kCovariate, &Tree::kind);
  if (factor.kind == kSum && covariate != factor.operands.end())
    return scales_.covariates.at(covariate->name).sd;
  double size = 1;
  for (size_t k = 0; factor.kind == kProduct && k < factor.operands.size(); ++k)
    size *= size_of(factor.operands[k]);
  return size;
}

double Guesses::centre_of(const Tree& covariate) const {
  return equations_.is_centred(covariate.name) ? 0 : scales_.covariates.at(covariate.name).mean;
}

// The first part without a covariate has the level. In time - t0, the level is the covariate's.
void Guesses::hand_down_sum(const Tree& sum, Guess guess) {
  using enum Tree::Kind;
  if (const auto covariate = std::ranges::find(sum.operands, kCovariate, &Tree::kind);
      covariate != sum.operands.end()) {
    const double sd = scales_.covariates.at(covariate->name).sd;
    guess = {-centre_of(*covariate), sd, -centre_of(*covariate), 2.5 * sd};
  }
  const auto level =
      std::ranges::find_if(sum.operands, [](const Tree& part) { return !part.has(kCovariate); });
  for (auto part = sum.operands.begin(); part != sum.operands.end(); ++part)
    hand_down(*part, part == level ? guess : Guess{0, guess.unit, 0, guess.width});
}

// The first open factor has the size. It starts away from zero if others are open, which would have no effect
// there.
void Guesses::hand_down_product(const Tree& product, Guess guess) {
  const bool is_sized = guess.start != 0;  // as an SD is, whose other factors should start at 1
  const auto has_open = [&](const Tree& factor) { return is_open(factor); };
  const auto first = std::ranges::find_if(product.operands, has_open);
  if (guess.start == 0 && std::any_of(first + 1, product.operands.end(), has_open))
    guess.start = 0.5 * guess.unit;
  hand_down(*first, guess.over(size_of(product) / size_of(*first)));
  for (const Tree& factor : product.operands)
    hand_down(factor, is_sized || factor.kind != Tree::Kind::kFunction ? kNearOne : kNearZero);
}

void Guesses::hand_down(const Tree& tree, const Guess& guess) {
  using enum Tree::Kind;
  if (!is_open(tree)) return;
  const double size = std::abs(guess.start) > 0 ? guess.start : guess.unit;
  if (tree.kind == kName) {
    by_name[tree.name] = guess;
  } else if (tree.kind == kSum) {
    hand_down_sum(tree, guess);
  } else if (tree.kind == kProduct) {
    hand_down_product(tree, guess);
  } else if (tree.kind == kInverse) {
    hand_down(tree.operands[0], {1 / size, 1 / std::abs(size), 1 / size, 2.5 / std::abs(size)});
  } else if (tree.kind == kFunction && (tree.name == "exp" || tree.name == "tanh")) {
    // A rate starts as a decay, since a constant would do the job of the mean.
    const Guess inner = guess.on_the_scale_of(tree.name == "exp" ? Link::kLog : Link::kAtanh);
    const Tree& operand = tree.operands[0];
    const bool is_rate = operand.kind == kProduct && operand.has(kCovariate);
    hand_down(operand, !is_rate ? inner : guess.start > 0 ? Guess{0, 1, 0, inner.width} : Guess{-1, 1, 0, 5});
  } else if (tree.kind == kFunction && tree.name == "sqrt") {
    hand_down(tree.operands[0], {size * size, guess.unit * guess.unit, 0, guess.width * guess.width});
  } else if (tree.kind == kFunction && tree.name != "log") {
    const Tree& angle = tree.operands[0];
    for (const Tree& part : angle.kind == kSum ? std::span(angle.operands) : std::span(&angle, 1))
      hand_down(part, kNearZero);
  } else {
    for (const Tree& operand : tree.operands) hand_down(operand, kNearOne);
  }
}

}  // namespace ildsim::dsem
