// The estimators `ct`, `dt` and `dtg`: maximum likelihood from many starts.
#include "models/families/lmfa/family.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "models/families/lmfa/predictive.hpp"
#include "models/families/lmfa/problem.hpp"
#include "models/families/lmfa/screening.hpp"
#include "models/families/lmfa/solution.hpp"

namespace ildsim::lmfa {
namespace {

double data_loglik(const Problem& problem, double internal) { return internal + problem.units.log_jacobian; }

double bic(const Problem& problem, const Shape& shape, double internal) {
  return std::log(problem.units.occasions) * static_cast<double>(problem.free_parameters(shape)) -
         2 * data_loglik(problem, internal);
}

void require_occasions(const Dataset& data, const Shape& shape) {
  const size_t needed = std::accumulate(shape.begin(), shape.end(), 2 * shape.size());
  if (data.answered_occasions() >= needed) return;
  throw InputError("there are {} with answers, but states with {} factors need at least {}",
                   counted(data.answered_occasions(), "occasion"), fmt::join(shape, ", "), needed);
}

// The candidate with the lowest BIC, of those that reached a proper maximum if any did, and then of those
// without a fleeting floor state.
Peak choose(Solution& solution, FitContext& context, std::vector<NamedValue>& table) {
  const Problem& problem = solution.problem;
  const Starts starts(problem);
  Peak best;
  std::tuple lowest(true, true, HUGE_VAL);
  std::vector<std::string> doubtful;
  std::vector<NamedValue> with_fleeting;
  std::vector<Parameters> earlier;
  int evaluations = 0;
  for (const Shape& shape : solution.options.shapes) {
    Peak peak = search(problem, starts, shape, earlier, solution.options.search, context);
    evaluations += peak.evaluations;
    earlier.push_back(peak.ascent.parameters);
    const bool improper = !peak.reached || degenerate(peak.ascent);
    const bool fleeting = fleeting_floor_state(problem, peak.ascent.parameters).has_value();
    const double own_bic = bic(problem, shape, peak.ascent.loglik);
    const std::tuple rank(improper, fleeting, own_bic);
    if (solution.options.selecting) {
      const std::string name = fmt::format("[{}]", fmt::join(shape, ","));
      append(table, {{"loglik" + name, data_loglik(problem, peak.ascent.loglik)}, {"bic" + name, own_bic}});
      if (improper) doubtful.push_back(name);
      if (!improper && fleeting) with_fleeting.push_back({name, own_bic});
    }
    if (rank < lowest) {
      lowest = rank;
      best = std::move(peak);
    }
  }
  if (!doubtful.empty()) {
    solution.warnings.push_back(fmt::format(
        "these models did not converge or have a nearly empty state, so any other was preferred: {}",
        fmt::join(doubtful, " ")));
  }
  std::vector<std::string> passed_over;
  for (const auto& [name, value] : with_fleeting) {
    if (value < std::get<double>(lowest)) passed_over.push_back(name);
  }
  if (!passed_over.empty()) {
    solution.warnings.push_back(
        fmt::format("these models have a lower BIC, but were passed over for a state that holds items on "
                    "their floor and does "
                    R"(not last; to see one, give it as "factors_per_state" without "select": {})",
                    fmt::join(passed_over, " ")));
  }
  best.evaluations = evaluations;
  return best;
}

// The larger states come first, as far as `factors_per_state` allows.
Parameters by_size(const Parameters& parameters, const Expectations& expectations, bool any_order) {
  const auto& states = parameters.states;
  std::vector<Index> order(states.size());
  std::iota(order.begin(), order.end(), 0);
  const auto size = [&](size_t place) {
    return expectations.states[static_cast<size_t>(order[place])].occasions();
  };
  for (size_t i = 0; i < order.size(); ++i) {
    for (size_t j = i + 1; j < order.size(); ++j) {
      if ((any_order || states[i].factors() == states[j].factors()) && size(j) > size(i))
        std::swap(order[i], order[j]);
    }
  }
  return parameters.reordered(order);
}

void solve(Solution& solution, FitContext& context) {
  const Problem& problem = solution.problem;
  const Options& options = solution.options;
  std::vector<NamedValue> candidates;
  const Peak peak = choose(solution, context, candidates);
  if (peak.found == 1 && options.search.starts > 1)
    solution.warnings.emplace_back(
        R"(only one start reached this maximum, so more "starts" may find a higher one)");
  const Parameters& found = peak.ascent.parameters;
  const Parameters sorted =
      by_size(found, Likelihood(problem, shape_of(found), context.stop).expect(found), options.selecting);

  const Shape shape = shape_of(sorted);
  Likelihood likelihood(problem, shape, context.stop);
  MinimizeOptions test;
  test.tolerance = options.tolerance;
  test.max_iterations = options.search.max_iterations;
  test.many_coordinates = true;
  solution.maximum = confirm(likelihood, problem, sorted, test);
  solution.parameters = solution.maximum.parameters();
  for (const StateMoments& state : likelihood.expect(solution.parameters).states)
    solution.occasions.push_back(state.occasions());

  const double loglik = data_loglik(problem, solution.maximum.loglik());
  const auto free = static_cast<double>(problem.free_parameters(shape));
  solution.metrics = {{"loglik", loglik},
                      {"aic", 2 * free - 2 * loglik},
                      {"bic", bic(problem, shape, solution.maximum.loglik())},
                      {"free_parameters", free},
                      {"evaluations", static_cast<double>(peak.evaluations + likelihood.evaluations())},
                      {"times_found", static_cast<double>(peak.found)},
                      {"scaled_gradient", solution.maximum.minimum.scaled_gradient}};
  append(solution.metrics, candidates);
}

class MaximumLikelihood final : public Estimator {
 public:
  MaximumLikelihood(const Settings& method, Clock clock) : options_(method, clock), simd_(chosen_simd()) {}

