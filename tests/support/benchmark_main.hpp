// The main function of a benchmark that takes a model file and a data file.
#pragma once

#include <benchmark/benchmark.h>

#include <iostream>
#include <stdexcept>
#include <string>

namespace ildsim::test {

inline int benchmark_main(int argc, char** argv,
                          void (*run)(const std::string& model, const std::string& data)) try {
  benchmark::Initialize(&argc, argv);
  if (argc != 3) throw std::invalid_argument("give a model file and a data file");
  run(argv[1], argv[2]);
  return 0;
} catch (const std::exception& error) {
  std::cerr << "error: " << error.what() << "\n";
  return 2;
}

}  // namespace ildsim::test
