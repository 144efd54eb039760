// Stored fits that this program would no longer make, since their generator or estimator was corrected.
//
// Results refuses two revisions of one condition and method. These checks also keep old fits of one from
// standing beside corrected fits of another, in a table or a power curve.
#pragma once

#include "engine/store/results.hpp"
#include "engine/study/revisions.hpp"

namespace ildsim {

// The first such fit. `source` is as for rebuild_condition(), and `similar` as for CurrentRevisions::gap().
std::optional<RevisionGap> find_outdated(const Results& results, const std::string& source,
                                         std::span<const Family> families, const Outline& similar = {});

// For results that were opened as those of `study`. Throws ForeignResults if the study would put corrected
// fits beside outdated ones of a condition or method that has left it.
void require_current(const Results& stored, const std::string& path, const Outline& study,
                     std::span<const Family> families);

// Throws ForeignResults if one file has corrected fits and another outdated ones. Files that are all outdated
// may be joined.
void require_alike(const std::vector<std::string>& paths, std::span<const Family> families);

}  // namespace ildsim
