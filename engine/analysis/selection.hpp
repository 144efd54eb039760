// Picking measures and targets by the names that a user gives.
#pragma once

#include "engine/analysis/summary.hpp"

namespace ildsim {

// A name without [...] stands for every target that has it. A name that no row has is an InputError, whose
// message starts with `place`. With no names, all rows stay.
void keep_targets(std::vector<SummaryRow>& rows, const std::vector<std::string>& names,
                  const std::string& place);
void require_measures(const std::vector<SummaryRow>& rows, const std::vector<std::string>& names,
                      const std::string& place);

// Whether the measure is a share of the replicates, such as power.
bool is_share(const std::string& measure);

// Until a fit has converged, the rows may lack names that are right, so they cannot be checked.
bool any_converged(const std::vector<SummaryRow>& rows);

// As keep_targets(), without the check.
void drop_other_targets(std::vector<SummaryRow>& rows, const std::vector<std::string>& names);

}  // namespace ildsim
