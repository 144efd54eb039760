#include "models/families/lmfa/search.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "models/families/lmfa/problem.hpp"
#include "models/families/lmfa/variants.hpp"

namespace ildsim::lmfa {
namespace {

constexpr double kTolerance = 1e-3;  // in SEs, so that log-likelihoods are good to about 1e-6
constexpr double kSameHeight = 1e-3;
constexpr size_t kFewestFinalists = 3;

size_t finalists_of(const SearchOptions& options) {
  return std::max(kFewestFinalists, (options.starts + 9) / 10);
}

std::vector<Peak> as_entrants(std::vector<Parameters> starts) {
  std::vector<Peak> entrants;
  entrants.reserve(starts.size());
  for (Parameters& start : starts) entrants.push_back({{std::move(start)}});
  return entrants;
}

// Whether two searches agree. A smaller difference is often one of where BFGS along a ridge ended, and
// matters to no conclusion.
bool level(const Peak& a, const Peak& b) { return std::abs(a.ascent.loglik - b.ascent.loglik) < 0.1; }

bool better(const Peak& a, const Peak& b) {
  return std::pair(!degenerate(a.ascent), a.ascent.loglik) >
         std::pair(!degenerate(b.ascent), b.ascent.loglik);
}

// `peaks` are sorted.
size_t times_found(const std::vector<Peak>& peaks) {
  return static_cast<size_t>(std::ranges::count_if(peaks, [&](const Peak& peak) {
    return std::abs(peak.ascent.loglik - peaks.front().ascent.loglik) < kSameHeight;
  }));
}

void move_last(size_t count, std::vector<Peak>& from, std::vector<Peak>& to) {
  for (; count > 0; --count, from.pop_back()) to.push_back(std::move(from.back()));
}

// Stops early once a cycle gains so little that BFGS is the quicker way on.
void run_em(Likelihood& likelihood, const Problem& problem, int steps, Ascent& ascent) {
  for (const int last = likelihood.evaluations() + steps; likelihood.evaluations() < last;) {
    const double before = ascent.loglik;
    em_cycle(likelihood, problem, ascent);
    if (!(ascent.loglik - before > 0.01)) return;
  }
}

class Contest {
 public:
  Contest(const Problem& problem, const Shape& shape, const SearchOptions& options, FitContext& context)
      : problem_(problem), shape_(shape), options_(options), context_(context) {}

  // The entrants that reach the top, best first. Unless `finalists` of them agree on its height, the
  // likelihood is rugged and a few steps say little, so those that had dropped out come back, the better ones
  // first.
  std::vector<Peak> hold(std::vector<Peak> entrants, size_t finalists) {
    std::vector<Peak> out;  // the better ones last
    for (int steps = options_.start_iterations;; steps += steps / 2) {
      take_em_steps(entrants, steps);
      if (entrants.size() <= finalists) break;
      move_last(entrants.size() - std::max((entrants.size() + 2) / 3, finalists), entrants, out);
    }
    std::vector<Peak> top;
    while (true) {
      climb_all(entrants, kTolerance, options_.max_iterations);
      move_last(entrants.size(), entrants, top);
      std::ranges::stable_sort(top, better);
      if (out.empty() || times_found(top) >= finalists) return top;
      move_last(std::min(2 * finalists, out.size()), out, entrants);
      take_em_steps(entrants, 3 * options_.start_iterations);
    }
  }

  // The best of the entrants, if it ends above the holder. All are refined, though only roughly: most come
  // back to the holder, and after a few steps those would hide one that is slowly passing it.
  std::optional<Peak> challenge(std::vector<Peak> entrants, const Peak& holder) {
    constexpr double kRoughly = 0.05;  // in SEs
    constexpr double kLeastGain = 0.01;
    constexpr int kMostIterations = 200;
    take_em_steps(entrants, 2 * options_.start_iterations);
    climb_all(entrants, kRoughly, std::min(kMostIterations, options_.max_iterations));
    if (entrants.empty() || !better(entrants.front(), holder) ||
        std::abs(entrants.front().ascent.loglik - holder.ascent.loglik) < kLeastGain)
      return std::nullopt;
    entrants.resize(1);
    climb_all(entrants, kTolerance, options_.max_iterations);
    return better(entrants.front(), holder) ? std::optional(std::move(entrants.front())) : std::nullopt;
  }

  int evaluations() const { return evaluations_; }

 private:
  void take_em_steps(std::vector<Peak>& entrants, int steps) {
    advance(entrants, "EM",
            [&](Likelihood& likelihood, Peak& peak) { run_em(likelihood, problem_, steps, peak.ascent); });
  }

  void climb_all(std::vector<Peak>& entrants, double tolerance, int limit) {
    std::erase_if(entrants, [](const Peak& peak) { return !std::isfinite(peak.ascent.loglik); });
    advance(entrants, "climb", [&](Likelihood& likelihood, Peak& peak) {
      peak.reached = refine_bfgs(likelihood, problem_, tolerance, limit, peak.ascent) < limit;
    });
  }

