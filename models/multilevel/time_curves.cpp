// Polynomials and waves through a covariate's values.
#include <cmath>
#include <numbers>
#include <set>

#include "models/multilevel/running_moments.hpp"
#include "models/multilevel/timeline.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::multilevel {
namespace {

// The powers of one of a Moment's numbers, or waves in it.
struct Basis {
  double Moment::*number;
  int order;
  double period = 0;  // in days; 0 for powers

  Index size() const { return 1 + (period > 0 ? 2 : 1) * order; }
};

constexpr Index kMostTerms = 5;
constexpr std::array<Basis, 13> kBases = {{{&Moment::time, 1},
                                           {&Moment::day, 1},
                                           {&Moment::phase, 1},
                                           {&Moment::time, 2},
                                           {&Moment::day, 2},
                                           {&Moment::phase, 2},
                                           {&Moment::phase, 1, 1},
                                           {&Moment::day, 1, 7},
                                           {&Moment::time, 1, 7},
                                           {&Moment::time, 3},
                                           {&Moment::day, 3},
                                           {&Moment::phase, 3},
                                           {&Moment::phase, 2, 1}}};

// The least-squares curve through the answered rows of some persons.
class Curve {
 public:
  Curve(const Timeline& timeline, const Basis& basis, size_t first, size_t end) : basis_(basis) {
    std::vector<Moment> moments;
    std::vector<double> values;
    RunningMoments spread;
    for (size_t person = first; person < end; ++person) {
      const Record& record = (*timeline.records)[person];
      for (size_t i = 0; i < record.times.size(); ++i) {
        if (!record.answered[i]) continue;
        spread.add(moments.emplace_back(timeline.at(person, record.times[i])).*basis.number);
        values.push_back(record.values[i]);
      }
    }
    if (values.empty()) return;
    centre_ = spread.mean();
    scale_ = basis.period > 0  ? basis.period * (basis.number == &Moment::time ? timeline.calendar.day : 1)
             : spread.sd() > 0 ? spread.sd()
                               : 1;
    const auto rows = static_cast<Index>(values.size());
    MatrixXd design(rows, basis.size());
    for (Index i = 0; i < rows; ++i) design.row(i) = terms(moments[static_cast<size_t>(i)]);
    // Too few distinct times leave the higher terms out.
    weights_ = least_squares_on_leading(design, Eigen::Map<VectorXd>(values.data(), rows), 1e-7);
    spare_rows = static_cast<double>(rows - weights_.size());
  }

  double at(const Moment& moment) const {
    return weights_.size() == 0 ? kMissing : terms(moment).head(weights_.size()).dot(weights_);
  }

  double spare_rows = 0;

 private:
  using Terms = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMostTerms, 1>;

  Terms terms(const Moment& moment) const {
    const double x = (moment.*basis_.number - centre_) / scale_;
    Terms result = Terms::Ones(basis_.size());
    for (Index k = 1; k <= basis_.order; ++k) {
      if (basis_.period == 0) {
        result[k] = result[k - 1] * x;
        continue;
      }
      result[2 * k - 1] = std::cos(2 * std::numbers::pi * static_cast<double>(k) * x);
      result[2 * k] = std::sin(2 * std::numbers::pi * static_cast<double>(k) * x);
    }
    return result;
  }

  Basis basis_;
  double centre_ = 0, scale_ = 1;
  VectorXd weights_;
};

bool passes_through(const Curve& curve, const Timeline& timeline, size_t person, double tolerance) {
  const Record& record = (*timeline.records)[person];
  for (size_t i = 0; i < record.times.size(); ++i) {
    if (std::abs(curve.at(timeline.at(person, record.times[i])) - record.values[i]) > tolerance) return false;
  }
  return true;
}

// Than the basis has terms. Any values at three beeps a day lie on a parabola, which says nothing of the
// night.
bool has_more_points(const Timeline& timeline, const Basis& basis) {
  std::set<int64_t> points;
  for (size_t person = 0; person < timeline.records->size(); ++person) {
    for (const double time : (*timeline.records)[person].times) {
      const double x = timeline.at(person, time).*basis.number /
                       (basis.number == &Moment::time ? timeline.calendar.day : 1);
      points.insert(std::llround(1e6 * (basis.period > 0 ? std::fmod(x, basis.period) : x)));
      if (std::ssize(points) > basis.size()) return true;
    }
  }
  return false;
}

// One curve for all persons if that fits, and otherwise one for each.
TimeRule by_curve(const Timeline& timeline, const Basis& basis, double tolerance, double least_spare) {
  const size_t persons = timeline.records->size();
  std::vector<Curve> curves;
  double spare = 0;
  for (size_t person = 0; person < persons; ++person) {
    const Curve& own = curves.emplace_back(timeline, basis, person, person + 1);
    // Rows without answers may lie beyond what a person's few answered rows can tell.
    if (own.spare_rows > 0 && !passes_through(own, timeline, person, tolerance)) return {};
    spare += own.spare_rows;
  }
  const Curve shared(timeline, basis, 0, persons);
  bool is_shared = shared.spare_rows >= least_spare;
  for (size_t person = 0; is_shared && person < persons; ++person)
    is_shared = passes_through(shared, timeline, person, tolerance);
  if (is_shared) return [=](size_t person, double time) { return shared.at(timeline.at(person, time)); };
  if (spare < least_spare) return {};
  return [=](size_t person, double time) { return curves[person].at(timeline.at(person, time)); };
}

}  // namespace

TimeRule by_simplest_curve(const std::vector<Timeline>& timelines, double sd, double least_spare) {
  for (Index size = 2; size <= kMostTerms; ++size) {
    for (const double tolerance : {1e-6, 0.01}) {  // the second allows for values with few decimals
      for (const Basis& basis : kBases) {
        for (const Timeline& timeline : timelines) {
          if (basis.size() != size || (size > 2 && !has_more_points(timeline, basis))) continue;
          if (TimeRule rule = by_curve(timeline, basis, tolerance * sd, least_spare)) return rule;
        }
      }
    }
  }
  return {};
}

TimeRule by_rough_line(const Timeline& timeline, double sd) {
  return by_curve(timeline, {&Moment::phase, 1}, 0.5 * sd, 5 * kSpareRows);
}

}  // namespace ildsim::multilevel
