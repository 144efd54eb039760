#include "models/inference/mcmc/run_chains.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "engine/core/lists.hpp"
#include "models/inference/mcmc/diagnostics.hpp"

namespace ildsim::mcmc {
namespace {

// Vehtari et al. (2021) ask for both.
constexpr double kConvergedRhat = 1.01;
constexpr double kEnoughEss = 400;

constexpr int64_t kMostDraws = 10'000'000;

bool is_undefined(double value) { return std::isnan(value); }

struct Worst {
  double rhat = 0;
  double ess_bulk = INFINITY;
  double ess_tail = INFINITY;

  explicit Worst(std::span<const Estimate> estimates) {
    const auto keep = [](double& worst, double value, bool worse) {
      if (worse || std::isnan(value)) worst = value;  // NaN then stays
    };
    for (const Estimate& estimate : estimates) {
      keep(rhat, estimate.rhat, estimate.rhat > rhat);
      keep(ess_bulk, estimate.ess_bulk, estimate.ess_bulk < ess_bulk);
      keep(ess_tail, estimate.ess_tail, estimate.ess_tail < ess_tail);
    }
  }
  bool converged() const { return rhat < kConvergedRhat; }
  // Both the ESS and 1 / (R-hat - 1) grow as the draws do.
  double growth_needed() const {
    return std::max({(rhat - 1) / (kConvergedRhat - 1), kEnoughEss / ess_bulk, kEnoughEss / ess_tail});
  }
  bool precise() const { return ess_bulk >= kEnoughEss && ess_tail >= kEnoughEss; }
};

// Thrown after an iteration, when the chains are to stand still so that their state can be saved.
struct Pause {};

class Run {
 public:
  Run(std::span<const std::unique_ptr<Sampler>> chains, const Quantities& quantities,
      const ChainOptions& options, FitContext& context, Progress& progress)
      : chains_(chains),
        quantities_(quantities),
        options_(options),
        context_(context),
        progress_(progress),
        records_(chains.size()) {
    for (size_t c = 0; c < chains.size(); ++c) {
      chains[c]->after_iteration = [this, c] {
        ++records_[c].warmed;
        end_iteration();
      };
    }
  }

  void fields(Wire& wire) {
    wire(draws_, records_);
    for (const auto& chain : chains_) chain->fields(wire);
  }

  void extend(size_t draws, std::string stage) {
    size_t left = 0;
    for (const Record& record : records_)
      left += draws - record.draws + (record.is_warm ? 0 : options_.warmup - record.warmed);
    progress_.expect(left, std::move(stage));
    while (true) {
      context_.run_tasks(chains_.size(), [&](size_t c) { timed(c, [&] { advance(c, draws); }); });
      if (std::ranges::all_of(records_, [&](const Record& record) { return record.draws == draws; })) break;
      context_.checkpoint.save();
    }
    draws_ = draws;
  }

  Tally tally() const {
    Tally total;
    for (const auto& chain : chains_) {
      total.divergences += chain->tally().divergences;
      total.cut_short += chain->tally().cut_short;
      total.gradients += chain->tally().gradients;
    }
    return total;
  }

  // More draws would not cure divergences, so the draws so far become part of the warm-up.
  bool start_afresh() {
    if (1000 * tally().divergences <= chains_.size() * draws_) return false;
    std::vector<char> restarted(chains_.size());
    context_.run_tasks(chains_.size(), [&](size_t c) {
      timed(c, [&] { restarted[c] = static_cast<char>(chains_[c]->take_more_care()); });
    });
    if (restarted.front() == 0) return false;
    draws_ = 0;
    for (Record& record : records_) record.draws = 0;
    return true;
  }

  // Chain by chain.
  std::vector<double> column(size_t quantity) const {
    std::vector<double> result;
    for (const Record& record : records_) {
      for (size_t i = 0; i < draws_; ++i)
        result.push_back(record.values[i * quantities_.names.size() + quantity]);
    }
    return result;
  }

  std::vector<Estimate> estimates() const {
    const Diagnostics diagnostics(chains_.size(), draws_);
    std::vector<Estimate> result;
    for (size_t k = 0; k < quantities_.names.size(); ++k) {
      context_.stop.throw_if_stopped();
      std::vector<double> values = column(k);
      const bool partial = k >= quantities_.population && std::erase_if(values, is_undefined) > 0;
      if (!partial) {
        result.push_back(diagnostics.summarise(quantities_.names[k], values, options_.credible_level));
      } else if (2 * values.size() < chains_.size() * draws_) {
        result.push_back({quantities_.names[k]});
      } else {  // the chains now differ in length, so they are taken as one
        result.push_back(
            Diagnostics(1, values.size()).summarise(quantities_.names[k], values, options_.credible_level));
        result.back().rhat = kMissing;
      }
    }
    return result;
  }

