#include "models/multilevel/start.hpp"

#include <Eigen/Eigenvalues>

#include "models/numerics/bfgs.hpp"

namespace ildsim::multilevel {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

class Search {
 public:
  Search(Posterior& posterior, StopToken stop)
      : posterior_(posterior), stop_(stop), shared_(posterior.shared()) {
    VectorXd point = VectorXd::Zero(posterior.size());
    for (Index k = 0; k < shared_; ++k)
      point[k] = posterior.plan().model.parameters[static_cast<size_t>(k)].start;
    position_ = posterior.position(point);
    if (!finite_at(position_)) {
      throw InputError(
          "the model gives these data no density: it leaves an item, or a combination of items, without "
          "variance; "
          "add a normal() term");
    }
  }

  // A Newton step towards each unit's own mode, which is at z = 0, of at most one SD of the effects.
  void improve_effects(size_t l) {
    const LevelPlan& level = posterior_.plan().levels[l];
    const auto noises = static_cast<Index>(posterior_.plan().model.levels[l].noises);
    if (noises == 0) return;
    stop_.throw_if_stopped();
    MatrixXd draws = position_;
    posterior_.recentre(draws);
    position_ = draws;
    const auto part = [&](VectorXd& vector) {
      return Eigen::Map<MatrixXd>(vector.data() + shared_ + level.first_noise,
                                  static_cast<Index>(level.units), noises);
    };
    VectorXd next = position_;
    part(next).setZero();
    VectorXd change = posterior_.point(next) - posterior_.point(position_);
    const VectorXd kept = 1 - part(change).cwiseAbs().rowwise().maxCoeff().array().max(1).inverse();
    part(next) = kept.asDiagonal() * part(position_);
    if (finite_at(next)) position_ = next;
  }

  // With the effects at their modes, this climbs the Laplace approximation to the parameters' marginal
  // posterior.
  void improve_parameters() {
    constexpr int kIterations = 25;
    const Objective objective = [&](const VectorXd& x, VectorXd& gradient) { return negative(x, gradient); };
    const VectorXd from = position_.head(shared_);
    const MatrixXd root = covariance_root();
    Descent descent{evaluate(objective, from), root * root.transpose()};
    if (!descent.point.finite()) return;
    descend(
        objective, {from.array() - 1, from.array() + 1}, 0.3, kIterations, [](const Descent&) {}, descent);
    position_.head(shared_) = descent.point.x;
  }

  // From the Hessian. No direction gets an SD above 1, which the parameters' units make large already.
  MatrixXd covariance_root() {
    constexpr double kShift = 1e-5;
    MatrixXd hessian(shared_, shared_);
    VectorXd here, there;
    negative(position_.head(shared_), here);
    for (Index k = 0; k < shared_; ++k) {
      negative(position_.head(shared_) + kShift * VectorXd::Unit(shared_, k), there);
      hessian.col(k) = (there - here) / kShift;
    }
    if (!hessian.allFinite()) return 0.01 * MatrixXd::Identity(shared_, shared_);
    const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(MatrixXd(0.5 * (hessian + hessian.transpose())));
    return solver.eigenvectors() *
           solver.eigenvalues().cwiseAbs().cwiseMax(1).cwiseInverse().cwiseSqrt().asDiagonal();
  }

  const VectorXd& position() const { return position_; }

 private:
  bool finite_at(const VectorXd& position) {
    return std::isfinite(posterior_.log_density(position, gradient_)) && gradient_.allFinite();
  }

  double negative(const VectorXd& parameters, VectorXd& gradient) {
    stop_.throw_if_stopped();
    VectorXd position = position_;
    position.head(shared_) = parameters;
    const double value = posterior_.log_density(position, gradient_);
    gradient = -gradient_.head(shared_);
    return -value;
  }

  Posterior& posterior_;
  StopToken stop_;
  Index shared_;
  VectorXd position_;
  VectorXd gradient_;
};

}  // namespace

mcmc::Approximation approximate(Posterior& posterior, StopToken stop) {
  constexpr int kRounds = 4, kNewtonSteps = 4;
  Search search(posterior, stop);
  for (int round = 0; round <= kRounds; ++round) {
    if (round > 0) search.improve_parameters();
    for (int step = 0; step < kNewtonSteps; ++step) {
      for (const size_t l : {kPersons, kTimes}) search.improve_effects(l);
    }
  }
  return {search.position(),
          {search.covariance_root(), VectorXd::Ones(posterior.size() - posterior.shared())}};
}

}  // namespace ildsim::multilevel
