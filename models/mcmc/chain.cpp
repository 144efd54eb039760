#include "models/mcmc/chain.hpp"

#include <algorithm>
#include <cmath>

namespace ildsim::mcmc {
namespace {

// Finds the step size that has a given mean acceptance, by stochastic approximation on its logarithm with
// averaging (Polyak and Juditsky 1992). Its gain is lower than that of dual averaging, whose iterates swing
// so widely in a short window that their average is well below the step size sought.
class StepSearch {
 public:
  StepSearch(double step_size, double target) : log_step_(std::log(step_size)), target_(target) {}

  double next(double acceptance) {
    const double error = acceptance - target_;
    // The gain falls only when the error changes sign (Kesten 1958), so a poor start is soon left behind.
    if (error * error_ < 0) ++turns_;
    error_ = error;
    log_step_ += error / (std::sqrt(1 - target_) * std::pow(turns_ + 2, 0.7));
    weight_ += turns_ + 0.01;
    average_ += (log_step_ - average_) * (turns_ + 0.01) / weight_;
    return std::exp(log_step_);
  }
  double best() const { return std::exp(weight_ > 0 ? average_ : log_step_); }

 private:
  double log_step_;
  double target_;
  double error_ = 0;
  double turns_ = 0;
  double weight_ = 0;
  double average_ = 0;
};

}  // namespace

Chain::Chain(Target& target, const Eigen::VectorXd& start, Metric metric, NutsOptions options,
             const Random& random, StopToken stop)
    : target_(target),
      metric_(std::move(metric)),
      options_(options),
      random_(random),
      stop_(stop),
      nuts_(options.max_depth),
      whitened_([this](const Eigen::VectorXd& y, Eigen::VectorXd& gradient) {
        stop_.throw_if_stopped();
        ++gradients_;
        metric_.colour(y, position_);
        const double value = target_.log_density(position_, gradient_);
        metric_.whiten_gradient(gradient_, gradient);
        return value;
      }),
      step_size_(std::pow(static_cast<double>(start.size()), -0.25)) {
  move_to(start);
}

void Chain::move_to(const Eigen::VectorXd& position) {
  state_.position = metric_.whiten(position);
  state_.log_density = whitened_(state_.position, state_.gradient);
}

const Eigen::VectorXd& Chain::position() {
  metric_.colour(state_.position, position_);
  return position_;
}

// The warm-up leaves the target's own move out, since a far jump would spoil a short window's metric.
Move Chain::draw() {
  metric_.colour(state_.position, position_);
  if (const size_t evaluations = target_.interweave(position_, random_); evaluations > 0) {
    gradients_ += evaluations;
    move_to(position_);
  }
  return transition();
}

Move Chain::transition() { return nuts_.transition(whitened_, step_size_, state_, random_); }

// Windows double in length, and each learns from its own draws alone. The last fifth settles the step size.
void Chain::warm_up(size_t iterations) {
  constexpr size_t kShortestWindow = 20;
  const size_t learning = iterations - iterations / 5;
  size_t shares = 1;
  while (learning / (2 * shares + 1) >= kShortestWindow) shares = 2 * shares + 1;
  size_t done = 0;
  for (size_t share = 1; learning >= kShortestWindow && share <= shares; share = 2 * share + 1) {
    const size_t end = learning * share / shares;
    adapt(end - done, true);
    done = end;
  }
  adapt(iterations - done, false);
}

void Chain::aim_for(double target_acceptance) {
  // The share of rejections grows about as the square of the step size.
  step_size_ *= std::sqrt((1 - target_acceptance) / (1 - options_.target_acceptance));
  options_.target_acceptance = target_acceptance;
  adapt(100, false);
}

void Chain::adapt(size_t iterations, bool learn_metric) {
  // A large target keeps only some of the window's draws, to bound the memory.
  constexpr size_t kMostNumbers = 1'000'000, kFewestDraws = 50;
  const Eigen::Index size = state_.position.size();
  const size_t room = std::max(kFewestDraws, kMostNumbers / static_cast<size_t>(size));
  const size_t kept = learn_metric ? std::min(iterations, room) : 0;
  Eigen::MatrixXd draws(size, kept);
  StepSearch search(step_size_, options_.target_acceptance);
  for (size_t i = 0; i < iterations; ++i) {
    step_size_ = search.next(transition().acceptance);
    if (learn_metric) draws.col(static_cast<Eigen::Index>(i * kept / iterations)) = position();
  }
  step_size_ = search.best();
  if (!learn_metric) return;

  target_.retune(draws);
  Eigen::MatrixXd gradients(size, kept);
  for (Eigen::Index i = 0; i < draws.cols(); ++i) {
    stop_.throw_if_stopped();
    position_ = draws.col(i);
    target_.log_density(position_, gradient_);
    gradients.col(i) = gradient_;
  }
  gradients_ += kept;
  metric_ = estimate_metric(draws, gradients, metric_);
  move_to(draws.rightCols(1));
}

}  // namespace ildsim::mcmc
