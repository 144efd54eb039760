#include "engine/core/json.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <set>
#include <vector>

#include "engine/core/errors.hpp"

namespace ildsim {
namespace {

// Far above any real file, and low enough that recursion over a document is safe.
constexpr int kMaxDepth = 64;
constexpr size_t kMostKeys = 20'000;  // of one object, in which each is found by a linear search

// Follows the parser to refuse repeated keys and deep nesting, and to turn 1.0 into 1.
class Checker {
 public:
  explicit Checker(std::string source) : source_(std::move(source)) {}

  bool operator()(int depth, Json::parse_event_t event, Json& value) {
    using Event = Json::parse_event_t;
    if (depth > kMaxDepth) {
      throw InputError(fmt::format("{}: lists and objects are nested more than {} deep", source_, kMaxDepth));
    }
    if (event == Event::object_start) open_.emplace_back();
    if (event == Event::object_end) open_.pop_back();
    if (event == Event::key) see_key(value.get<std::string>());
    if (event == Event::value && value.is_number_float()) {
      const auto number = value.get<double>();
      if (number == std::floor(number) && std::abs(number) < 0x1p53) value = static_cast<int64_t>(number);
    }
    return true;
  }

 private:
  struct Object {
    std::set<std::string> keys;
    std::string current;
  };

  void see_key(const std::string& key) {
    open_.back().current = key;
    if (open_.back().keys.size() == kMostKeys)
      throw InputError(fmt::format("{}: an object has more than the limit of {} keys", source_, kMostKeys));
    if (open_.back().keys.insert(key).second) return;
    std::string path;
    for (const Object& object : open_) path += "/" + object.current;
    throw InputError(fmt::format("{}: {}: this key is given twice; keep one", source_, path));
  }

  std::string source_;
  std::vector<Object> open_;
};

// The library's text without its error code and its own idea of the position.
std::string cause_of(const Json::exception& error) {
  const std::string text = error.what();
  const size_t dash = text.find(" - ");
  return dash != std::string::npos ? text.substr(dash + 3) : text.substr(text.find("] ") + 2);
}

}  // namespace

Json parse_json(std::string_view text, const std::string& source) {
  std::string lines(text);  // a comment must end at a bare carriage return too, and lines be counted there
  for (size_t i = 0; i < lines.size(); ++i) {
    if (lines[i] == '\r' && lines[i + 1] != '\n') lines[i] = '\n';
  }
  try {
    return Json::parse(lines, Checker(source), /*allow_exceptions=*/true, /*ignore_comments=*/true);
  } catch (const Json::parse_error& error) {
    const std::string_view before = std::string_view(lines).substr(0, error.byte - 1);
    throw InputError(fmt::format("{} line {}, column {}: not valid JSON: {}", source,
                                 1 + std::count(before.begin(), before.end(), '\n'),
                                 before.size() - before.rfind('\n'), cause_of(error)));
  } catch (const Json::exception& error) {
    throw InputError(fmt::format("{}: not valid JSON: {}", source, cause_of(error)));
  }
}

std::string brief(const Json& value) {
  constexpr size_t kLongest = 80;
  const std::string text = value.dump(-1, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace);
  return text.size() <= kLongest ? text : text.substr(0, kLongest) + "...";
}

}  // namespace ildsim
