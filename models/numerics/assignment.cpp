#include "models/numerics/assignment.hpp"

#include <cmath>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim {

// The Hungarian method. Rows join one at a time, along the cheapest path to a free column that shifts earlier
// rows aside. Prices keep every cost on that path from being negative, so Dijkstra's search finds it.
std::vector<Index> best_assignment(const MatrixXd& gain) {
  const Index n = gain.rows();
  Eigen::VectorX<Index> column_of = Eigen::VectorX<Index>::Constant(n, -1);
  Eigen::VectorX<Index> row_of = column_of;
  VectorXd price = VectorXd::Zero(n);
  for (Index newcomer = 0; newcomer < n; ++newcomer) {
    VectorXd distance = price - gain.row(newcomer).transpose();
    Eigen::VectorX<Index> reached_from = Eigen::VectorX<Index>::Constant(n, newcomer);
    Eigen::ArrayX<bool> settled = Eigen::ArrayX<bool>::Constant(n, false);
    Index nearest = 0;
    while (true) {
      settled.select(HUGE_VAL, distance.array()).minCoeff(&nearest);
      settled[nearest] = true;
      const Index holder = row_of[nearest];
      if (holder < 0) break;
      const double base = distance[nearest] - price[nearest] + gain(holder, nearest);
      for (Index j = 0; j < n; ++j) {
        const double through = base + price[j] - gain(holder, j);
        if (settled[j] || through >= distance[j]) continue;
        distance[j] = through;
        reached_from[j] = holder;
      }
    }
    price.array() += settled.select(distance[nearest] - distance.array(), 0);
    while (nearest >= 0) {
      row_of[nearest] = reached_from[nearest];
      std::swap(nearest, column_of[row_of[nearest]]);
    }
  }
  return {column_of.begin(), column_of.end()};
}

}  // namespace ildsim
