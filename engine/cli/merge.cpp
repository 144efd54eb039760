// ildsim merge
#include <fmt/format.h>
#include <unistd.h>

#include <filesystem>

#include "engine/cli/commands.hpp"
#include "engine/cli/console.hpp"
#include "engine/cli/reports.hpp"

namespace ildsim::cli {

int merge(const MergeOptions& options) {
  check_output(options.output, {});
  std::vector<std::string> inputs = options.inputs;
  if (std::filesystem::exists(options.output)) inputs.insert(inputs.begin(), options.output);
  Results results = Results::open(inputs);
  results.save(fmt::format("{}.{}.tmp", options.output, getpid()), options.output);
  print(outcome_report(results, options.output));
  return kDone;
}

}  // namespace ildsim::cli
