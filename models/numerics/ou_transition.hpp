// Transition matrices of an Ornstein-Uhlenbeck process for many gaps at once.
#pragma once

#include <span>
#include <vector>

#include "models/numerics/simd.hpp"

namespace ildsim {

// exp(-drift gap) for each gap, one after the other. All matrices are `states` x `states`, by row.
std::vector<double> ou_transitions(std::span<const double> drift, size_t states, std::span<const double> gaps,
                                   Simd simd);

}  // namespace ildsim
