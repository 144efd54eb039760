#include "tests/models/families/ouf/dense_ouf.hpp"

#include <Eigen/LU>
#include <numbers>
#include <unsupported/Eigen/MatrixFunctions>

namespace ildsim::test {
namespace {

using Eigen::Index;

// y = mean + design eta + noise, for the observed values of one person.
struct Joint {
  Dense eta_covariance;
  Dense design;
  Dense covariance;
  Dense residual;
};

Joint joint_of(const Person& person, const ouf::Structure& structure, const ouf::ItemParameters& items,
               const Dense& theta, const Dense& rho) {
  const Index p = theta.rows();
  const auto occasions = static_cast<Index>(person.occasions());
  Joint joint;
  joint.eta_covariance.resize(occasions * p, occasions * p);
  for (Index t = 0; t < occasions; ++t) {
    for (Index s = 0; s <= t; ++s) {
      const long double lag = static_cast<long double>(person.times[t]) - person.times[s];
      const Dense block = dense_exponential(-theta * lag) * rho;
      joint.eta_covariance.block(t * p, s * p, p, p) = block;
      joint.eta_covariance.block(s * p, t * p, p, p) = block.transpose();
    }
  }
  std::vector<size_t> observed;
  for (size_t i = 0; i < person.items.size(); ++i) {
    if (!std::isnan(person.items[i])) observed.push_back(i);
  }
  const auto n = static_cast<Index>(observed.size());
  const size_t width = structure.items.size();
  joint.design.setZero(n, occasions * p);
  joint.covariance.setZero(n, n);
  joint.residual.resize(n, 1);
  for (Index i = 0; i < n; ++i) {
    const size_t k = observed[i] % width;
    joint.design(i, static_cast<Index>(observed[i] / width * p + structure.factor_of(k))) = items.lambda[k];
    joint.residual(i, 0) = static_cast<long double>(person.items[observed[i]]) - items.mean[k];
    for (Index j = 0; j < n; ++j) joint.covariance(i, j) = observed[j] % width == k ? items.var_u[k] : 0;
    joint.covariance(i, i) += items.var_e[k];
  }
  joint.covariance += Dense(joint.design * joint.eta_covariance) * Dense(joint.design.transpose());
  return joint;
}

}  // namespace

Dense square_matrix(const std::vector<double>& by_row) {
  const Index size = std::lround(std::sqrt(by_row.size()));
  return Eigen::Map<const Eigen::MatrixXd>(by_row.data(), size, size).transpose().cast<long double>();
}

Dense dense_exponential(const Dense& matrix) { return matrix.exp(); }

Dense dense_rho(const Dense& theta) {
  const Index p = theta.rows();
  Dense kronecker_sum = Dense::Zero(p * p, p * p);
  for (Index i = 0; i < p; ++i) {
    kronecker_sum.block(i * p, i * p, p, p) += theta;
    for (Index j = 0; j < p; ++j) kronecker_sum.block(i * p, j * p, p, p).diagonal().array() += theta(i, j);
  }
  const auto diagonal = Eigen::seqN(0, p, p + 1);
  const Dense from_noise = Dense(kronecker_sum.inverse())(Eigen::indexing::all, diagonal);
  const Dense noise = Dense(Dense(from_noise(diagonal, Eigen::indexing::all)).inverse()).rowwise().sum();
  return Dense(from_noise * noise).reshaped(p, p);
}

long double dense_loglik(const Dataset& data, const ouf::Structure& structure,
                         const ouf::ItemParameters& items, const Dense& theta, const Dense& rho) {
  long double deviance = 0;
  for (const Person& person : data.persons) {
    const Joint joint = joint_of(person, structure, items, theta, rho);
    if (joint.residual.size() == 0) continue;
    const Eigen::PartialPivLU<Dense> lu(joint.covariance);
    deviance += (2 * std::numbers::pi_v<long double> * lu.matrixLU().diagonal().array().abs()).log().sum() +
                joint.residual.cwiseProduct(Dense(lu.solve(joint.residual))).sum();
  }
  return -deviance / 2;
}

Dense dense_scores(const Person& person, const ouf::Structure& structure, const ouf::ItemParameters& items,
                   const Dense& theta, const Dense& rho) {
  const Joint joint = joint_of(person, structure, items, theta, rho);
  const Dense shared = joint.eta_covariance * Dense(joint.design.transpose());
  const Dense gain = shared * Dense(joint.covariance.inverse());
  Dense result(shared.rows(), 2);
  result.col(0) = Dense(gain * joint.residual);
  result.col(1) = joint.eta_covariance.diagonal() - gain.cwiseProduct(shared).rowwise().sum();
  return result;
}

}  // namespace ildsim::test
