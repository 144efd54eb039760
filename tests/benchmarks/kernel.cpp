// kernel_benchmark [BENCHMARK_OPTION...] STUDY.json [CONDITION]
//
// The time of one evaluation of a family's kernel on each instruction set, and the core's peak rate. The data
// are the condition's first, and the model is that of its first method.
#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include "engine/study/job.hpp"
#include "engine/study/study.hpp"
#include "models/families/catalog.hpp"
#include "models/families/dsem/problem.hpp"
#include "models/families/hou/hierarchy.hpp"
#include "models/families/lmfa/options.hpp"
#include "models/families/ouf/likelihood.hpp"
#include "models/inference/nuts/start.hpp"
#include "tests/benchmarks/peak.hpp"

namespace ildsim {
namespace {

using Evaluation = std::function<void()>;
using Use = std::function<void(const Evaluation&)>;

// The log density with its gradient, near the posterior's mode.
void with_posterior(const multilevel::Model& model, const multilevel::Panel& panel, Simd simd,
                    const Use& use) {
  const multilevel::KernelLayout layout(model, panel, simd);
  multilevel::Posterior posterior(layout);
  const Eigen::VectorXd position = approximate(posterior, {}).draw(posterior, Random(1));
  Eigen::VectorXd gradient;
  use([&] { posterior.log_density(position, gradient); });
}

// The log-likelihood with its gradient.
void with_ouf(const Settings& method, const Dataset& data, Simd simd, const Use& use) {
  const ouf::Structure structure = ouf::read_structure(method.at("factors"));
  const ouf::Panel panel = pack(data, structure, lane_count(simd));
  ouf::Whitened parameters(structure), bar(structure);
  parameters.lambda = parameters.var_u = parameters.var_e = std::vector<double>(structure.items.size(), 1);
  std::ranges::fill(parameters.drift, 0.1);
  const size_t factors = structure.factors.size();
  for (size_t i = 0; i < factors * factors; i += factors + 1) parameters.drift[i] = parameters.root[i] = 1;
  const auto likelihood = make_likelihood(panel, simd);
  use([&] { likelihood->evaluate(parameters, bar); });
}

// Both steps of an EM iteration in continuous time.
void with_lmfa(const Settings& method, const Dataset& data, Simd simd, const Use& use) {
  const lmfa::Options options(method.also_allowing({"model", "estimator"}), lmfa::Clock::kContinuous);
  const lmfa::Problem problem(data, options.structure, options.timing, options.variance_bound, simd);
  lmfa::Parameters parameters = lmfa::Starts(problem).draw(options.shapes.front(), Random(1));
  lmfa::Likelihood likelihood(problem, options.shapes.front(), {});
  use([&] { maximize(likelihood.expect(parameters), problem, parameters); });
}

void with_kernel(const Settings& method, const Dataset& data, Simd simd, const Use& use) {
  const std::string family = method.at("model").text();
  if (family == "ouf") return with_ouf(method, data, simd, use);
  if (family == "lmfa") return with_lmfa(method, data, simd, use);
  if (family == "dsem") {
    const dsem::Problem problem(dsem::Specification(method), data);
    return with_posterior(problem.compiled.model, problem.panel, simd, use);
  }
  if (family != "hou") method.fail("this model has no kernel");
  const hou::Structure structure(method);
  const hou::Data prepared(structure, data);
  with_posterior(hou::Hierarchy(structure, prepared.scales).model, prepared.panel, simd, use);
}

// scripts/benchmark_kernels.py has Callgrind count the instructions inside this function.
[[gnu::noinline]] void counted_evaluation(const Evaluation& evaluate) {
  evaluate();
  benchmark::ClobberMemory();
}

void time_kernel(benchmark::State& state, const Settings* method, const Dataset* data, Simd simd) {
  with_kernel(*method, *data, simd, [&](const Evaluation& evaluate) {
    while (state.KeepRunning()) evaluate();
  });
  state.counters["lanes"] = static_cast<double>(lane_count(simd));
}

void time_peak(benchmark::State& state) {
  const Simd widest = available_simd().front();
  double operations = 0;
  while (state.KeepRunning()) operations += multiply_and_add(widest);
  state.counters["operations"] = {operations, benchmark::Counter::kIsRate};
}

void time_study(const std::string& path, const std::string& label) {
  const Study study = read_study(read_study_text(path), path, built_in_families());
  size_t c = 0;
  while (!label.empty() && study.outline.label(c) != label) {
    if (++c == study.conditions.size())
      throw InputError(fmt::format("no condition is '{}'; the first is '{}'", label, study.outline.label(0)));
  }
  const Settings method = Settings::parse(study.outline.conditions[c].methods.front().definition, path);
  const Dataset data = simulate(study.conditions[c], 1).data;
  with_kernel(method, data, available_simd().front(), [](const Evaluation& evaluate) {
    for (int i = 0; i < 10; ++i) evaluate();
    counted_evaluation(evaluate);
  });
  for (const Simd simd : available_simd())
    benchmark::RegisterBenchmark(simd_name(simd).c_str(), time_kernel, &method, &data, simd)
        ->Unit(benchmark::kMicrosecond);
  benchmark::RegisterBenchmark("peak", time_peak)->Unit(benchmark::kMicrosecond);
  benchmark::RunSpecifiedBenchmarks();
}

}  // namespace
}  // namespace ildsim

int main(int argc, char** argv) try {
  benchmark::Initialize(&argc, argv);
  if (argc != 2 && argc != 3) throw ildsim::InputError("give a study file, and perhaps a condition");
  ildsim::time_study(argv[1], argc == 3 ? argv[2] : "");
  return 0;
} catch (const std::exception& error) {
  fmt::print(stderr, "error: {}\n", error.what());
  return 2;
}
