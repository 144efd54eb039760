// The options of `solve`, checked against the study.
#include "engine/services/services.hpp"

#include <algorithm>

#include "engine/analysis/selection.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"

namespace ildsim::services {
namespace {

// LOW:HIGH or LOW:HIGH:STEP.
std::vector<double> parse_range(const std::string& text) {
  std::vector<double> numbers;
  for (size_t start = 0; start <= text.size();) {
    const size_t end = std::min(text.find(':', start), text.size());
    numbers.push_back(parse_number(text.substr(start, end - start)).value_or(kMissing));
    start = end + 1;
  }
  const bool step_fits =
      numbers.size() == 2 || (numbers.size() == 3 && numbers[2] > 0 && numbers[2] <= numbers[1] - numbers[0]);
  if (!step_fits || !(numbers[0] < numbers[1]))
    throw InputError("--range {}: expected LOW:HIGH or LOW:HIGH:STEP, such as 20:400", text);
  return numbers;
}

void read_range(const SolveOptions& options, const Outline& outline, size_t factor, Question& question) {
  std::vector<double> levels;
  for (const ConditionOutline& condition : outline.conditions) {
    const std::optional<double> level = parse_number(condition.levels[factor]);
    if (!level) {
      throw InputError("--factor {}: its levels must be numbers, but one is \"{}\"", options.factor,
                       condition.levels[factor]);
    }
    levels.push_back(*level);
  }
  const std::vector<double> range = options.range.empty()
                                        ? std::vector{std::ranges::min(levels), std::ranges::max(levels)}
                                        : parse_range(options.range);
  question.low = range[0];
  question.high = range[1];
  if (question.low == question.high)
    throw InputError("--factor {}: it has one level; say where to search with --range LOW:HIGH",
                     options.factor);
  append(levels, range);
  const bool whole = std::ranges::all_of(levels, [](double level) { return level == std::floor(level); });
  const double fine = std::pow(10, std::floor(std::log10((question.high - question.low) / 100)));
  question.step = range.size() == 3 ? range[2] : (whole ? 1 : fine);
}

}  // namespace

size_t factor_of(const SolveOptions& options, const Outline& outline) {
  const size_t factor = position_of(outline.factors, options.factor);
  if (factor == outline.factors.size()) {
    throw InputError("--factor {}: the design has no such factor; {}", options.factor,
                     suggest(options.factor, outline.factors));
  }
  for (const std::string& filter : options.only) {
    if (filter.starts_with(options.factor + "="))
      throw InputError("--only {}: this is the factor that is searched; use --range", filter);
  }
  return factor;
}

Question read_question(const SolveOptions& options, const Outline& outline, size_t factor) {
  if (options.at_least.has_value() == options.at_most.has_value())
    throw InputError("give the goal with either --at-least or --at-most");
  Question question;
  read_range(options, outline, factor, question);
  question.at_least = options.at_least.has_value();
  question.goal = options.at_least.value_or(options.at_most.value_or(0));
  question.is_share = is_share(options.measure);
  if (!std::isfinite(question.goal) || (question.is_share && !(question.goal > 0 && question.goal < 1))) {
    throw InputError("--at-{} {}: expected {}", question.at_least ? "least" : "most", question.goal,
                     question.is_share ? "a share between 0 and 1, such as 0.8" : "a number");
  }
  question.tolerance = options.tolerance;
  if (!(options.tolerance > 0 && options.tolerance < 1))
    throw InputError("--tolerance {}: expected a fraction of the answer, such as 0.05", options.tolerance);
  question.round = options.round;
  question.most_replicates = options.most_replicates;
  constexpr uint64_t kFewestRounds = 10;
  if (question.most_replicates < kFewestRounds * question.round) {
    throw InputError("--replicates {}: a search needs at least {} times --round, which is {}",
                     question.most_replicates, kFewestRounds, question.round);
  }
  return question;
}

}  // namespace ildsim::services
