#include "models/multilevel/diary.hpp"

#include <Eigen/Householder>
#include <cmath>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::multilevel {
namespace {

// Goes through a series' rows.
class RowWalk {
 public:
  RowWalk(const Model& model, const InvariantForm& form, const Series& series)
      : form_(form),
        row_layout_(form, model.system.states()),
        series_(series),
        items_(model.system.items.size()),
        first_phases_(model.system.phases.size() - 1),
        spans_(series.steps, 1) {
    for (size_t k = 0; k < series.jumps.size(); ++k) spans_[series.jumps[k]] = series.jump_spans[k];
  }

  struct Stop {
    size_t step = 0, gap = 0;
    size_t before = 0;           // the step of the stop before
    bool is_regression = false;  // or else the filter visits it
    bool follows_regression = false;
  };

  std::vector<Stop> stops() const {
    std::vector<Stop> result;
    Stop next;
    bool was_shown = false;
    for (size_t t = 0; t < series_.steps; ++t) {
      next.gap += spans_[t];
      if (t >= first_phases_ && is_empty(t)) continue;
      next.step = t;
      next.is_regression = was_shown && t >= first_phases_ && shows(t, row_layout_.readings);
      was_shown = shows(t, row_layout_.states);
      result.push_back(next);
      next = {0, 0, t, false, next.is_regression};
    }
    while (!result.empty() && is_empty(result.back().step)) result.pop_back();
    return result;
  }

  std::vector<double> row(const Stop& stop) const {
    std::vector<double> result(row_layout_.size(stop.gap));
    const auto read = [&](size_t reading, size_t step, size_t value, size_t covariates) {
      const auto [item, lag] = form_.readings[reading];
      if (!item) return;
      result[value] = answer(step - lag, *item);
      for (const size_t c : form_.offsets.covariates) result[covariates++] = series_.covariate(step - lag, c);
    };
    if (stop.is_regression || stop.follows_regression) {
      result[RowLayout::kWeight] = 1;
      for (size_t s = 0; s < row_layout_.states; ++s)
        read(s, stop.before, row_layout_.before() + s, row_layout_.covariates_before(s));
    }
    for (size_t r = 0; stop.is_regression && r < row_layout_.readings; ++r)
      read(r, stop.step, row_layout_.now() + r, row_layout_.covariates_now(r));
    for (size_t place = row_layout_.path(), t = stop.step; place < result.size(); --t) {
      for (size_t tick = 0; tick < spans_[t]; ++tick) {
        for (const size_t c : form_.shift.covariates) result[place++] = series_.covariate(t, c);
      }
    }
    return result;
  }

 private:
  double answer(size_t step, size_t item) const { return series_.items[step * items_ + item]; }

  bool is_empty(size_t step) const {
    return std::ranges::all_of(std::span(series_.items).subspan(step * items_, items_),
                               [](double value) { return std::isnan(value); });
  }

  // Whether the step has so many of the first readings.
  bool shows(size_t step, size_t count) const {
    if (form_.readings.empty()) return false;
    return std::ranges::all_of(std::span(form_.readings).first(count), [&](const auto& reading) {
      if (!reading.item) return true;
      return reading.lag <= step && !std::isnan(answer(step - reading.lag, *reading.item)) &&
             (reading.lag == 0 || spans_[step - reading.lag + 1] == 1);
    });
  }

  const InvariantForm& form_;
  RowLayout row_layout_;
  const Series& series_;
  size_t items_;
  size_t first_phases_;
  std::vector<size_t> spans_;
};

// Householder reflections of the rows, which clear these columns below `rank` rows. A column that earlier
// ones explain to rounding, as most of a trend's do, needs no row of its own.
void triangulate(MatrixXd& rows, size_t first, size_t end, size_t& rank) {
  constexpr double kRounding = 1e-14;
  VectorXd work(rows.cols()), essential;
  for (auto column = static_cast<Index>(first); column < static_cast<Index>(end); ++column) {
    const Index left = rows.rows() - static_cast<Index>(rank);
    if (left == 0) return;
    auto rest = rows.col(column).tail(left);
    if (rest.norm() <= kRounding * rows.col(column).norm()) {
      rest.setZero();
      continue;
    }
    double tau = 0, beta = 0;
    rest.makeHouseholder(essential, tau, beta);
    rows.bottomRows(left).applyHouseholderOnTheLeft(essential, tau, work.data());
    rest.tail(left - 1).setZero();
    ++rank;
  }
}

void compress(const RowLayout& row_layout, Diary::Regression& regression) {
  size_t rank = 0;
  triangulate(regression.rows, 0, row_layout.before(), rank);
  triangulate(regression.rows, row_layout.path(), static_cast<size_t>(regression.rows.cols()), rank);
  regression.with_inputs = rank;
  triangulate(regression.rows, row_layout.before(), row_layout.now(), rank);
  regression.with_states = rank;
  triangulate(regression.rows, row_layout.now(), row_layout.path(), rank);
  regression.rows.conservativeResize(static_cast<Index>(rank), Eigen::NoChange);
}

}  // namespace

Diary::Diary(const Model& model, const InvariantForm& form, const Series& series) {
  const RowWalk walk(model, form, series);
  const RowLayout row_layout(form, model.system.states());
  std::map<size_t, std::vector<RowWalk::Stop>> by_gap;
  for (const RowWalk::Stop& stop : walk.stops()) {
    if (stop.is_regression) by_gap[stop.gap].push_back(stop);
    if (!stop.is_regression) visits.push_back({stop.step, stop.gap, walk.row(stop)});
  }
  for (const auto& [gap, stops] : by_gap) {
    Regression& regression = regressions[gap];
    regression.count = static_cast<double>(stops.size());
    regression.rows.resize(static_cast<Index>(stops.size()), static_cast<Index>(row_layout.size(gap)));
    for (size_t i = 0; i < stops.size(); ++i)
      std::ranges::copy(walk.row(stops[i]), regression.rows.row(static_cast<Index>(i)).begin());
    compress(row_layout, regression);
  }
}

DiarySize::DiarySize(const Model& model, const InvariantForm& form, const Series& series)
    : jumps_early(!series.jumps.empty() && series.jumps.front() + 1 < model.system.phases.size()) {
  for (const RowWalk::Stop& stop : RowWalk(model, form, series).stops()) {
    visits += stop.is_regression ? 0 : 1;
    steps = stop.step + 1;
    gaps.insert(stop.gap);
  }
}

}  // namespace ildsim::multilevel
