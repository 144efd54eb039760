// JSON as users write it: comments are allowed, and the order of keys is kept.
#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>

namespace ildsim {

using Json = nlohmann::ordered_json;

// Whole numbers come back as integers however they were spelt, so that 1 and 1.0 define the same study.
// A syntax error or a repeated key is an InputError that names `source` and the place.
Json parse_json(std::string_view text, const std::string& source);

// A value for a message: compact, and cut short if it is long.
std::string brief(const Json& value);

}  // namespace ildsim