  void advance(std::vector<Peak>& entrants, const char* stage,
               const std::function<void(Likelihood&, Peak&)>& move) {
    context_.run_tasks(entrants.size(), [&](size_t i) {
      Likelihood likelihood(problem_, shape_, context_.stop);
      move(likelihood, entrants[i]);
      entrants[i].evaluations = likelihood.evaluations();
    });
    std::ranges::stable_sort(entrants, better);
    std::vector<double> heights;
    for (const Peak& peak : entrants) {
      evaluations_ += peak.evaluations;
      heights.push_back(peak.ascent.loglik + problem_.units.log_jacobian);
    }
    if (context_.log) {
      context_.log(fmt::format("factors {}, {}: log-likelihoods {:.3f}", fmt::join(shape_, ","), stage,
                               fmt::join(heights, " ")));
    }
  }

  const Problem& problem_;
  const Shape& shape_;
  const SearchOptions& options_;
  FitContext& context_;
  int evaluations_ = 0;
};

// One search from random starts, which `entrants` join.
Peak search_once(Contest& contest, const Starts& starts, const Shape& shape, std::vector<Peak> entrants,
                 const SearchOptions& options, const Random& random) {
  for (size_t i = 0; i < options.starts; ++i) entrants.push_back({{starts.draw(shape, random.stream(i))}});
  std::vector<Peak> top = contest.hold(std::move(entrants), finalists_of(options));
  if (top.empty()) throw std::runtime_error("the likelihood cannot be computed from any start");

  for (size_t round = 0; round < shape.size(); ++round) {
    const double before = top.front().ascent.loglik;
    std::vector<Peak> rivals =
        as_entrants(trades(top.front().ascent.parameters, random.stream("trade").stream(round)));
    if (rivals.empty()) break;
    for (Peak& rival : contest.hold(std::move(rivals), 1)) top.push_back(std::move(rival));
    std::ranges::stable_sort(top, better);
    if (top.front().ascent.loglik < before + kSameHeight) break;
  }
  Peak best = top.front();
  best.found = times_found(top);
  return best;
}

// On rating scales, starts often agree on a maximum that is not the highest. A fine slider is as smooth as a
// continuous item, unless its answers pile up so that a state holds it nearly constant.
bool rugged(const Problem& problem, const Parameters& parameters) {
  constexpr double kSmallShare = 0.01;  // of an item's variance; rounding adds it at three steps to an SD
  for (Index j = 0; j < problem.least_unique.size(); ++j) {
    const double step =
        problem.steps[static_cast<size_t>(j)] / problem.units.items[static_cast<size_t>(j)].spread;
    const auto piled = [&](const State& state) { return state.variances()[j] < kSmallShare; };
    if (rounding_variance(step) > kSmallShare || (step > 0 && std::ranges::any_of(parameters.states, piled)))
      return true;
  }
  return false;
}

// Iterated local search: moves to the best rebuild of the maximum for as
// long as one is higher. What is reached in this way counts as found once. It ends at the `known` maximum,
// whose rebuilds have been tried.
void improve(Contest& contest, const Problem& problem, const Peak* known, const Random& random, Peak& peak) {
  constexpr int kRoundsInVain = 5;
  constexpr size_t kMostRounds = 40;
  int in_vain = 0;
  for (size_t round = 0; round < kMostRounds && in_vain < kRoundsInVain; ++round) {
    if (known != nullptr && level(peak, *known)) return;
    std::optional<Peak> higher =
        contest.challenge(as_entrants(rebuilds(problem, peak.ascent.parameters, random.stream(round))), peak);
    in_vain = higher ? 0 : in_vain + 1;
    if (!higher) continue;
    higher->found = level(*higher, peak) ? peak.found : 1;
    peak = std::move(*higher);
  }
}

}  // namespace

Peak search(const Problem& problem, const Starts& starts, const Shape& shape,
            std::span<const Parameters> earlier, const SearchOptions& options, FitContext& context) {
  constexpr size_t kMostSearches = 6;
  const Random random = context.random.stream(fmt::to_string(fmt::join(shape, ",")));
  Contest contest(problem, shape, options, context);
  Peak best =
      search_once(contest, starts, shape, as_entrants(enlargements(earlier, shape, random.stream("enlarge"))),
                  options, random);
  if (rugged(problem, best.ascent.parameters)) {
    improve(contest, problem, nullptr, random.stream("rebuild"), best);
    for (size_t i = 1; i < kMostSearches && best.found < std::min(kFewestFinalists, options.starts); ++i) {
      const Random own = random.stream("again").stream(i);
      Peak peak = search_once(contest, starts, shape, {}, options, own);
      improve(contest, problem, &best, own.stream("rebuild"), peak);
      if (level(peak, best)) peak.found = best.found += peak.found;
      if (better(peak, best)) best = std::move(peak);
    }
  }
  best.evaluations = contest.evaluations();
  return best;
}

Ascent ascend_from(const Problem& problem, Parameters start, const SearchOptions& options, StopToken stop) {
  Likelihood likelihood(problem, shape_of(start), stop);
  confine(problem, start);
  Ascent ascent{std::move(start)};
  const Chain& chain = ascent.parameters.chain;
  if (chain.initial.slopes.empty() && chain.transition.slopes.empty())
    run_em(likelihood, problem, 3 * options.start_iterations, ascent);
  refine_bfgs(likelihood, problem, kTolerance, options.max_iterations, ascent);
  return ascent;
}

}  // namespace ildsim::lmfa
