// A covariate that is 1 where a column holds some text, and 0 where it holds another. Its name is the
// comparison, as in group=="treated", so a model asks for it as for any other covariate.
#pragma once

#include <optional>
#include <string>

namespace ildsim {

struct GroupName {
  std::string column;
  std::string text;

  std::string whole() const { return column + "==\"" + text + "\""; }

  static std::optional<GroupName> of(const std::string& covariate) {
    const size_t sign = covariate.find("==\"");
    if (sign == std::string::npos || covariate.size() < sign + 4 || covariate.back() != '"')
      return std::nullopt;
    return GroupName{covariate.substr(0, sign), covariate.substr(sign + 3, covariate.size() - sign - 4)};
  }
};

}  // namespace ildsim
