// The tables "persons", "times" and "states" of a DSEM fit.
#pragma once

#include "models/families/dsem/problem.hpp"
#include "models/inference/nuts/multilevel_sampler.hpp"

namespace ildsim::dsem {

// Those that the context asks for.
std::map<std::string, Table> make_tables(const Problem& problem, const Dataset& data,
                                         std::span<const multilevel::Snapshot> snapshots, double coverage,
                                         FitContext& context);

// Moves the edges out of the fit's estimates.
Table take_networks(const Problem& problem, Fit& fit);

}  // namespace ildsim::dsem
