// Searches in rounds for the smallest level of a factor that meets a goal.
#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "engine/analysis/selection.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "engine/services/services.hpp"
#include "engine/study/study.hpp"

namespace ildsim::services {
namespace {

using Names = std::vector<std::string>;

// One search: for a method, at one level of each other factor.
struct Series {
  Names key;  // those levels, and then the method
  LevelSearch search;
  bool open = true;
  double share_used = 1;  // of its replicates

  bool measured() const { return share_used > 0; }
  Answer answer() const { return measured() ? search.answer() : Answer{}; }
};

class Solver {
 public:
  Solver(const SolveOptions& options, Families families, Runner& runner)
      : options_(options),
        families_(families),
        runner_(runner),
        study_(read_study(read_study_text(options.study), options.study, families)),
        factor_(factor_of(options, study_.outline)),
        question_(read_question(options, study_.outline, factor_)) {
    const Backlog checked(study_.outline, runner.selection());
    rebuild({question_.low, question_.high});  // so that a level which the model refuses shows at once
    const std::vector<bool> selected = study_.outline.select(options.only);
    for_each_arm([&](Arm arm, MethodOutline& method) {
      if (selected[arm.condition] && runner.selection().has_method(method.name) && find(arm) == nullptr)
        series_.push_back({key_of(arm), LevelSearch(question_)});
    });
  }

  std::optional<SolveResult> solve() {
    ask_for_replicates();
    const auto advance = [&](std::vector<SummaryRow> rows) {
      learn(std::move(rows));
      if (std::ranges::none_of(series_, &Series::open)) return false;
      ask_for_replicates();
      return true;
    };
    if (!runner_.complete_rounds(study_, {options_.target}, use_named(options_.use), advance)) return {};
    runner_.close(study_);
    if (std::ranges::any_of(series_, &Series::measured)) return SolveResult{question_, answers()};
    const std::string cause = runner_.why_nothing_succeeded(study_);
    throw std::runtime_error(cause.empty()
                                 ? fmt::format("there is no answer, as no fit gave {} of {}; {}",
                                               options_.measure, options_.target, advice_on_unused_fits())
                                 : cause);
  }

 private:
  void for_each_arm(const std::function<void(Arm, MethodOutline&)>& visit) {
    for (uint32_t c = 0; c < study_.outline.conditions.size(); ++c) {
      std::vector<MethodOutline>& methods = study_.outline.conditions[c].methods;
      for (uint32_t m = 0; m < methods.size(); ++m) visit({c, m}, methods[m]);
    }
  }

  Names key_of(Arm arm) const {
    const ConditionOutline& condition = study_.outline.conditions[arm.condition];
    Names key = condition.levels;
    key.erase(key.begin() + static_cast<ptrdiff_t>(factor_));
    key.push_back(condition.methods[arm.method].name);
    return key;
  }

  double level_of(Arm arm) const {
    return parse_number(study_.outline.conditions[arm.condition].levels[factor_]).value_or(kMissing);
  }

  Series* find(Arm arm) {
    const auto found = std::ranges::find(series_, key_of(arm), &Series::key);
    return found == series_.end() ? nullptr : &*found;
  }

  // The study with these levels in place of its own, and without the exclusions that name those.
  void rebuild(const std::set<double>& levels) {
    Json text = parse_json(study_.text, options_.study);
    text["design"][options_.factor] = levels;
    text["replicates"] = question_.round;
    if (text.erase("precision") > 0)
      runner_.messages().warn(
          fmt::format("{}: /precision is for `run`; a search stops by --tolerance", options_.study));
    const auto names_factor = [&](const Json& partial) { return partial.contains(options_.factor); };
    if (text.contains("exclude") &&
        std::erase_if(text["exclude"].get_ref<Json::array_t&>(), names_factor) > 0) {
      runner_.messages().warn(fmt::format(
          "{}: /exclude: entries that name {} do not hold in a search for it; narrow it with --range "
          "or --only",
          options_.study, options_.factor));
    }
    Names warnings = std::move(study_.warnings);  // files are read only once
    study_ = read_study(text.dump(), options_.study, families_);
    study_.warnings = std::move(warnings);
  }

