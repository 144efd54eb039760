// The performance measures of a whole study.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "engine/analysis/moments.hpp"
#include "engine/core/fit.hpp"
#include "engine/study/outline.hpp"

namespace ildsim {

// Whose estimates count.
enum class Use {
  kConverged,
  kAll,     // every finished fit
  kCommon,  // those of replicates in which every method converged
};

inline Use use_named(const std::string& name) {
  return name == "all" ? Use::kAll : (name == "common" ? Use::kCommon : Use::kConverged);
}

// Calls its argument for every fit, in the order of condition, replicate and method. It is run more than
// once.
using FitSource = std::function<void(const std::function<void(const FitRecord&)>&)>;

struct SummaryRow {
  Arm arm;
  std::string target;  // a parameter, a metric, or "fit"
  std::string measure;
  Measured measured;
};

// A measure that does not apply, or that no replicate has the numbers for, has no row.
std::vector<SummaryRow> summarize(const Outline& outline, const FitSource& source, Use use);

}  // namespace ildsim
