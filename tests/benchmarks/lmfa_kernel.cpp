// lmfa_kernel_benchmark [BENCHMARK_OPTION...] MODEL.json DATA.csv
//
// The time of one EM iteration in continuous time, both of its steps, on each instruction set.
#include <benchmark/benchmark.h>

#include "engine/core/text.hpp"
#include "engine/table/data_file.hpp"
#include "models/lmfa/options.hpp"
#include "tests/support/benchmark_main.hpp"

namespace ildsim::lmfa {
namespace {

void time_iteration(benchmark::State& state, const Dataset* data, const Options* options, Simd simd) {
  const Problem problem(*data, options->structure, options->timing, options->variance_bound, simd);
  Parameters parameters = Starts(problem).draw(options->shapes.front(), Random(1));
  Likelihood likelihood(problem, options->shapes.front(), {});
  while (state.KeepRunning()) maximize(likelihood.expect(parameters), problem, parameters);
}

void benchmark_files(const std::string& model_path, const std::string& data_path) {
  const Settings model = Settings::parse(read_text_file(model_path), model_path);
  const Options options(model.also_allowing({"model", "estimator", "data"}), Clock::kContinuous);
  const DataSpec spec = model.find("data") ? read_data_spec(model.at("data")) : DataSpec{};
  const Dataset data =
      read_data(read_text_file(data_path), data_path, spec, options.structure.variables()).data;
  for (const Simd simd : available_simd()) {
    benchmark::RegisterBenchmark(simd_name(simd).c_str(), time_iteration, &data, &options, simd)
        ->Unit(benchmark::kMicrosecond);
  }
  benchmark::RunSpecifiedBenchmarks();
}

}  // namespace
}  // namespace ildsim::lmfa

int main(int argc, char** argv) {
  return ildsim::test::benchmark_main(argc, argv, ildsim::lmfa::benchmark_files);
}