  Variables variables() const override { return options_.structure.variables(); }
  std::vector<std::string> tables() const override { return checks::with_tables({"states"}); }

  Revision revision() const override {
    const Timing& timing = options_.timing;
    const bool grid = timing.clock == Clock::kGrid;
    const bool continuous = std::ranges::all_of(options_.item_steps, [](auto step) { return step == 0.0; });
    if (continuous && options_.constant_persons == ConstantPersons::kKeep && !timing.ignore_empty_rows &&
        (!grid || timing.grid_origin == 0.0))
      return {};
    return {
        2,
        fmt::format(
            "LMFA now bounds the variances of rating scales by their steps, leaves out persons whose answers "
            "never change{} and ignores rows without answers; "
            R"("item_steps": 0, "constant_persons": "keep"{} and "empty_rows": "used" together restore the earlier fit)",
            grid ? ", lays its grid from each person's first answer" : "",
            grid ? R"(, "grid_origin": 0)" : "")};
  }

  Fit fit(const Dataset& given, FitContext& context) const override {
    std::vector<std::string> warnings;
    const std::optional<Dataset> rest =
        without_constant_persons(given, options_.constant_persons, context, warnings);
    const Dataset& data = rest ? *rest : given;
    require_occasions(data, options_.shapes.back());
    const auto solution = std::make_shared<Solution>(data, options_, simd_, context.stop);
    screen(data, options_, solution->problem, context, warnings);
    solution->warnings = std::move(warnings);
    solve(*solution, context);
    Fit fit;
    report(*solution, View::plain(solution->parameters.states.size()), fit);
    if (context.tables.contains("states")) fit.tables["states"] = states_table(data, *solution);
    if (checks::are_wanted(context)) checks::add_checks(data, fitted_model(data, *solution), context, fit);
    fit.detail = std::shared_ptr<const Solution>(solution);
    return fit;
  }

 private:
  Options options_;
  Simd simd_;
};

}  // namespace

std::unique_ptr<Estimator> make_estimator(const Settings& method, Clock clock) {
  return std::make_unique<MaximumLikelihood>(method, clock);
}

}  // namespace ildsim::lmfa
