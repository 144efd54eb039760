// ildsim solve
#include "engine/cli/console.hpp"
#include "engine/cli/reports.hpp"
#include "engine/services/services.hpp"
#include "engine/table/format.hpp"

namespace ildsim::cli {
namespace {

void print_answers(const SolveOptions& options, const Question& question, Table table,
                   const std::string& path) {
  const size_t texts = table.columns.size() - SolveResult::kNumbers;
  if (options.format == "json")
    return print(json_list(table, texts - 2));  // the method and the status are no factors
  if (options.format == "csv") return write_csv("", table);
  for (Row& row : table.rows) {
    for (Cell& cell : std::span(row).subspan(texts)) {
      if (!std::isnan(std::get<double>(cell))) cell = fmt::to_string(std::get<double>(cell));
    }
  }
  print(fmt::format(
      "The smallest {} from {} to {} at which {} of {} is at {} {}:\n\n{}\n"
      "lower and upper are a 95% interval for the Monte Carlo error, and n is the number of replicates.\n"
      "The fits are in {}.\n",
      options.factor, question.low, question.high, options.measure, options.target,
      question.at_least ? "least" : "most", question.goal, aligned(table, texts), path));
}

}  // namespace

int solve(const SolveOptions& options, Families families) {
  const auto lead = [&](Runner& runner) {
    const std::optional<SolveResult> result = solve_study(options, families, runner);
    if (result) print_answers(options, result->question, result->answers, runner.path());
    return result ? kDone : runner.stopped_early();
  };
  return lead_ranks(options, families, lead, AfterCrash::kRerun);
}

}  // namespace ildsim::cli
