// One line of the equation language, taken apart. What its names stand for is settled in equations.hpp.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "engine/core/settings.hpp"

namespace ildsim::dsem {

enum class Link { kIdentity, kLog, kAtanh };

struct Reference {
  std::string name;  // an item's mean is "mean(ITEM)"
  Link link = Link::kIdentity;
  size_t lag = 0;
};

struct Product {
  double number = 1;
  std::vector<Reference> names;
};

struct Syntax {
  Reference left;
  std::vector<Product> terms;
  std::optional<Product> sd;  // a number or one name
};

Syntax parse_line(const Settings& line);

// A name alone, in the spelling that parse_line() gives it.
std::string parse_name(const Settings& place, const std::string& text);

// Refuses the line, and quotes it.
[[noreturn]] void refuse(const Settings& line, const std::string& cause);

}  // namespace ildsim::dsem
