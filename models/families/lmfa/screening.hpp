// What a user should know about the data and the settings before the search begins.
#pragma once

#include "models/families/lmfa/options.hpp"

namespace ildsim::lmfa {

// The data without the answers of persons who never changed one, or nothing if there are none to omit. A
// state could fit one of them exactly, and would be worth more than any real state. Adds a warning.
std::optional<Dataset> without_constant_persons(const Dataset& data, ConstantPersons rule,
                                                const FitContext& context,
                                                std::vector<std::string>& warnings);

// Warns of settings that have no effect, of covariates that were filled in, and of gaps that the clock blurs.
void screen(const Dataset& data, const Options& options, const Problem& problem, const FitContext& context,
            std::vector<std::string>& warnings);

}  // namespace ildsim::lmfa
