// Ids are text, so 1, 01 and 1.0 are three persons. A spreadsheet turns one into another without being asked.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace ildsim {

// A decimal number without idle zeros, as 1 for 01 or 1.0. Any other id stays as it is. No digit is rounded
// away.
std::string plain_spelling(std::string_view id);

// A warning if some of these distinct ids have the same plain spelling.
std::optional<std::string> warning_of_ids(const std::vector<std::string_view>& ids);

}  // namespace ildsim
