// What a study consists of, as plain text: enough to label results, and to tell whether results made earlier
// belong to it. A results file stores one.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "engine/core/errors.hpp"
#include "engine/core/family.hpp"

namespace ildsim {

struct MethodOutline {
  std::string name;
  std::string definition;   // canonical JSON, with references and inherited keys filled in
  uint32_t replicates = 0;  // how many the study asks for; 0 once it has left the study
  Revision revision{};
};

struct ConditionOutline {
  std::vector<std::string> levels;  // one per factor
  std::string generate;             // canonical JSON, with references filled in
  std::vector<MethodOutline> methods;
  Revision revision{};  // of the generator
};

// A method within a condition.
struct Arm {
  uint32_t condition = 0;
  uint32_t method = 0;
};

// Stored results that must not be joined with the others. The advice in what() is for a run.
struct ForeignResults : InputError {
  ForeignResults(const std::string& finding, const std::string& advice)
      : InputError(finding + ". " + advice), finding_size_(finding.size()) {}

  // The file, and what is wrong with it.
  std::string finding() const { return {what(), finding_size_}; }

 private:
  size_t finding_size_;
};

struct Outline {
  std::string name;
  uint64_t seed = 0;
  std::vector<std::string> factors;
  std::vector<ConditionOutline> conditions;

  // "N=100, setting=two", or nothing in a study without factors.
  std::string label(size_t condition) const;

  // Which conditions match filters of the form KEY=VALUE. Values for one key are alternatives.
  std::vector<bool> select(const std::vector<std::string>& filters) const;

  // Where an arm of an older outline stands in this one. It is appended if this one lacks it. If the two
  // define it differently, or at different revisions, it throws ForeignResults, which name `source` and the
  // difference.
  Arm adopt(const Outline& older, Arm arm, const std::string& source);
};

// Studies without a condition in common cannot contradict each other. They are taken as one only if their
// files have the same `generate` block; otherwise it throws as adopt() does.
void require_kinship(const Outline& older, const std::string& older_text,
                     std::span<const ConditionOutline> now, const std::string& text,
                     const std::string& source);

}  // namespace ildsim
