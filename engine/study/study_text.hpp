// A study file may name another as its `base`, and state only what differs.
#pragma once

#include <string>

namespace ildsim {

// The text of a study that stands alone: the file as written, or its base with the file as a JSON merge patch
// (RFC 7386). Other ranks and the results file get this text, so they need neither file.
std::string read_study_text(const std::string& path);

}  // namespace ildsim
