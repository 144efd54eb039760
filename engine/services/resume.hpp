// What `run` does with a results file before its first job.
#pragma once

#include "engine/services/options.hpp"
#include "engine/store/claim.hpp"
#include "engine/store/header.hpp"
#include "engine/store/read_cache.hpp"
#include "engine/study/backlog.hpp"

namespace ildsim::services {

inline constexpr uint32_t kUnnumbered = UINT32_MAX;  // a run that has saved nothing yet; it sorts last

// Checks that what is stored is whole and belongs to this study at these revisions, sets damaged parts aside,
// strikes the stored fits off the backlog, and numbers the header's run. A run never retries its own
// failures.
void resume(const Claim& claim, bool retry_failed, Header& header, Backlog& backlog,
            std::span<const Family> families = {}, const Messages& messages = {}, ReadCache* cache = nullptr);

// The fits that --fail names, as failures.
std::vector<FitRecord> read_failures(const std::vector<std::string>& names, const Outline& outline);

}  // namespace ildsim::services
