#include "models/lmfa/search.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

namespace ildsim::lmfa {
namespace {

constexpr double kTolerance = 1e-3;  // in SEs, so that log-likelihoods are good to about 1e-6
constexpr double kSameHeight = 1e-3;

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

// Stops early once a cycle gains so little that a climb is the quicker way on.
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
      climb_all(entrants);
      move_last(entrants.size(), entrants, top);
      std::ranges::stable_sort(top, better);
      if (out.empty() || times_found(top) >= finalists) return top;
      move_last(std::min(2 * finalists, out.size()), out, entrants);
      take_em_steps(entrants, 3 * options_.start_iterations);
    }
  }

  int evaluations() const { return evaluations_; }

 private:
  void take_em_steps(std::vector<Peak>& entrants, int steps) {
    advance(entrants, "EM",
            [&](Likelihood& likelihood, Peak& peak) { run_em(likelihood, problem_, steps, peak.ascent); });
  }

  void climb_all(std::vector<Peak>& entrants) {
    std::erase_if(entrants, [](const Peak& peak) { return !std::isfinite(peak.ascent.loglik); });
    advance(entrants, "climb", [&](Likelihood& likelihood, Peak& peak) {
      const int limit = options_.max_iterations;
      peak.reached = climb(likelihood, problem_, kTolerance, limit, peak.ascent) < limit;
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

Peak entrant(Parameters parameters) {
  parameters.chain.initial.slopes.clear();
  parameters.chain.transition.slopes.clear();
  return {{std::move(parameters)}};
}

// A start may find the right states and give the extra factor to the wrong one. These are the ways in which
// two states can trade their numbers of factors.
std::vector<Peak> trades(const Parameters& parameters, Random random) {
  std::vector<Peak> result;
  const auto& states = parameters.states;
  for (size_t k = 0; k < states.size(); ++k) {
    for (size_t l = 0; l < k; ++l) {
      if (states[k].factors() == states[l].factors()) continue;
      std::vector<Index> order(states.size());
      std::iota(order.begin(), order.end(), 0);
      std::swap(order[k], order[l]);
      Parameters traded = parameters.reordered(order);
      for (const size_t i : {k, l})
        traded.states[i] = with_factors(traded.states[i], states[i].factors(), random);
      result.push_back(entrant(std::move(traded)));
    }
  }
  return result;
}

std::vector<Peak> enlargements(std::span<const Parameters> earlier, const Shape& shape, Random random) {
  std::vector<Peak> result;
  for (const Parameters& smaller : earlier) {
    for (size_t k = 0; k < smaller.states.size(); ++k) {
      Shape larger = shape_of(smaller);
      ++larger[k];
      if (!std::ranges::is_permutation(larger, shape)) continue;
      Parameters start = smaller;
      start.states[k] = with_factors(start.states[k], start.states[k].factors() + 1, random);
      std::vector<Index> order;
      for (const size_t factors : shape) {
        const auto match = std::ranges::find(larger, factors);
        order.push_back(match - larger.begin());
        *match = 0;
      }
      result.push_back(entrant(start.reordered(order)));
    }
  }
  return result;
}

}  // namespace

Peak search(const Problem& problem, const Starts& starts, const Shape& shape,
            std::span<const Parameters> earlier, const SearchOptions& options, FitContext& context) {
  const Random random = context.random.stream(fmt::to_string(fmt::join(shape, ",")));
  Contest contest(problem, shape, options, context);
  std::vector<Peak> entrants = enlargements(earlier, shape, random.stream("enlarge"));
  for (size_t i = 0; i < options.starts; ++i)
    entrants.push_back(entrant(starts.draw(shape, random.stream(i))));
  std::vector<Peak> top = contest.hold(std::move(entrants), std::max<size_t>(3, (options.starts + 9) / 10));
  if (top.empty()) throw std::runtime_error("the likelihood cannot be computed from any start");

  for (size_t round = 0; round < shape.size(); ++round) {
    const double before = top.front().ascent.loglik;
    std::vector<Peak> rivals = trades(top.front().ascent.parameters, random.stream("trade").stream(round));
    if (rivals.empty()) break;
    for (Peak& rival : contest.hold(std::move(rivals), 1)) top.push_back(std::move(rival));
    std::ranges::stable_sort(top, better);
    if (top.front().ascent.loglik < before + kSameHeight) break;
  }
  Peak best = top.front();
  best.found = times_found(top);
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
  climb(likelihood, problem, kTolerance, options.max_iterations, ascent);
  return ascent;
}

}  // namespace ildsim::lmfa
