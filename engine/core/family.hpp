// The contract between the engine and a model family. Generators and estimators are immutable once built,
// and many threads call them at once. Building one validates all of its settings.
#pragma once

#include <any>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "engine/core/context.hpp"
#include "engine/core/dataset.hpp"
#include "engine/core/fit.hpp"
#include "engine/core/random.hpp"
#include "engine/core/saved_fit.hpp"
#include "engine/core/settings.hpp"
#include "engine/core/translation.hpp"

namespace ildsim {

struct Simulation {
  Dataset data;
  std::vector<NamedValue> truth;  // under the names of the family's estimates
  std::any latent;                // whatever else Generator::score needs
};

// Rises when a correction changes what the same settings give, so that a results file never mixes replicates
// from before and after it. Settings that the correction does not touch keep their number.
struct Revision {
  uint32_t number = 1;
  std::string change{};  // what differs from the revision before, as the end of a sentence for the user
};

class Generator {
 public:
  virtual ~Generator() = default;
  virtual Variables variables() const = 0;
  virtual Simulation generate(const Random& random) const = 0;

  // The same, for a generator that may take long enough to be worth stopping.
  virtual Simulation generate_or_stop(const Random& random, StopToken /*stop*/) const {
    return generate(random);
  }

  // Puts a fit on the footing of the truth (labels, signs, rotation) and adds metrics that need the truth.
  // It sets the truth of an estimate only where that depends on the method. It is not timed.
  virtual void score(const Simulation& /*simulation*/, Fit& /*fit*/) const {}

  // Whether the model itself gives this covariate a distribution, so that a study need not state one.
  virtual bool explains(const std::string& /*covariate*/) const { return false; }

  virtual Revision revision() const { return {}; }
};

class Estimator {
 public:
  virtual ~Estimator() = default;

  // Without any items, it takes every column that a study's generator makes.
  virtual Variables variables() const = 0;

  // The tables that it can add to a fit on request, such as "states".
  virtual std::vector<std::string> tables() const { return {}; }

  // `data` has exactly the columns of variables(). Failing to converge is a status; data that cannot be
  // fitted at all are an InputError.
  virtual Fit fit(const Dataset& data, FitContext& context) const = 0;

  // Whether all that a fit needs in order to continue goes into the context's checkpoint.
  virtual bool saves_state() const { return false; }

  virtual Revision revision() const { return {}; }
};

struct NamedEstimator {
  std::string name;
  std::function<std::unique_ptr<Estimator>(const Settings&)> make;
};

// How one model turns into a smaller one, when some of its parameters are fixed or made equal.
struct Restriction {
  size_t zero_variances = 0;
};

struct Family {
  std::string name;
  std::vector<std::string> structure_keys;  // those that a method inherits from `generate`
  std::function<std::unique_ptr<Generator>(const Settings&)> make_generator;
  std::vector<NamedEstimator> estimators;
  // The keys of `generate` that state a saved fit's estimates as the truth: "truth", and any that the fit
  // chose. Without it, "truth" gets every estimate under its name.
  std::function<Json(const Settings& generate, SavedFit& fit)> restate{};
  // Of two model files. Nothing unless the smaller is sure to be a special case of the larger.
  std::function<std::optional<Restriction>(const Settings& larger, const Settings& smaller)> restriction{};
  Translator translate{};
};

}  // namespace ildsim
