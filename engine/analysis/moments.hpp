// Running means and variances (Welford), so that a summary needs no memory per replicate.
#pragma once

#include <cmath>

#include "engine/core/dataset.hpp"

namespace ildsim {

// A measure with its Monte Carlo error, and the number of replicates behind it.
struct Measured {
  double value = kMissing;
  double mcse = kMissing;
  double n = 0;
};

class Moments {
 public:
  // A value that is not finite is passed over.
  void add(double x) {
    if (!std::isfinite(x)) return;
    n_ += 1;
    const double step = x - mean_;
    mean_ += step / n_;
    squares_ += step * (x - mean_);
  }

  double n() const { return n_; }
  double mean() const { return n_ > 0 ? mean_ : kMissing; }
  double variance() const { return n_ > 1 ? squares_ / (n_ - 1) : kMissing; }
  Measured average() const { return {mean(), std::sqrt(variance() / n_), n_}; }

 private:
  double n_ = 0;
  double mean_ = 0;
  double squares_ = 0;
};

class Proportion {
 public:
  void add(double share) {
    n_ += 1;
    hits_ += share;
  }
  void add(bool hit) { add(hit ? 1.0 : 0.0); }

  Measured measured() const {
    const double p = hits_ / n_;
    return {p, std::sqrt(p * (1 - p) / n_), n_};
  }

 private:
  double n_ = 0;
  double hits_ = 0;
};

class PairedMoments {
 public:
  void add(double x, double y) {
    if (!std::isfinite(x) || !std::isfinite(y)) return;
    const double step = x_.n() > 0 ? x - x_.mean() : 0;
    x_.add(x);
    y_.add(y);
    products_ += step * (y - y_.mean());
  }

  const Moments& x() const { return x_; }
  const Moments& y() const { return y_; }
  double covariance() const { return products_ / (x_.n() - 1); }

 private:
  Moments x_;
  Moments y_;
  double products_ = 0;
};

}  // namespace ildsim
