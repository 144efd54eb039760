// dsem_threads_benchmark STUDY.json
//
// For each condition's first data set: the time of one gradient near the posterior's mode, on one thread and
// on all, and the most memory that the process has held by then.
#include <fmt/format.h>
#include <sys/resource.h>

#include <algorithm>
#include <thread>

#include "engine/execution/pool.hpp"
#include "engine/study/job.hpp"
#include "engine/study/study.hpp"
#include "models/families/dsem/family.hpp"
#include "models/families/dsem/problem.hpp"
#include "models/inference/nuts/start.hpp"

namespace ildsim {
namespace {

void measure(const dsem::Problem& problem) {
  constexpr size_t kRuns = 21;
  const uint32_t cores = std::thread::hardware_concurrency();
  FitContext context(Random(1));
  multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd());
  layout.context = &context;
  multilevel::Posterior posterior(layout);
  Eigen::VectorXd position, gradient, first_gradient;
  with_task_threads(cores, [&] { position = approximate(posterior, {}).draw(posterior, Random(1)); });
  for (const uint32_t threads : {1U, cores}) {
    std::vector<double> seconds;
    with_task_threads(threads, [&] {
      while (seconds.size() < kRuns) {
        const double start = wall_seconds();
        posterior.log_density(position, gradient);
        seconds.push_back(wall_seconds() - start);
      }
    });
    if (threads == 1) first_gradient = gradient;
    std::ranges::sort(seconds);
    fmt::print("  {} threads, {}: {:.2f} ms (median of {}); the gradient is {}\n", threads,
               simd_name(layout.simd), 1000 * seconds[kRuns / 2], kRuns,
               gradient == first_gradient ? "the same" : "DIFFERENT");
  }
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  fmt::print("  {} observations in {} parts; at most {} MB\n", layout.observations, layout.parts,
             usage.ru_maxrss / 1000);
}

}  // namespace
}  // namespace ildsim

int main(int argc, char** argv) try {
  using namespace ildsim;
  if (argc != 2) throw InputError("give a study file");
  const Study study = read_study(read_study_text(argv[1]), argv[1], std::vector{dsem::family()});
  for (size_t c = 0; c < study.conditions.size(); ++c) {
    fmt::print("{}\n", study.outline.label(c));
    const Settings method = Settings::parse(study.outline.conditions[c].methods.front().definition, argv[1]);
    measure(dsem::Problem(dsem::Specification(method), simulate(study.conditions[c], 1).data));
  }
  return 0;
} catch (const std::exception& error) {
  fmt::print(stderr, "error: {}\n", error.what());
  return 2;
}
