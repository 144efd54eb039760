#include "models/inference/nuts/person_moves.hpp"

#include "engine/core/statistics.hpp"
#include "models/inference/nuts/metric.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::multilevel {

Eigen::Map<ArrayXXd> by_person(const KernelLayout& layout, VectorXd& vector) {
  return {vector.data() + layout.model.parameters.size(), static_cast<Index>(layout.levels[kPersons].units),
          static_cast<Index>(layout.model.levels[kPersons].noises)};
}

std::vector<uint8_t> vectors_with(const KernelLayout& layout, const Persons& persons) {
  std::vector<uint8_t> wanted(layout.levels[kPersons].vectors);
  for (Index i = 0; i < persons.size(); ++i)
    wanted[static_cast<size_t>(i) / layout.width] |= persons[i] ? 1 : 0;
  return wanted;
}

void copy_person(const KernelLayout& layout, Index person, Evaluated& from, Evaluated& to) {
  by_person(layout, to.position).row(person) = by_person(layout, from.position).row(person);
  by_person(layout, to.gradient).row(person) = by_person(layout, from.gradient).row(person);
  to.person_densities[person] = from.person_densities[person];
}

PersonMoves::PersonMoves(const KernelLayout& layout) : layout_(&layout) {
  const auto persons = static_cast<Index>(layout.levels[kPersons].units);
  const auto noises = static_cast<Index>(layout.model.levels[kPersons].noises);
  step_sizes.setConstant(persons, 0.5);
  reaches_.setOnes(persons);
  centres_.setZero(persons, noises);
  widths_ = scales_.setOnes(persons, noises);
  momenta_.resize(persons, noises);
}

const ArrayXd& PersonMoves::move(Posterior& posterior, Evaluated& state, Random& random) {
  return move(posterior, state, random, Persons::Ones(scales_.rows()), 1);
}

// A power below 1 is a higher temperature: the momenta grow, and the forces stay as they are.
const ArrayXd& PersonMoves::move(Posterior& posterior, Evaluated& state, Random& random, const Persons& who,
                                 double power) {
  constexpr double kMostSteps = 128;
  const Index persons = scales_.rows();
  // A quarter of a circle takes a normal to an independent draw. Going further cancels some of what z still
  // has in common with the parameters. Now and then the steps are much shorter, so that nobody stays stuck in
  // a tail.
  constexpr double kAngle = 1.85;
  constexpr double kRareShare = 1.0 / 12, kRarerShare = 1.0 / 48;
  const double chance = random.uniform(), care = chance < kRarerShare ? 8 : chance < kRareShare ? 3 : 1;
  const ArrayXd times = kAngle * random.uniform(0.75, 1.25) * reaches_;
  const ArrayXd usual_counts = (times / step_sizes + random.uniform()).floor().max(1).min(kMostSteps);
  const ArrayXd counts = who.select(std::min(care, 2.0) * usual_counts, 0);
  const ArrayXd steps = who.select((times / usual_counts).min(1.25 * step_sizes) / care, 0);
  // With this kick and not step / 2, the move is exact for a normal of the right scale wherever its centre
  // is.
  const ArrayXd half_kicks = (steps / 2).tan(), shares = 2 / (1 + half_kicks.square());
  ArrayXd cosines = shares - 1, sines = shares * half_kicks, kicks(persons);

  trial_ = state;
  auto position = by_person(*layout_, trial_.position), gradient = by_person(*layout_, trial_.gradient);
  random.fill_normal({momenta_.data(), static_cast<size_t>(momenta_.size())});
  momenta_ /= std::sqrt(power);
  whitened_ = (position - centres_) / scales_;
  ArrayXd log_ratios = -state.person_densities;
  for (const auto& column : momenta_.colwise()) log_ratios += 0.5 * column.square();

  const auto most = static_cast<int>(counts.maxCoeff());
  for (int step = 0; step <= most; ++step) {
    // A person who has arrived takes the last half kick, and then stands still.
    Index begin = persons, end = 0;
    for (Index i = 0; i < persons; ++i) {
      if (step <= counts[i]) begin = std::min(begin, i), end = i + 1;
      kicks[i] = step > counts[i] ? 0 : step == 0 || step == counts[i] ? half_kicks[i] : 2 * half_kicks[i];
      if (step >= counts[i]) cosines[i] = 1, sines[i] = 0;
    }
    const auto rows = [&](auto&& array) { return array.segment(begin, end - begin); };
    for (Index k = 0; k < scales_.cols(); ++k) {
      auto y = rows(whitened_.col(k));
      auto p = rows(momenta_.col(k));
      kicked_ = p + rows(kicks) * (rows(scales_.col(k)) * rows(gradient.col(k)) + y);
      p = rows(cosines) * kicked_ - rows(sines) * y;
      y = rows(cosines) * y + rows(sines) * kicked_;
      rows(position.col(k)) = rows(centres_.col(k)) + rows(scales_.col(k)) * y;
    }
    if (step < most)
      posterior.evaluate_persons(trial_.position, trial_.gradient, vectors_with(*layout_, counts > step));
  }

  log_ratios += posterior.person_densities();
  for (const auto& column : momenta_.colwise()) log_ratios -= 0.5 * column.square();
  acceptances_ = (who && log_ratios.isFinite()).select((power * log_ratios).min(0).exp(), 0);
  trial_.person_densities = posterior.person_densities();
  for (Index i = 0; i < persons; ++i) {
    if (random.uniform() >= acceptances_[i]) copy_person(*layout_, i, state, trial_);
  }
  std::swap(state, trial_);
  return acceptances_;
}

void PersonMoves::learn(const MatrixXd& draws, const MatrixXd& gradients) {
  VectorXd scales = mcmc::balanced_scales(draws, gradients), means = draws.rowwise().mean(),
           slopes = gradients.rowwise().mean();
  const auto found = by_person(*layout_, scales);
  scales_ = (found.isFinite() && found > 0).select(found, 1);
  centres_ = by_person(*layout_, means) + scales_.square() * by_person(*layout_, slopes);

  VectorXd spreads =
      (gradients.colwise() - slopes).rowwise().norm() / std::sqrt(static_cast<double>(draws.cols()));
  widths_ = by_person(*layout_, spreads).inverse().min(scales_);

  // Chance alone makes some axis long, so each person's longest is measured against the median person's.
  constexpr int kPowerIterations = 8;
  constexpr double kLongestReach = 5;
  const Index persons = scales_.rows(), noises = scales_.cols();
  for (Index i = 0; i < persons && noises > 0; ++i) {
    MatrixXd own =
        draws(Eigen::seqN(draws.rows() - scales_.size() + i, noises, persons), Eigen::indexing::all);
    own = scales_.row(i).inverse().matrix().asDiagonal() * (own.colwise() - own.rowwise().mean()).eval();
    VectorXd axis = own.rowwise().norm();
    for (int iteration = 0; iteration < kPowerIterations; ++iteration)
      axis = (own * (own.transpose() * axis)).normalized();
    reaches_[i] = (own.transpose() * axis).norm();
  }
  reaches_ = reaches_.isFinite().select(reaches_, 0);
  std::vector<double> sorted(reaches_.begin(), reaches_.end());
  const double median = quantile(sorted, 0.5);
  reaches_ = (reaches_ / (median > 0 ? median : 1)).max(1).min(kLongestReach);
}

}  // namespace ildsim::multilevel