  void ask_for_replicates() {
    std::set<double> levels;
    for (const Series& series : series_) {
      for (const auto& entry : series.search.replicates()) levels.insert(entry.first);
    }
    rebuild(levels);
    for_each_arm([&](Arm arm, MethodOutline& method) {
      const Series* series = find(arm);
      const bool wanted = series != nullptr && series->search.replicates().contains(level_of(arm));
      method.replicates = wanted ? series->search.replicates().at(level_of(arm)) : 0;
    });
  }

  void learn(std::vector<SummaryRow> rows) {
    if (any_converged(rows)) {
      keep_targets(rows, {options_.target}, "--target");
      require_measures(rows, {options_.measure}, "--measure");
      if (!contains(rows, options_.target, &SummaryRow::target))
        throw InputError("--target {}: name one parameter, such as {}", options_.target, rows.front().target);
    }
    std::map<const Series*, std::map<double, Measured>> measured;
    for (const SummaryRow& row : rows) {
      if (row.target == options_.target && row.measure == options_.measure)
        measured[find(row.arm)][level_of(row.arm)] = row.measured;
    }
    for (Series& series : series_) {
      if (!series.open) continue;
      double used = 0;
      for (const auto& entry : measured[&series]) used += entry.second.n;
      series.share_used = used / static_cast<double>(series.search.total_replicates());
      series.open = series.search.advance(measured[&series]);
    }
  }

  Table answers() const {
    constexpr std::array kOutcomes = {"found", "met_throughout", "never_met", "unsure"};
    Table table{study_.outline.factors, {}};
    table.columns.erase(table.columns.begin() + static_cast<ptrdiff_t>(factor_));
    append(table.columns, {"method", "status", options_.factor, "lower", "upper", "n"});
    for (const Series& series : series_) {
      const auto& [outcome, level, lower, upper] = series.answer();
      Row& row = table.rows.emplace_back(series.key.begin(), series.key.end());
      append(row, {kOutcomes.at(static_cast<size_t>(outcome)), level, lower, upper,
                   static_cast<double>(series.search.total_replicates())});
      warn_about(series);
    }
    return table;
  }

  std::string advice_on_unused_fits() const {
    return fmt::format("see `ildsim status {}`{}", shell_word(runner_.path()),
                       options_.use == "all" ? "" : ", and --use all");
  }

  void warn_about(const Series& series) const {
    constexpr double kMostlyUsed = 0.9;
    const auto say = [&](const std::string& text) {
      std::string label;
      for (size_t f = 0, k = 0; f < study_.outline.factors.size(); ++f) {
        if (f != factor_) label += fmt::format("{}={}, ", study_.outline.factors[f], series.key[k++]);
      }
      runner_.messages().warn(fmt::format("{}{}: {}", label, series.key.back(), text));
    };
    if (!series.measured()) return say("no fit gave this measure; " + advice_on_unused_fits());
    if (series.share_used < kMostlyUsed) {
      say(fmt::format("only {:.0f}% of the fits gave this measure, and the answer holds for those; {}",
                      100 * series.share_used, advice_on_unused_fits()));
    }
    if (series.search.answer().outcome == Answer::Outcome::kUnsure)
      say("the answer is less precise than --tolerance asks; raise --replicates");
    if (series.search.answer().outcome == Answer::Outcome::kMetThroughout)
      say(fmt::format("the goal is met at {}={}; that it is at higher levels holds only if {} {} with them",
                      options_.factor, question_.low, options_.measure,
                      question_.at_least ? "rises" : "falls"));
    if (series.search.answer().outcome == Answer::Outcome::kNeverMet)
      say(fmt::format("the goal is not met at {}={}; widen --range", options_.factor, question_.high));
  }

  const SolveOptions& options_;
  Families families_;
  Runner& runner_;
  Study study_;
  size_t factor_;
  Question question_;
  std::vector<Series> series_;
};

}  // namespace

std::optional<SolveResult> solve_study(const SolveOptions& options, Families families, Runner& runner) {
  return Solver(options, families, runner).solve();
}

}  // namespace ildsim::services
