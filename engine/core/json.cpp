#include "engine/core/json.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <set>
#include <vector>

#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"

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
    if (depth > kMaxDepth)
      throw InputError("{}: lists and objects are nested more than {} deep", source_, kMaxDepth);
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
      throw InputError("{}: an object has more than the limit of {} keys", source_, kMostKeys);
    if (open_.back().keys.insert(key).second) return;
    std::string path;
    for (const Object& object : open_) path += "/" + object.current;
    throw InputError("{}: {}: this key is given twice; keep one", source_, path);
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

// The length of the string or comment that `text` starts with; 0 if it starts with neither.
size_t token_length(std::string_view text) {
  size_t end = 0;
  if (text.starts_with("//")) end = text.find('\n');
  if (text.starts_with("/*")) end = std::min(text.find("*/", 2), text.size()) + 2;
  if (text.starts_with('"')) {
    for (end = 1; end < text.size() && text[end] != '"' && text[end] != '\n'; ++end)
      end += text[end] == '\\' ? 1 : 0;
    ++end;
  }
  return std::min(end, text.size());
}

std::string place_in(std::string_view text, size_t position) {
  const std::string_view before = text.substr(0, position);
  return fmt::format("line {}, column {}", 1 + std::ranges::count(before, '\n'),
                     before.size() - before.rfind('\n'));
}

// The place and cause of a syntax error, in plain words if it is one of the usual slips.
std::string explain(std::string_view text, const Json::parse_error& error) {
  constexpr std::string_view kSpaces = " \t\r\n";
  const size_t stop = std::min(error.byte - 1, text.size());
  const auto at = [&](size_t position, const std::string& cause) {
    return fmt::format("{}: not valid JSON: {}", place_in(text, position), cause);
  };
  size_t last = stop;  // where the last token before the error starts
  for (size_t i = 0; i < stop; i += std::max<size_t>(1, token_length(text.substr(i)))) {
    if (text[i] != '/' && kSpaces.find(text[i]) == std::string_view::npos) last = i;
  }
  const std::string_view rest = text.substr(stop);
  if (last < stop && text[last] == ',' && (rest.starts_with('}') || rest.starts_with(']'))) {
    return at(stop, fmt::format("a comma cannot come before {}; delete the trailing comma at {}",
                                rest.front(), place_in(text, last)));
  }
  // A curly quote that should have closed a string is taken for a part of it, and the error comes later.
  const size_t from = last < stop && text[last] == '"' ? last : stop;
  for (size_t i = from; i <= stop; ++i) {
    for (const std::string_view quote : {"\u201C", "\u201D", "\u201E", "\u2018", "\u2019"}) {
      if (!text.substr(i).starts_with(quote)) continue;
      const size_t next = text.find_first_not_of(kSpaces, i + quote.size());
      if (i == stop || next == std::string_view::npos ||
          std::string_view(":,]}").find(text[next]) != std::string_view::npos)
        return at(i,
                  fmt::format("{} is a curly quote, as word processors write it; type a straight \" instead",
                              quote));
    }
  }
  if (trim(text).empty()) return at(stop, "the file is empty");
  if (rest.starts_with("```")) return at(stop, "delete the lines of ``` around the JSON");
  if (rest.starts_with('\'')) return at(stop, "a text goes in double quotes, not in single ones");
  if (rest.starts_with(kNoBreakSpace))
    return at(stop, "this is a no-break space; type a plain space instead");
  return at(stop, cause_of(error));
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
    throw InputError("{} {}", source, explain(lines, error));
  } catch (const Json::exception& error) {
    throw InputError("{}: not valid JSON: {}", source, cause_of(error));
  }
}

std::string brief(const Json& value) {
  constexpr size_t kLongest = 80;
  const std::string text = value.dump(-1, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace);
  return text.size() <= kLongest ? text : text.substr(0, kLongest) + "...";
}

}  // namespace ildsim
