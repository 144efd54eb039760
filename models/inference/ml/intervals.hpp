// Intervals that allow for few persons. Those of the normal distribution are too short there, as they are for
// a mean whose SD is estimated, and an SD's estimate is skewed.
#pragma once

#include "models/inference/ml/marginal.hpp"

namespace ildsim::ml {

// Which coordinate a reported parameter goes with.
struct Role {
  Eigen::Index coordinate = 0;
  int power = 0;  // 1 for an SD, 2 for a variance, and otherwise 0
  bool is_correlation = false;
};

class Intervals {
 public:
  Intervals(Marginal& marginal, const Eigen::VectorXd& x, const Points& rule, const Integral& integral,
            double level);

  // `slopes` are the parameter's by the coordinates.
  Role role_of(const Estimate& estimate, const Eigen::VectorXd& slopes) const;
  bool is_of_variances(Role role) const {
    return marginal_.coordinates().kind(role.coordinate) != Coordinates::Kind::kFree;
  }

  void set(Estimate& estimate, Role role) const;    // from its SE
  void set_at_zero(Estimate& estimate, Role role);  // for an SD or a variance, which then has none

 private:
  // What a coordinate's estimate rests on: so many persons or occasions, less those that the means take.
  struct Units {
    double count, df;
  };
  void count_units();

  Marginal& marginal_;
  const Eigen::VectorXd& x_;
  const Points& rule_;
  const Integral& integral_;
  double level_;
  std::vector<Units> units_;  // by coordinate
};

}  // namespace ildsim::ml
