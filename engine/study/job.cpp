#include "engine/study/job.hpp"

#include <fmt/format.h>

#include <cmath>
#include <map>

namespace ildsim {
namespace {

Random replicate_stream(const Condition& condition, uint32_t replicate) {
  return condition.random.stream(replicate);
}

// The message of whatever `action` throws, if it does.
std::optional<std::string> failure_of(const std::function<void()>& action) {
  try {
    action();
    return std::nullopt;
  } catch (const Stopped&) {
    throw;
  } catch (const std::bad_alloc&) {
    return "out of memory";
  } catch (const std::exception& error) {
    return error.what();
  } catch (...) {
    return "an unknown exception";
  }
}

Fit failed_fit(const std::string& message) {
  Fit fit;
  fit.warnings.push_back(message);
  return fit;
}

class Stopwatch {
 public:
  void read(const FitContext& context, Fit& fit) const {
    fit.cpu_seconds = thread_cpu_seconds() - cpu_ + context.borrowed_cpu_seconds();
    fit.wall_seconds = wall_seconds() - wall_;
  }

 private:
  double cpu_ = thread_cpu_seconds();
  double wall_ = wall_seconds();
};

Fit fit_and_score(const Condition& condition, const Method& method, const Simulation& simulation,
                  FitContext& context) {
  const Stopwatch watch;
  Fit fit;
  const auto failure = failure_of([&] {
    const Variables wanted = method.estimator->variables();
    fit = timed_fit(*method.estimator,
                    wanted.items.empty() ? simulation.data : simulation.data.select(wanted), context);
    for (Estimate& estimate : fit.estimates) estimate.truth = kMissing;
    condition.generator->score(simulation, fit);
  });
  if (failure) {
    fit = failed_fit(*failure);
    watch.read(context, fit);
  }
  std::map<std::string_view, double> truth;
  for (const NamedValue& entry : simulation.truth) truth[entry.name] = entry.value;
  for (Estimate& estimate : fit.estimates) {
    const auto found = truth.find(estimate.name);
    if (found != truth.end() && std::isnan(estimate.truth)) estimate.truth = found->second;
  }
  return fit;
}

}  // namespace

Simulation simulate(const Condition& condition, uint32_t replicate, StopToken stop) {
  return condition.generator->generate_or_stop(replicate_stream(condition, replicate).stream("data"), stop);
}

Fit timed_fit(const Estimator& estimator, const Dataset& data, FitContext& context) {
  const Stopwatch watch;
  Fit fit = estimator.fit(data, context);
  watch.read(context, fit);
  return fit;
}

void run_job(const Condition& condition, const Job& job, StopToken stop,
             const std::function<void(FitRecord&&)>& emit,
             const std::function<void(const std::string&)>& log) {
  try {
    Simulation simulation;
    const auto no_data = failure_of([&] { simulation = simulate(condition, job.replicate, stop); });
    for (uint32_t m = 0; m < condition.methods.size(); ++m) {
      if (!job.methods[m]) continue;
      stop.throw_if_stopped();
      const Method& method = condition.methods[m];
      FitContext context(replicate_stream(condition, job.replicate).stream("fit").stream(method.name), stop);
      context.log = log;
      Fit fit = no_data ? failed_fit("the data could not be generated: " + *no_data)
                        : fit_and_score(condition, method, simulation, context);
      emit({job.condition, job.replicate, m, fit.status,
            fmt::to_string(fmt::join(fit.warnings, kMessageSeparator)), fit.cpu_seconds, fit.wall_seconds,
            std::move(fit.estimates), std::move(fit.metrics), std::move(fit.draws)});
    }
  } catch (const Stopped&) {
    return;
  }
}

}  // namespace ildsim
