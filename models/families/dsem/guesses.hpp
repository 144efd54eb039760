// What is known of the parameters before they are fitted.
#pragma once

#include <cmath>

#include "models/families/dsem/scales.hpp"

namespace ildsim::dsem {

struct Guess {
  double start = 0;
  double unit = 1;
  double centre = 0;  // of its prior
  double width = 1;
  double spread = 0;  // a start for its SD between units; by default a share of the unit

  Guess over(double number) const {
    const double size = number == 0 ? 1 : number;
    return {start / size, unit / std::abs(size), centre / size, width / std::abs(size),
            spread / std::abs(size)};
  }

  Guess on_the_scale_of(Link link) const;
};

// By parameter. The first guess at a parameter stays, and one that is a whole coefficient comes before any
// from a formula.
class Guesses {
 public:
  Guesses(const Equations& equations, const Scales& scales) : equations_(equations), scales_(scales) {}

  void note(const Coefficient& coefficient, const Guess& guess);

  // Hands each noted formula's guess down to the parameters in it.
  void take_formulas_apart();

  std::map<std::string, Guess> by_name;

 private:
  bool is_open(const Tree& part) const;  // some parameter in it has no guess yet
  double size_of(const Tree& factor) const;
  double centre_of(const Tree& covariate) const;
  void hand_down_sum(const Tree& sum, Guess guess);
  void hand_down_product(const Tree& product, Guess guess);
  void hand_down(const Tree& tree, const Guess& guess);

  const Equations& equations_;
  const Scales& scales_;
  std::vector<std::pair<Coefficient, Guess>> formulas_;
};

}  // namespace ildsim::dsem
