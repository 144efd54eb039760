#include "tests/support/toy_family.hpp"

#include <fmt/format.h>

#include <cmath>
#include <csignal>
#include <fstream>
#include <numeric>
#include <thread>

namespace ildsim::test {
namespace {

double shift_of(const Revision& revision) { return 100.0 * (revision.number - 1); }

class ToyGenerator final : public Generator {
 public:
  ToyGenerator(const Settings& settings, ToyRevisions revisions) {
    settings.allow({"n", "mu", "items", "schedule", "occasions", "within_sd"});
    n_ = static_cast<size_t>(settings.at("n").integer(1, 1'000'000));
    mu_ = settings.number_or("mu", 0, -1e9, 1e9);
    if (const auto occasions = settings.find("occasions")) {
      const double within_sd = settings.number_or("within_sd", 1, 0, 1e9);
      scale_ =
          1 / std::sqrt(1 + within_sd * within_sd / static_cast<double>(occasions->integer(1, 1'000'000)));
    }
    if (const auto schedule = settings.find("schedule")) daily_ = schedule->at("kind").text() == "daily";
    if (n_ >= revisions.smallest_n && revisions.generator > 1)
      revision_ = {revisions.generator, "the data are shifted"};
  }

  Revision revision() const override { return revision_; }
  Variables variables() const override { return {{"y"}, {}}; }

  Simulation generate(const Random& stream) const override {
    Random random = stream;
    Person person{"1", std::vector<double>(n_), std::vector<double>(n_), {}, {}};
    for (double& y : person.items) y = mu_ * scale_ + shift_of(revision_) + random.normal();
    for (size_t t = 0; daily_ && t < n_; ++t) person.times[t] = 6 + 12 * static_cast<double>(t);
    return {{variables(), {person}, {daily_ ? 24 : kMissing}}, {{"mu", mu_ * scale_}}, {}};
  }

 private:
  size_t n_;
  double mu_;
  double scale_ = 1;
  bool daily_ = false;
  Revision revision_;
};

size_t descend(size_t depth) {
  const volatile size_t kept = depth;  // so that this cannot become a loop
  const size_t below = depth == SIZE_MAX ? 0 : descend(depth + 1);
  return below + kept;
}

class ToyEstimator final : public Estimator {
 public:
  ToyEstimator(const Settings& settings, uint32_t revision) {
    settings.allow({"items", "sleep", "throw_above", "unconverged_above", "crash_above", "crash",
                    "parameters", "log", "covariates", "shifted"});
    variables_ = {settings.find("items") ? settings.names_or_none("items") : std::vector<std::string>{"y"},
                  settings.names_or_none("covariates")};
    const bool shifted = !settings.find("shifted") || settings.at("shifted").boolean();
    if (revision > 1 && shifted)
      revision_ = {revision, R"(the estimate is shifted, unless "shifted": false is set)"};
    if (const auto sleep = settings.find("sleep")) sleep_ = sleep->number_range(1e-9, 1e9);
    crash_above_ = settings.number_or("crash_above", 1e9, -1e9, 1e9);
    crash_ = settings.one_of_or("crash", {"signal", "abort", "stack", "task"});
    for (int64_t k = 2; k <= settings.integer_or("parameters", 1, 1, 1000); ++k)
      extra_.push_back(fmt::format("x[{}]", k));
    if (const auto log = settings.find("log")) log_ = log->text();
    throw_above_ = settings.number_or("throw_above", 1e9, -1e9, 1e9);
    unconverged_above_ = settings.number_or("unconverged_above", 1e9, -1e9, 1e9);
  }

  Revision revision() const override { return revision_; }
  Variables variables() const override { return variables_; }

  Fit fit(const Dataset& data, FitContext& context) const override {
    if (sleep_.high > 0) sleep(context);
    const std::vector<double>& y = data.persons.front().items;
    const double mean =
        shift_of(revision_) + std::accumulate(y.begin(), y.end(), 0.0) / static_cast<double>(y.size());
    if (mean > throw_above_) throw std::runtime_error("the mean is too large, \"sorry\"");
    if (mean > crash_above_) crash(context);
    const double se = 1 / std::sqrt(static_cast<double>(y.size()));
    Fit fit;
    fit.status = mean > unconverged_above_ ? Status::kNotConverged : Status::kConverged;
    if (fit.status != Status::kConverged) fit.warnings.emplace_back("gave up");
    fit.estimates.push_back({"mu", mean, se, mean - 1.959964 * se, mean + 1.959964 * se});
    fit.metrics.push_back({"draw", context.random.uniform()});
    const Person& person = data.persons.front();
    for (size_t c = 0; c < data.variables.covariates.size(); ++c)
      fit.metrics.push_back({data.variables.covariates[c], person.covariates_at(person.occasions() - 1)[c]});
    for (const std::string& name : extra_) {
      const double value = context.random.uniform(), error = context.random.uniform();
      fit.estimates.push_back({name, value, error, value - 1.959964 * error, value + 1.959964 * error});
    }
    if (!log_.empty())
      std::ofstream(log_, std::ios::app) << fmt::format("{} {}\n", fit.metrics[0].value, wall_seconds());
    return fit;
  }

 private:
  void sleep(const FitContext& context) const {
    const double seconds =
        sleep_.low * std::pow(sleep_.high / sleep_.low, context.random.stream("sleep").uniform());
    for (const double end = wall_seconds() + seconds; wall_seconds() < end;) {
      context.stop.throw_if_stopped();
      std::this_thread::sleep_for(std::chrono::duration<double>(std::min(0.05, end - wall_seconds())));
    }
  }

  void crash(FitContext& context) const {
    if (crash_ == "abort") std::abort();
    if (crash_ == "stack") descend(0);
    const std::thread::id owner = std::this_thread::get_id();
    context.run_tasks(crash_ == "task" ? 500 : 1, [&](size_t) {
      if (crash_ != "task" || std::this_thread::get_id() != owner) std::raise(SIGSEGV);
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    });
  }

  Variables variables_;
  Revision revision_;
  Range<double> sleep_{0, 0};
  double crash_above_;
  std::string crash_;
  std::vector<std::string> extra_;
  std::string log_;
  double throw_above_;
  double unconverged_above_;
};

}  // namespace

Family toy_family(ToyRevisions revisions) {
  return {"toy",
          {"items"},
          [=](const Settings& settings) { return std::make_unique<ToyGenerator>(settings, revisions); },
          {{"mean", [=](const Settings& settings) {
              return std::make_unique<ToyEstimator>(settings, revisions.estimator);
            }}}};
}

}  // namespace ildsim::test
