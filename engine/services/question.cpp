// The options of `solve`, checked against the study.
#include "engine/services/services.hpp"

#include <algorithm>

#include "engine/analysis/selection.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"

namespace ildsim::services {
namespace {

// A factor and its range as the user gave them, with the flags for messages.
struct SearchedFactor {
  const char* flag;
  std::string name;
  const char* range_flag;
  std::string range;
};

SearchedFactor first_factor(const SolveOptions& options) {
  return {"--factor", options.factor, "--range", options.range};
}

// LOW:HIGH or LOW:HIGH:STEP.
std::vector<double> parse_range(const char* flag, const std::string& text) {
  std::vector<double> numbers;
  for (size_t start = 0; start <= text.size();) {
    const size_t end = std::min(text.find(':', start), text.size());
    numbers.push_back(parse_number(text.substr(start, end - start)).value_or(kMissing));
    start = end + 1;
  }
  const bool step_fits =
      numbers.size() == 2 || (numbers.size() == 3 && numbers[2] > 0 && numbers[2] <= numbers[1] - numbers[0]);
  if (!step_fits || !(numbers[0] < numbers[1]))
    throw InputError("{} {}: expected LOW:HIGH or LOW:HIGH:STEP, such as 20:400", flag, text);
  return numbers;
}

struct SearchedRange {
  double low;
  double high;
  double step;
};

SearchedRange read_range(const SearchedFactor& searched, const Outline& outline, size_t factor) {
  std::vector<double> levels;
  for (const ConditionOutline& condition : outline.conditions) {
    const std::optional<double> level = parse_number(condition.levels[factor]);
    if (!level) {
      throw InputError("{} {}: its levels must be numbers, but one is \"{}\"", searched.flag, searched.name,
                       condition.levels[factor]);
    }
    levels.push_back(*level);
  }
  const std::vector<double> range = searched.range.empty()
                                        ? std::vector{std::ranges::min(levels), std::ranges::max(levels)}
                                        : parse_range(searched.range_flag, searched.range);
  if (range[0] == range[1]) {
    throw InputError("{} {}: it has one level; say where to search with {} LOW:HIGH", searched.flag,
                     searched.name, searched.range_flag);
  }
  append(levels, range);
  const bool whole = std::ranges::all_of(levels, [](double level) { return level == std::floor(level); });
  const double fine = std::pow(10, std::floor(std::log10((range[1] - range[0]) / 100)));
  return {range[0], range[1], range.size() == 3 ? range[2] : (whole ? 1 : fine)};
}

size_t find_factor(const SearchedFactor& searched, const SolveOptions& options, const Outline& outline) {
  const size_t factor = position_of(outline.factors, searched.name);
  if (factor == outline.factors.size()) {
    throw InputError("{} {}: the design has no such factor; {}", searched.flag, searched.name,
                     suggest(searched.name, outline.factors));
  }
  for (const std::string& filter : options.only) {
    if (filter.starts_with(searched.name + "="))
      throw InputError("--only {}: this is the factor that is searched; use {}", filter, searched.range_flag);
  }
  return factor;
}

double read_cost(const char* flag, const std::optional<double>& cost) {
  if (!cost) throw InputError("--occasions needs {}, which may be 0", flag);
  if (!(*cost >= 0 && std::isfinite(*cost)))
    throw InputError("{} {}: expected a cost of 0 or more", flag, *cost);
  return *cost;
}

}  // namespace

size_t factor_of(const SolveOptions& options, const Outline& outline) {
  return find_factor(first_factor(options), options, outline);
}

std::optional<Costs> read_costs(const SolveOptions& options, const Outline& outline,
                                const Question& question) {
  if (options.occasions.empty()) {
    if (!options.person_cost && !options.beep_cost && options.occasions_range.empty()) return std::nullopt;
    throw InputError(
        "--person-cost, --beep-cost and --occasions-range need --occasions, the design factor that sets the "
        "number of occasions");
  }
  if (options.occasions == options.factor)
    throw InputError("--occasions {}: this is --factor, which is for the persons; name another",
                     options.occasions);
  if (contains(outline.factors, "cost"))
    throw InputError("{}: /design/cost: the answer has a column of this name; rename the factor",
                     options.study);
  const SearchedFactor searched{"--occasions", options.occasions, "--occasions-range",
                                options.occasions_range};
  const auto [low, high, step] = read_range(searched, outline, find_factor(searched, options, outline));
  if (question.low <= 0)
    throw InputError("--range: the persons start at {}; a cost needs more than 0", question.low);
  if (low <= 0)
    throw InputError("--occasions-range: the occasions start at {}; a cost needs more than 0", low);
  const Costs costs{{low, high, step},
                    read_cost("--person-cost", options.person_cost),
                    read_cost("--beep-cost", options.beep_cost)};
  if (costs.per_person + costs.per_beep == 0)
    throw InputError("--person-cost and --beep-cost are both 0, so no design is the cheapest");
  return costs;
}

Question read_question(const SolveOptions& options, const Outline& outline, size_t factor) {
  if (options.at_least.has_value() == options.at_most.has_value())
    throw InputError("give the goal with either --at-least or --at-most");
  const auto [low, high, step] = read_range(first_factor(options), outline, factor);
  Question question{low, high, step};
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
  const uint32_t usual_replicates = options.occasions.empty() ? 10'000 : 40'000;
  question.most_replicates = options.most_replicates > 0 ? options.most_replicates : usual_replicates;
  constexpr uint64_t kFewestRounds = 10;
  if (question.most_replicates < kFewestRounds * question.round) {
    throw InputError("--replicates {}: a search needs at least {} times --round, which is {}",
                     question.most_replicates, kFewestRounds, question.round);
  }
  return question;
}

}  // namespace ildsim::services
