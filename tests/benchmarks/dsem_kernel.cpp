// dsem_kernel_benchmark [BENCHMARK_OPTION...] MODEL.json DATA.csv
//
// The time of one log density with its gradient, near the posterior's mode, on each instruction set.
#include <benchmark/benchmark.h>

#include "engine/core/text.hpp"
#include "engine/table/data_file.hpp"
#include "models/dsem/problem.hpp"
#include "models/multilevel/start.hpp"
#include "tests/support/benchmark_main.hpp"

namespace ildsim {
namespace {

void time_gradient(benchmark::State& state, const dsem::Problem* problem, Simd simd) {
  const multilevel::Plan plan(problem->compiled.model, problem->panel, simd);
  multilevel::Posterior posterior(plan);
  const Eigen::VectorXd position = approximate(posterior, {}).draw(posterior, Random(1));
  Eigen::VectorXd gradient;
  while (state.KeepRunning()) benchmark::DoNotOptimize(posterior.log_density(position, gradient));
  state.counters["per_observation"] = {
      static_cast<double>(plan.observations),
      benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert};
}

void benchmark_files(const std::string& model_path, const std::string& data_path) {
  const Settings model = Settings::parse(read_text_file(model_path), model_path);
  const dsem::Specification specification(model);
  const DataSpec spec = model.find("data") ? read_data_spec(model.at("data")) : DataSpec{};
  const dsem::Problem problem(
      specification,
      read_data(read_text_file(data_path), data_path, spec, specification.equations.variables).data);
  for (const Simd simd : available_simd())
    benchmark::RegisterBenchmark(simd_name(simd).c_str(), time_gradient, &problem, simd)
        ->Unit(benchmark::kMicrosecond);
  benchmark::RunSpecifiedBenchmarks();
}

}  // namespace
}  // namespace ildsim

int main(int argc, char** argv) { return ildsim::test::benchmark_main(argc, argv, ildsim::benchmark_files); }
