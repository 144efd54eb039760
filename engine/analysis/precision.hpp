// How many replicates each condition gets in a study that asks for a precision. Each round's counts follow
// from the fits of the rounds before, and from nothing else.
#pragma once

#include "engine/analysis/summary.hpp"
#include "engine/study/study.hpp"

namespace ildsim {

class PrecisionRounds {
 public:
  // The outline's replicates are the most that it may have. They become those of the first round.
  PrecisionRounds(Precision precision, Outline& outline, std::string source);

  // Takes the measures of what the outline asks for, and raises its counts. Returns false if none needs more.
  bool advance(std::vector<SummaryRow> rows);

  const std::vector<std::string>& warnings() const { return warnings_; }  // about the last round

 private:
  void ask_for(size_t condition, double replicates);

  Precision precision_;
  Outline& outline_;
  std::string source_;
  uint32_t most_;
  std::vector<std::string> warnings_;
};

}  // namespace ildsim
