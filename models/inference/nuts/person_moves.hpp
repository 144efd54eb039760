// Hamiltonian Monte Carlo for each person's effects, given everything else.
//
// Persons are then independent, so each has a step size, a number of steps and an acceptance of their own,
// while one evaluation serves them all. Neither more persons nor one difficult person shortens the others'
// steps. The integrator is mcmc::Integrator::kSplit.
#pragma once

#include "models/inference/nuts/posterior.hpp"

namespace ildsim::multilevel {

// A position with the gradient and Posterior::person_densities() there.
struct Evaluated {
  Eigen::VectorXd position, gradient;
  Eigen::ArrayXd person_densities;
};

using Persons = Eigen::Array<bool, Eigen::Dynamic, 1>;

// The persons' part of a position or a gradient, with a row for each person.
Eigen::Map<Eigen::ArrayXXd> by_person(const KernelLayout& layout, Eigen::VectorXd& vector);
// For Posterior::evaluate_persons().
std::vector<uint8_t> vectors_with(const KernelLayout& layout, const Persons& persons);

void copy_person(const KernelLayout& layout, Eigen::Index person, Evaluated& from, Evaluated& to);

class PersonMoves {
 public:
  explicit PersonMoves(const KernelLayout& layout);

  // The posterior's last log_density() must have had the same parameters. It leaves the gradient with respect
  // to those as it was. Returns each person's probability of acceptance.
  const Eigen::ArrayXd& move(Posterior& posterior, Evaluated& state, Random& random);
  // Of some persons, with their densities raised to a power.
  const Eigen::ArrayXd& move(Posterior& posterior, Evaluated& state, Random& random, const Persons& who,
                             double power);

  // Takes the scales and centres from draws and the gradients at them, one in each column.
  void learn(const Eigen::MatrixXd& draws, const Eigen::MatrixXd& gradients);

  // Keeps one coordinate of every person where it is.
  void hold(Eigen::Index coordinate, const Eigen::ArrayXd& values) {
    centres_.col(coordinate) = values;
    scales_.col(coordinate) = 1e-9;
  }

  const Eigen::ArrayXXd& centres() const { return centres_; }
  const Eigen::ArrayXXd& scales() const { return scales_; }
  const Eigen::ArrayXXd& widths() const { return widths_; }  // the SDs within a mode, given all else

  void fields(Wire& wire) { wire(step_sizes, centres_, scales_, widths_, reaches_); }

  static constexpr double kLargestStep = 2;
  Eigen::ArrayXd step_sizes;

 private:
  const KernelLayout* layout_;
  Eigen::ArrayXXd centres_, scales_, widths_;
  Eigen::ArrayXXd whitened_, momenta_;
  Eigen::ArrayXd reaches_;  // by person: the longest axis of the draws, in those scales
  Eigen::ArrayXd kicked_;
  Evaluated trial_;
  Eigen::ArrayXd acceptances_;
};

}  // namespace ildsim::multilevel
