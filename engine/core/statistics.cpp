#include "engine/core/statistics.hpp"

#include <algorithm>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <numbers>

namespace ildsim {
namespace {

using Doubles = boost::math::policies::policy<boost::math::policies::promote_double<false>>;

}  // namespace

double normal_half_width(double level) { return std::numbers::sqrt2 * boost::math::erf_inv(level); }

double student_half_width(double level, double df) {
  double rest = 0;
  const double share = boost::math::ibeta_inv(0.5, df / 2, level, &rest, Doubles());
  return std::sqrt(df * share / rest);
}

double normal_quantile(double probability) {
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * probability, Doubles());
}

double chi_squared_tail(double statistic, double df) {
  return statistic >= 0 && std::isfinite(statistic) ? boost::math::gamma_q(df / 2, statistic / 2)
                                                    : std::nan("");
}

double chi_squared_quantile(double probability, double df) {
  return 2 * boost::math::gamma_p_inv(df / 2, probability, Doubles());
}

double quantile(std::span<double> values, double probability) {
  const double position = std::clamp(probability, 0.0, 1.0) * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<ptrdiff_t>(position);
  std::nth_element(values.begin(), below, values.end());
  const double fraction = position - std::floor(position);
  if (fraction == 0) return *below;
  return *below + fraction * (*std::min_element(below + 1, values.end()) - *below);
}

}  // namespace ildsim