  bool has_undefined_draws() const {
    return std::ranges::any_of(
        records_, [](const Record& record) { return std::ranges::any_of(record.values, is_undefined); });
  }

  size_t draws() const { return draws_; }

  // What the fit would take less if all chains ran side by side.
  double seconds_beside_the_slowest() const {
    double total = 0, slowest = 0;
    for (const Record& record : records_) {
      total += record.seconds;
      slowest = std::max(slowest, record.seconds);
    }
    return total - slowest;
  }

 private:
  // Of one chain.
  struct Record {
    void fields(Wire& wire) { wire(warmed, is_warm, draws, values, seconds); }

    size_t warmed = 0;
    bool is_warm = false;
    size_t draws = 0;
    std::vector<double> values;  // by draw and quantity
    double seconds = 0;
  };

  void end_iteration() {
    progress_.step();
    if (context_.checkpoint.is_due()) throw Pause();
  }

  template <class Work>
  void timed(size_t c, const Work& work) {
    const double start = thread_cpu_seconds();
    work();
    records_[c].seconds += thread_cpu_seconds() - start;
  }

  // Until the chain has so many draws, or must pause.
  void advance(size_t c, size_t draws) {
    Record& record = records_[c];
    const size_t width = quantities_.names.size();
    try {
      if (!record.is_warm) chains_[c]->warm_up(options_.warmup);
      record.is_warm = true;
      record.values.reserve(draws * width);
      while (record.draws < draws) {
        record.values.resize((record.draws + 1) * width);
        chains_[c]->draw(std::span(record.values).last(width));
        ++record.draws;
        end_iteration();
      }
    } catch (const Pause&) {
      return;
    }
    if (!context_.log) return;
    const Tally tally = chains_[c]->tally();
    if (tally.gradients == 0) return context_.log(fmt::format("chain {}: {} draws", c + 1, draws));
    context_.log(fmt::format("chain {}: {} draws, step size {:.3g}, {} gradients, {} divergent", c + 1, draws,
                             tally.step_size, tally.gradients, tally.divergences));
  }

