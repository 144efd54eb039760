#include "tests/support/toy_family.hpp"

#include <cmath>
#include <numeric>
#include <thread>

namespace ildsim::test {
namespace {

class ToyGenerator final : public Generator {
 public:
  explicit ToyGenerator(const Settings& settings) {
    settings.allow({"n", "mu", "items"});
    n_ = static_cast<size_t>(settings.at("n").integer(1, 1'000'000));
    mu_ = settings.number_or("mu", 0, -1e9, 1e9);
  }

  Variables variables() const override { return {{"y"}, {}}; }

  Simulation generate(const Random& stream) const override {
    Random random = stream;
    Person person{"1", std::vector<double>(n_), std::vector<double>(n_), {}, {}};
    for (double& y : person.items) y = mu_ + random.normal();
    return {{variables(), {person}}, {{"mu", mu_}}, {}};
  }

 private:
  size_t n_;
  double mu_;
};

class ToyEstimator final : public Estimator {
 public:
  explicit ToyEstimator(const Settings& settings) {
    settings.allow({"items", "sleep", "throw_above", "unconverged_above"});
    items_ = settings.find("items") ? settings.at("items").names() : std::vector<std::string>{"y"};
    sleep_ = settings.number_or("sleep", 0, 0, 1e9);
    throw_above_ = settings.number_or("throw_above", 1e9, -1e9, 1e9);
    unconverged_above_ = settings.number_or("unconverged_above", 1e9, -1e9, 1e9);
  }

  Variables variables() const override { return {items_, {}}; }

  Fit fit(const Dataset& data, FitContext& context) const override {
    for (const double end = wall_seconds() + sleep_; wall_seconds() < end;) {
      context.stop.throw_if_stopped();
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    const std::vector<double>& y = data.persons.front().items;
    const double mean = std::accumulate(y.begin(), y.end(), 0.0) / static_cast<double>(y.size());
    if (mean > throw_above_) throw std::runtime_error("the mean is too large, \"sorry\"");
    const double se = 1 / std::sqrt(static_cast<double>(y.size()));
    Fit fit;
    fit.status = mean > unconverged_above_ ? Status::kNotConverged : Status::kConverged;
    if (fit.status != Status::kConverged) fit.warnings.emplace_back("gave up");
    fit.estimates.push_back({"mu", mean, se, mean - 1.959964 * se, mean + 1.959964 * se});
    fit.metrics.push_back({"draw", context.random.uniform()});
    return fit;
  }

 private:
  std::vector<std::string> items_;
  double sleep_;
  double throw_above_;
  double unconverged_above_;
};

}  // namespace

Family toy_family() {
  return {"toy",
          {"items"},
          [](const Settings& settings) { return std::make_unique<ToyGenerator>(settings); },
          {{"mean", [](const Settings& settings) { return std::make_unique<ToyEstimator>(settings); }}}};
}

}  // namespace ildsim::test
