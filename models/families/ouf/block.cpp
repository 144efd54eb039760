#include "models/families/ouf/block.hpp"

#include <cmath>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::ouf {
namespace {

// Each block keeps its guess at the Hessian from round to round.
class Blocks {
 public:
  Blocks(const Objective& objective, const Coordinates& coordinates, const Structure& structure,
         double tolerance)
      : objective_(objective),
        bounds_(coordinates.bounds()),
        split_(coordinates.dynamics()),
        rest_(coordinates.size() - split_),
        tolerance_(tolerance),
        membership_(MatrixXd::Zero(static_cast<Index>(structure.items.size()),
                                   static_cast<Index>(structure.factors.size()))) {
    for (Index k = 0; k < membership_.rows(); ++k)
      membership_(k, static_cast<Index>(structure.factor_of(static_cast<size_t>(k)))) = 1;
    const VectorXd variances = coordinates.typical_curvature().cwiseInverse();
    of_items_ = variances.head(split_).asDiagonal();
    of_process_ = with_scales(variances, variances[0]).asDiagonal();
  }

  void move_items(VectorXd& x) {
    const Objective part = [&](const VectorXd& own, VectorXd& gradient) {
      x.head(split_) = own;
      const double value = objective_(x, gradient_);
      gradient = gradient_.head(split_);
      return value;
    };
    x.head(split_) =
        solve(part, {bounds_.lower.head(split_), bounds_.upper.head(split_)}, x.head(split_), of_items_);
  }

  // The paper lets the factors' variances go free in this block, and rescales afterwards. The same freedom is
  // here a log scale for each factor's loadings, which come first in x.
  void move_process(VectorXd& x) {
    const Index items = membership_.rows(), factors = membership_.cols();
    const VectorXd loadings = x.head(items);
    const auto enter = [&](const VectorXd& own) {
      x.tail(rest_) = own.head(rest_);
      x.head(items) = loadings.array() * membership_.lazyProduct(own.tail(factors)).array().exp();
    };
    const Objective part = [&](const VectorXd& own, VectorXd& gradient) {
      enter(own);
      const double value = objective_(x, gradient_);
      gradient = with_scales(gradient_, 0);
      gradient.tail(factors) =
          membership_.transpose().lazyProduct(gradient_.head(items).cwiseProduct(x.head(items)));
      return value;
    };
    enter(solve(part, {with_scales(bounds_.lower, -HUGE_VAL), with_scales(bounds_.upper, HUGE_VAL)},
                with_scales(x, 0), of_process_));
  }

 private:
  VectorXd with_scales(const VectorXd& whole, double scale) const {
    VectorXd result = VectorXd::Constant(rest_ + membership_.cols(), scale);
    result.head(rest_) = whole.tail(rest_);
    return result;
  }

  VectorXd solve(const Objective& part, const Bounds& bounds, const VectorXd& from,
                 MatrixXd& inverse_hessian) const {
    constexpr int kMostSteps = 200;
    Descent descent{evaluate(part, from), inverse_hessian};
    descend(
        part, bounds, tolerance_, kMostSteps, [](const Descent&) {}, descent);
    inverse_hessian = descent.inverse_hessian;
    return descent.point.x;
  }

  const Objective& objective_;
  Bounds bounds_;
  Index split_;
  Index rest_;
  double tolerance_;
  MatrixXd membership_;  // items by factors
  MatrixXd of_items_;
  MatrixXd of_process_;
  VectorXd gradient_ = VectorXd::Zero(split_ + rest_);
};

}  // namespace

Minimum descend_by_blocks(const Objective& objective, const Coordinates& coordinates,
                          const Structure& structure, const VectorXd& start, const MinimizeOptions& options) {
  // The blocks correlate, so each must be far nearer to its own maximum than the whole has to be.
  Blocks blocks(objective, coordinates, structure, options.tolerance / 100);
  MinimizeOptions only_test = options;
  only_test.max_iterations = 0;
  Descent descent = begin_descent(objective, start, coordinates.typical_curvature());
  for (double small = 1e-6;; small /= 10) {
    double gain = HUGE_VAL;
    while (gain >= small && descent.iterations < options.max_iterations) {
      Point next = descent.point;
      blocks.move_items(next.x);
      blocks.move_process(next.x);
      next = evaluate(objective, next.x);
      gain = descent.point.value - next.value;
      descent.point = std::move(next);
      ++descent.iterations;
      options.observe(descent);
    }
    Minimum result = minimize(objective, coordinates.bounds(), descent, only_test);
    if (result.termination == Termination::kConverged || descent.iterations >= options.max_iterations)
      return result;
    result.termination = Termination::kNoProgress;
    if (!(gain > 0)) return result;
  }
}

}  // namespace ildsim::ouf
