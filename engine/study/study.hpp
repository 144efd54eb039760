// A study file, checked and turned into a generator and estimators for every condition.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "engine/core/family.hpp"
#include "engine/study/outline.hpp"

namespace ildsim {

inline constexpr size_t kMostMethods = 256;  // in one condition
inline constexpr uint32_t kMostReplicates = 1'000'000'000;

struct Method {
  std::string name;
  std::unique_ptr<Estimator> estimator;
};

struct Condition {
  Random random;  // depends on the study's seed and on the `generate` block, and on nothing else
  std::unique_ptr<Generator> generator;
  std::vector<Method> methods;
};

struct Study {
  Outline outline;
  std::vector<Condition> conditions;  // in the outline's order
  std::vector<std::string> warnings;
};

// `source` names the file in messages. `replicates`, unless 0, takes the place of the file's number.
Study read_study(std::string_view text, const std::string& source, std::span<const Family> families,
                 uint32_t replicates = 0);

// A condition again, from the definitions that a results file keeps of it.
Condition rebuild_condition(const Outline& outline, size_t condition, const std::string& source,
                            std::span<const Family> families);

// The estimator that a method or a model file names with its keys `model` and `estimator`.
std::unique_ptr<Estimator> make_estimator(const Settings& method, std::span<const Family> families);

}  // namespace ildsim
