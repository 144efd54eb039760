// The times and missing values of a real file, as JSON that can travel with a study. It holds no answers and
// no ids, and date-times count from each person's first midnight.
#pragma once

#include "engine/table/data_file.hpp"

namespace ildsim {

Json pack_schedule(const DataFile& file);

// Identifies the times and the gaps. It is part of a condition's definition, so it must never change.
std::string schedule_digest(Json packed);

// An observed value is 0. The calendar tells how these times divide into days.
Dataset unpack_schedule(const Settings& packed);

}  // namespace ildsim
