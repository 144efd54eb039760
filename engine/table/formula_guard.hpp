// A spreadsheet runs a cell that starts with = + - or @ as a formula, and names come from users' files. Such
// a text gets an apostrophe in front, as does one that already looks guarded, so that it always reads back.
#pragma once

#include <string_view>

#include "engine/core/text.hpp"

namespace ildsim {

inline bool needs_guard(std::string_view text) {
  const size_t first = text.find_first_not_of('\'');
  return first != std::string_view::npos &&
         std::string_view("=+-@\t\r").find(text[first]) != std::string_view::npos && !parse_number(text);
}

inline std::string_view unguarded(std::string_view cell) {
  return cell.starts_with('\'') && needs_guard(cell.substr(1)) ? cell.substr(1) : cell;
}

}  // namespace ildsim
