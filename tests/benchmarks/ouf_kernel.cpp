// The cost of one OUF log-likelihood with its gradient, on each instruction set.
#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include <numeric>

#include "models/ouf/generator.hpp"
#include "models/ouf/likelihood.hpp"

namespace ildsim::ouf {
namespace {

struct Shape {
  size_t factors;
  size_t items_per_factor;
  double missing_items;
};

Settings generate_block(const Shape& shape) {
  std::vector<std::string> factors;
  std::vector<std::string> rows;
  for (size_t f = 0; f < shape.factors; ++f) {
    std::vector<size_t> items(shape.items_per_factor);
    std::iota(items.begin(), items.end(), f * items.size());
    factors.push_back(fmt::format(R"("f{}": ["y{}"])", f, fmt::join(items, R"(", "y)")));
    std::vector<double> row(shape.factors, 0.1);
    row[f] = 1;
    rows.push_back(fmt::format("[{}]", fmt::join(row, ", ")));
  }
  return Settings::parse(fmt::format(R"({{"factors": {{{}}}, "persons": 200, "missing": {{"items": {}}},
      "schedule": {{"kind": "random_gaps", "occasions": [10, 20], "gap": [0.1, 2]}},
      "truth": {{"lambda": 1, "var_u": 1, "var_e": 1, "sigma": 1, "theta": [{}]}}}})",
                                     fmt::join(factors, ", "), shape.missing_items, fmt::join(rows, ", ")),
                         "benchmark");
}

void gradient(benchmark::State& state, const Shape& shape, Simd simd) {
  const Settings generate = generate_block(shape);
  const Structure structure = read_structure(generate.at("factors"));
  const Dataset data = make_generator(generate)->generate(Random(1)).data;
  const Panel panel = pack(data, structure, lane_count(simd));
  Whitened parameters(structure);
  Whitened bar(structure);
  parameters.lambda = parameters.var_u = parameters.var_e = std::vector<double>(structure.items.size(), 1);
  std::fill(parameters.drift.begin(), parameters.drift.end(), 0.1);
  for (size_t f = 0; f < shape.factors; ++f)
    parameters.drift[f * (shape.factors + 1)] = parameters.root[f * (shape.factors + 1)] = 1;
  const auto likelihood = make_likelihood(panel, simd);
  while (state.KeepRunning()) benchmark::DoNotOptimize(likelihood->evaluate(parameters, bar));
  state.counters["per_occasion"] = {
      static_cast<double>(data.answered_occasions()),
      benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert};
}

}  // namespace
}  // namespace ildsim::ouf

int main(int argc, char** argv) {
  using ildsim::ouf::Shape;
  for (const Shape& shape :
       {Shape{1, 4, 0}, {2, 2, 0}, {2, 9, 0}, {2, 9, 0.05}, {3, 3, 0}, {4, 3, 0}, {5, 3, 0}, {8, 3, 0}}) {
    for (const ildsim::Simd simd : ildsim::available_simd()) {
      const std::string name =
          fmt::format("factors:{}/items:{}/missing:{}/{}", shape.factors,
                      shape.factors * shape.items_per_factor, shape.missing_items, ildsim::simd_name(simd));
      benchmark::RegisterBenchmark(name.c_str(), ildsim::ouf::gradient, shape, simd);
    }
  }
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
}
