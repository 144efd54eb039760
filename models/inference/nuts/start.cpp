#include "models/inference/nuts/start.hpp"

#include "models/inference/nuts/person_moves.hpp"
#include "models/numerics/bfgs.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::multilevel {
namespace {

class Search {
 public:
  Search(Posterior& posterior, StopToken stop)
      : posterior_(posterior), stop_(stop), shared_(posterior.shared()) {
    VectorXd point = VectorXd::Zero(posterior.size());
    for (Index k = 0; k < shared_; ++k)
      point[k] = posterior.kernel_layout().model.parameters[static_cast<size_t>(k)].start;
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
    const LevelLayout& level = posterior_.kernel_layout().levels[l];
    const auto noises = static_cast<Index>(posterior_.kernel_layout().model.levels[l].noises);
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

  // Each person climbs their own density along its gradient, with the step lengths of Barzilai and Borwein
  // (1988). The first step is Newton's. Returns the most that anybody gained.
  double climb_persons() {
    constexpr int kSteps = 20;
    constexpr double kLongestStep = 10, kLeastGain = 0.01;
    const KernelLayout& layout = posterior_.kernel_layout();
    if (layout.noises == 0) return 0;
    MatrixXd draws = position_;
    posterior_.recentre(draws);
    Evaluated here{draws, {}, {}};
    posterior_.log_density(here.position, here.gradient);
    const ArrayXd first = here.person_densities = posterior_.person_densities();
    ArrayXd rates = ArrayXd::Ones(first.size());
    for (int step = 0; step < kSteps; ++step) {
      stop_.throw_if_stopped();
      const ArrayXXd slopes = by_person(layout, here.gradient);
      const ArrayXd squares = slopes.square().rowwise().sum();
      if (!(squares > kLeastGain).any()) break;
      rates = rates.min(kLongestStep / squares.sqrt());
      Evaluated there = here;
      by_person(layout, there.position) += slopes.colwise() * rates;
      posterior_.evaluate_persons(there.position, there.gradient, vectors_with(layout, squares > kLeastGain));
      there.person_densities = posterior_.person_densities();
      const ArrayXd bends = ((slopes - by_person(layout, there.gradient)) * slopes).rowwise().sum();
      for (Index i = 0; i < rates.size(); ++i) {
        if (squares[i] <= kLeastGain) continue;
        const bool rose = there.person_densities[i] > here.person_densities[i] && std::isfinite(bends[i]);
        if (rose) copy_person(layout, i, there, here);
        rates[i] *= std::clamp(bends[i] > 0 ? squares[i] / bends[i] : HUGE_VAL, 0.1, rose ? 4 : 0.4);
      }
    }
    position_ = here.position;
    return (here.person_densities - first).maxCoeff();
  }

  // With the effects at their modes, this climbs the Laplace approximation to the parameters' marginal
  // posterior. Returns what it gained.
  double improve_parameters() {
    constexpr int kIterations = 25;
    const Objective objective = [&](const VectorXd& x, VectorXd& gradient) { return negative(x, gradient); };
    const VectorXd from = position_.head(shared_);
    const MatrixXd root = covariance_root();
    Descent descent{evaluate(objective, from),
                    root.isDiagonal(0) ? MatrixXd(root.cwiseAbs2()) : root * root.transpose()};
    if (!descent.point.finite()) return 0;
    const double before = descent.point.value;
    descend(
        objective, {from.array() - 1, from.array() + 1}, 0.3, kIterations, [](const Descent&) {}, descent);
    position_.head(shared_) = descent.point.x;
    return before - descent.point.value;
  }

  // For many parameters the Hessian is too dear. Its diagonal comes from its products with random signs
  // (Bekas, Kokiopoulou and Saad 2007), which is the more precise the better the scales are already.
  VectorXd rough_scales() {
    constexpr int kRounds = 3, kProducts = 12;
    constexpr double kShift = 1e-4;
    Random random(1);
    VectorXd scales = VectorXd::Constant(shared_, 0.1), here, there, signs(shared_);
    negative(position_.head(shared_), here);
    for (int round = 0; round < kRounds; ++round) {
      VectorXd diagonal = VectorXd::Zero(shared_);
      for (int i = 0; i < kProducts; ++i) {
        for (double& sign : signs) sign = random.uniform() < 0.5 ? -1 : 1;
        negative(position_.head(shared_) + kShift * scales.cwiseProduct(signs), there);
        diagonal += (there - here).cwiseProduct(signs).cwiseQuotient(scales) / (kShift * kProducts);
      }
      if (diagonal.allFinite()) scales = diagonal.cwiseAbs().cwiseMax(1).cwiseInverse().cwiseSqrt();
    }
    return scales;
  }

  // From the Hessian. No direction gets an SD above 1, which the parameters' units make large already.
  MatrixXd covariance_root() {
    if (shared_ > mcmc::Metric::kMostDense) return rough_scales().asDiagonal();
    constexpr double kShift = 1e-5;
    MatrixXd hessian(shared_, shared_);
    VectorXd here, there;
    negative(position_.head(shared_), here);
    for (Index k = 0; k < shared_; ++k) {
      negative(position_.head(shared_) + kShift * VectorXd::Unit(shared_, k), there);
      hessian.col(k) = (there - here) / kShift;
    }
    if (!hessian.allFinite()) return 0.01 * MatrixXd::Identity(shared_, shared_);
    const SymmetricEigen solver(MatrixXd(0.5 * (hessian + hessian.transpose())));
    return solver.vectors * solver.values.cwiseAbs().cwiseMax(1).cwiseInverse().cwiseSqrt().asDiagonal();
  }

  mcmc::Approximation approximation() {
    const MatrixXd root = covariance_root();
    VectorXd sds = VectorXd::Ones(posterior_.size());
    sds.head(shared_) = root.diagonal();
    mcmc::Metric metric = mcmc::Metric::diagonal(sds, shared_);
    if (metric.shared.size() > 0) metric.shared = root;
    return {position_, metric};
  }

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
  return search.approximation();
}

mcmc::Approximation approximate_to_convergence(Posterior& posterior, StopToken stop) {
  constexpr int kMostRounds = 40, kMostClimbs = 4;
  // A draw lies about half a unit of log density below the mode for each dimension, so such gains are slight.
  const double slight =
                   1 + 0.05 * static_cast<double>(posterior.kernel_layout().model.levels[kPersons].noises),
               slight_for_parameters = 1 + 0.05 * static_cast<double>(posterior.shared());
  Search search(posterior, stop);
  double gain = HUGE_VAL;
  for (int round = 0;; ++round) {
    int climbs = 0;
    while (climbs < kMostClimbs && search.climb_persons() > slight) ++climbs;
    if (round == kMostRounds || (climbs == 0 && gain < slight_for_parameters)) break;
    gain = search.improve_parameters();
  }
  return search.approximation();
}

}  // namespace ildsim::multilevel
