#include "engine/services/answers.hpp"

#include <fmt/format.h>

#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "engine/table/format.hpp"

namespace ildsim::services {
namespace {

bool is_contradicted(const Finding& finding) { return finding.reversal && finding.reversal->across_goal; }

std::string with_error(const Measured& measured) {
  return fmt::format("{} (Monte Carlo error {})", rounded(measured.value, 3), rounded(measured.mcse, 2));
}

}  // namespace

std::string advice_on_unused_fits(const SolveOptions& options, const std::string& path) {
  return fmt::format("see `ildsim status {}`{}", shell_word(path),
                     options.use == "all" ? "" : ", and --use all");
}

AnswerTable::AnswerTable(const SolveOptions& options, const Question& question,
                         const std::optional<Costs>& costs, std::vector<std::string> other_factors,
                         const Runner& runner)
    : options_(options),
      runner_(runner),
      other_factors_(std::move(other_factors)),
      result_{question, {other_factors_, {}}, costs} {
  std::vector<std::string>& columns = result_.answers.columns;
  append(columns, {"method", "status", options.factor, "lower", "upper"});
  if (costs) append(columns, {options.occasions, "cost", "value", "mcse"});
  columns.emplace_back("n");
}

void AnswerTable::add(const Series& series) {
  constexpr std::array kOutcomes = {"found", "met_throughout", "never_met", "unsure"};
  const auto say = [&](const std::string& text) { runner_.messages().warn(label_of(series) + ": " + text); };
  std::vector<Finding> findings = series.search.findings();
  Finding& best = findings.front();
  if (!series.measured()) {
    best.answer = {};
    add_row(series, best, "unsure");
    return say("no fit gave this measure; " + advice_on_unused_fits(options_, runner_.path()));
  }
  if (result_.costs && best.answer.outcome == Answer::Outcome::kMetThroughout)
    best.answer.outcome = Answer::Outcome::kFound;
  for (const Finding& finding : findings) {
    const char* status =
        &finding == &best ? kOutcomes.at(static_cast<size_t>(best.answer.outcome)) : "alternative";
    add_row(series, finding, is_contradicted(finding) ? "not_monotone" : status);
    if (finding.reversal) say(describe(*finding.reversal, finding.occasions));
  }
  for (const std::string& warning : warnings_about(series.search, best)) say(warning);
}

void AnswerTable::add_row(const Series& series, const Finding& finding, const char* status) {
  // A crossing is not the smallest level that meets the goal if a lower one does.
  const bool is_undercut = is_contradicted(finding) && finding.reversal->higher_level <= finding.answer.level;
  const auto [outcome, level, lower, upper] = is_undercut ? Answer{} : finding.answer;
  Row& row = result_.answers.rows.emplace_back(series.key.begin(), series.key.end());
  append(row, {status, level, lower, upper});
  if (result_.costs && std::isnan(level)) {
    append(row, {kMissing, kMissing, kMissing, kMissing});
  } else if (result_.costs) {
    append(row, {finding.occasions, result_.costs->of(level, finding.occasions), finding.at_answer.value,
                 finding.at_answer.mcse});
  }
  row.emplace_back(static_cast<double>(finding.replicates));
}

std::string AnswerTable::label_of(const Series& series) const {
  std::string label;
  for (size_t f = 0; f < other_factors_.size(); ++f)
    label += fmt::format("{}={}, ", other_factors_[f], series.key[f]);
  return label + series.key.back();
}

std::string AnswerTable::describe(const Reversal& reversal, double occasions) const {
  const auto at = [&](const Measured& measured, double level) {
    return fmt::format("{} at {}={}", with_error(measured), options_.factor, level);
  };
  const bool rises = result_.question.at_least;
  return fmt::format(
      "{} does not {} steadily with {}{}: it is {}, but {}. {}", options_.measure, rises ? "rise" : "fall",
      options_.factor, result_.costs ? fmt::format(" at {}={}", options_.occasions, occasions) : "",
      at(reversal.at_lower, reversal.lower_level), at(reversal.at_higher, reversal.higher_level),
      reversal.across_goal ? "Only the lower level meets the goal; look at the curve with `ildsim "
                             "summarize`, and narrow --range"
                           : "Neither level contradicts the answer, but one in between may");
}

std::vector<std::string> AnswerTable::warnings_about(const DesignSearch& search, const Finding& best) const {
  using enum Answer::Outcome;
  constexpr double kMostlyUsed = 0.9;
  const Question& question = result_.question;
  std::vector<std::string> warnings;
  if (search.share_measured() < kMostlyUsed) {
    warnings.push_back(
        fmt::format("only {:.0f}% of the fits gave this measure, and the answer holds for those; {}",
                    100 * search.share_measured(), advice_on_unused_fits(options_, runner_.path())));
  }
  if (is_contradicted(best)) return warnings;
  if (best.answer.outcome == kUnsure)
    warnings.emplace_back("the answer is less precise than --tolerance asks; raise --replicates");
  if (!search.checked()) {
    warnings.push_back(
        fmt::format("the replicates ran out before it was clear that {} {} with {}; raise --replicates",
                    options_.measure, question.at_least ? "rises" : "falls", options_.factor));
  }
  if (best.answer.outcome == kNeverMet) {
    std::string reached;
    if (result_.costs) reached = fmt::format(" with any {} that was tried", options_.occasions);
    if (const Measured highest = search.at_highest_level(best.occasions); !std::isnan(highest.value)) {
      reached +=
          fmt::format(": {} is {}{}", options_.measure, with_error(highest),
                      result_.costs ? fmt::format(" at {}={}", options_.occasions, best.occasions) : "");
    }
    warnings.push_back(fmt::format("the goal is not met at {}={}{}; widen --range{}", options_.factor,
                                   question.high, reached, result_.costs ? " or --occasions-range" : ""));
  }
  if (!result_.costs || std::isnan(best.answer.level)) return warnings;
  const auto warn_of_end = [&](const char* flag) {
    warnings.push_back(
        fmt::format("the cheapest design lies at an end of {}, so one beyond it may be cheaper", flag));
  };
  if (best.answer.lower == question.low || !(best.answer.upper < question.high)) warn_of_end("--range");
  const LevelScale& occasions = result_.costs->occasions;
  if (best.occasions == occasions.low() || best.occasions == occasions.high())
    warn_of_end("--occasions-range");
  return warnings;
}

}  // namespace ildsim::services
