// ildsim solve
#include "engine/cli/console.hpp"
#include "engine/cli/reports.hpp"
#include "engine/services/services.hpp"
#include "engine/table/format.hpp"

namespace ildsim::cli {
namespace {

std::string heading_of(const SolveOptions& options, const SolveResult& result) {
  const Question& question = result.question;
  const std::string levels = fmt::format("{} from {} to {}", options.factor, question.low, question.high);
  const std::string goal = fmt::format("at which {} of {} is at {} {}", options.measure, options.target,
                                       question.at_least ? "least" : "most", question.goal);
  if (!result.costs) return fmt::format("The smallest {} {}", levels, goal);
  const auto& [occasions, per_person, per_beep] = *result.costs;
  return fmt::format("The cheapest design with {} and {} from {} to {} {},\nif it costs {} * ({} + {} * {})",
                     levels, options.occasions, occasions.low(), occasions.high(), goal, options.factor,
                     per_person, options.occasions, per_beep);
}

void print_answers(const SolveOptions& options, const SolveResult& result, const std::string& path) {
  Table table = result.answers;
  const size_t texts = table.columns.size() - result.numbers();
  if (options.format == "json")
    return print(json_list(table, texts - 2));  // the method and the status are no factors
  if (options.format == "csv") return write_csv("", table);
  for (Row& row : table.rows) {
    for (size_t c = texts; c < row.size(); ++c) {
      const bool is_exact = table.columns[c] != "value" && table.columns[c] != "mcse";
      if (is_exact && !std::isnan(std::get<double>(row[c])))
        row[c] = fmt::format("{:.12g}", std::get<double>(row[c]));
    }
  }
  print(fmt::format(
      "{}:\n\n{}\n"
      "lower and upper are a 95% interval for the Monte Carlo error, and n is the number of replicates.\n"
      "{}The fits are in {}.\n",
      heading_of(options, result), aligned(table, texts),
      result.costs
          ? fmt::format("value is the {} of that design, and mcse its Monte Carlo error.\n", options.measure)
          : "",
      path));
}

}  // namespace

int solve(const SolveOptions& options, Families families) {
  const auto lead = [&](Runner& runner) {
    const std::optional<SolveResult> result = solve_study(options, families, runner);
    if (result) print_answers(options, *result, runner.path());
    return result ? kDone : runner.stopped_early();
  };
  return lead_ranks(options, families, lead, AfterCrash::kRerun);
}

}  // namespace ildsim::cli