  std::span<const std::unique_ptr<Sampler>> chains_;
  const Quantities& quantities_;
  const ChainOptions& options_;
  FitContext& context_;
  Progress& progress_;
  size_t draws_ = 0;  // that every chain had at the end of the last extend()
  std::vector<Record> records_;
};

// Those with the largest R-hats, if they are too large. Chains that stand still give none, or a huge one.
std::vector<std::string> unsettled(std::span<const Estimate> estimates) {
  constexpr double kStuck = 100;
  std::multimap<double, std::string, std::greater<>> found;
  for (const Estimate& estimate : estimates) {
    if (!(estimate.rhat < kStuck)) {
      found.emplace(kStuck, estimate.name + " (stuck)");
    } else if (estimate.rhat >= kConvergedRhat) {
      found.emplace(estimate.rhat, fmt::format("{} (R-hat {:.3f})", estimate.name, estimate.rhat));
    }
  }
  std::vector<std::string> texts;
  for (const auto& entry : found) texts.push_back(entry.second);
  return texts;
}

std::vector<std::string> warnings(const Worst& worst, const Tally& tally, size_t draws, bool restarted) {
  std::vector<std::string> result;
  if (!worst.converged()) {
    result.emplace_back(
        "R-hat is not below 1.01 for every parameter, so the chains have not converged; take more draws, or "
        "give a "
        "weakly identified model firmer priors");
  } else if (!worst.precise()) {
    result.emplace_back("an effective sample size is below 400, so the intervals are rough; take more draws");
  }
  if (tally.divergences > 0) {
    result.push_back(fmt::format("{} 1% of the transitions diverged, which can bias the estimates; {}",
                                 100 * tally.divergences > draws ? "more than" : "up to",
                                 restarted ? "smaller steps did not cure it, so look for an SD near zero, "
                                             "and simplify the model or give it firmer priors"
                                           : "raise target_acceptance"));
  }
  if (100 * tally.cut_short > draws)
    result.emplace_back(
        "more than 1% of the trajectories reached max_depth, which slows the sampler down; raise max_depth, "
        "or give a weakly identified model firmer priors");
  return result;
}

}  // namespace

ChainOptions::ChainOptions(const Settings& method, int64_t default_warmup, int64_t default_draws)
    : chains(static_cast<size_t>(method.integer_or("chains", 4, 1, 1000))),
      warmup(static_cast<size_t>(method.integer_or("warmup", default_warmup, 0, kMostDraws))),
      draws(static_cast<size_t>(method.integer_or("draws", default_draws, 1, kMostDraws))),
      max_draws(static_cast<size_t>(
          method.integer_or("max_draws", static_cast<int64_t>(draws) * (method.find("draws") ? 1 : 16),
                            static_cast<int64_t>(draws), kMostDraws))),
      credible_level(method.number_or("level", 0.95, 0.01, 0.9999)),
      store_draws(method.find("store_draws") && method.at("store_draws").boolean()),
      draws_stated(method.find("draws")) {
  constexpr size_t kMostInAll = 100'000'000;
  if (chains * max_draws > kMostInAll)
    method.fail("{} chains of up to {} draws are more than the limit of {} draws", chains, max_draws,
                kMostInAll);
}

Fit sample(std::span<const std::unique_ptr<Sampler>> chains, const Quantities& quantities,
           const ChainOptions& options, double started, FitContext& context) {
  Progress progress(context);
  return sample(chains, quantities, options, started, context, progress);
}

Fit sample(std::span<const std::unique_ptr<Sampler>> chains, const Quantities& quantities,
           const ChainOptions& options, double started, FitContext& context, Progress& progress) {
  Run run(chains, quantities, options, context, progress);
  Fit fit;
  const auto population = [&] { return std::span(fit.estimates).first(quantities.population); };
  const auto worst = [&] { return Worst(population()); };
  std::string stage = "sampling";
  double growth = 0;
  bool restarted = false;
  const Checkpoint::Part state(context.checkpoint, [&](Wire& wire) { wire(run, stage, growth, restarted); });
  do {
    const auto draws = static_cast<size_t>(std::ceil(growth * static_cast<double>(run.draws())));
    run.extend(std::clamp(draws, options.draws, options.max_draws), stage);
    if (run.start_afresh()) {
      stage = "sampling again with smaller steps";
      restarted = true;
    } else {
      fit.estimates = run.estimates();
      growth = std::fmax(options.least_growth, std::fmin(worst().growth_needed(), 2));
      stage = "more draws for " + (worst().converged() ? "an ESS of 400" : unsettled(population()).front());
    }
  } while (run.draws() == 0 ||
           (run.draws() < options.max_draws && !(worst().converged() && worst().precise())));

  const Tally total = run.tally();
  const double minutes = (thread_cpu_seconds() - started + context.borrowed_cpu_seconds()) / 60;
  const double slowest = minutes - run.seconds_beside_the_slowest() / 60;

  fit.status = worst().converged() ? Status::kConverged : Status::kNotConverged;
  fit.warnings = warnings(worst(), total, chains.size() * run.draws(), restarted);
  // A study groups equal warnings, so only a single fit names the parameters.
  if (context.warn && !worst().converged())
    fit.warnings[0].insert(0, first_few(unsettled(population())) + ": ");
  if (run.has_undefined_draws()) {
    fit.warnings.emplace_back(
        "a derived quantity is undefined in some draws, such as those that are not stationary; its estimate "
        "is from the others, or missing if they are under half");
  }
  fit.metrics = {{"rhat_max", worst().rhat},
                 {"divergences", static_cast<double>(total.divergences)},
                 {"ess_bulk_min", worst().ess_bulk},
                 {"ess_tail_min", worst().ess_tail},
                 {"ess_bulk_per_minute", worst().ess_bulk / minutes},
                 {"ess_tail_per_minute", worst().ess_tail / minutes},
                 {"ess_bulk_per_wall_minute", worst().ess_bulk / slowest},
                 {"draws", static_cast<double>(run.draws())},
                 {"gradients", static_cast<double>(total.gradients)}};
  if (options.store_draws || context.tables.contains("draws")) {
    fit.draws.chains = static_cast<uint32_t>(chains.size());
    fit.draws.parameters = static_cast<uint32_t>(quantities.population);
    for (size_t k = 0; k < quantities.population; ++k) {
      const std::vector<double> values = run.column(k);
      append(fit.draws.values, values);
    }
  }
  return fit;
}

void set_gradients(Fit& fit, double count) {
  std::ranges::find(fit.metrics, "gradients", &NamedValue::name)->value = std::round(count);
}

}  // namespace ildsim::mcmc
