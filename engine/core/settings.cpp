#include "engine/core/settings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"

namespace ildsim {

struct Settings::Document {  // NOLINT(bugprone-exception-escape): destroying a Json may allocate
  Json root;
  std::string source;
  std::string note;
  std::set<const Json*> ordered;  // the objects whose order of keys has been used
  std::shared_ptr<const Dataset> attached{};
};

namespace {

Json with_sorted_keys(const Json& value, const std::set<const Json*>& except) {
  if (value.is_primitive()) return value;
  if (value.is_array()) {
    Json list = Json::array();
    for (const Json& element : value) list.push_back(with_sorted_keys(element, except));
    return list;
  }
  std::vector<std::string> keys;
  for (const auto& member : value.items()) keys.push_back(member.key());
  if (!except.contains(&value)) std::sort(keys.begin(), keys.end());
  Json object = Json::object();
  for (const std::string& key : keys) object[key] = with_sorted_keys(value.at(key), except);
  return object;
}

template <class Read>
auto read_range(const Settings& settings, const Read& read) -> Range<decltype(read(settings))> {
  if (!settings.is_list()) return {read(settings), read(settings)};
  const std::vector<Settings> ends = settings.elements();
  if (ends.size() != 2) settings.fail("a range is two numbers, [low, high]");
  if (read(ends[0]) > read(ends[1])) settings.fail("the low end of the range is above the high end");
  return {read(ends[0]), read(ends[1])};
}

}  // namespace

Settings::Settings(Json value, std::string source, std::string path, std::string note)
    : document_(std::make_shared<Document>()), value_(&document_->root), path_(std::move(path)) {
  *document_ = {std::move(value), std::move(source), std::move(note), {}};
}

Settings Settings::parse(std::string_view text, const std::string& source) {
  return {parse_json(text, source), source};
}

Settings Settings::with_value(Json value) const {
  return {std::move(value), document_->source, path_, document_->note};
}

void Settings::attach(std::shared_ptr<const Dataset> data) { document_->attached = std::move(data); }
const std::shared_ptr<const Dataset>& Settings::attached() const { return document_->attached; }

const std::string& Settings::source() const { return document_->source; }

void Settings::fail(const std::string& cause) const {
  throw InputError("{}: {}{}{}{}", document_->source, path_, path_.empty() ? "" : ": ", cause,
                   document_->note);
}

void Settings::expect(bool holds, const std::string& what) const {
  if (!holds) fail("expected {}, but found {}", what, brief(*value_));
}

Settings Settings::child(const Json& value, const std::string& step) const {
  Settings result = *this;
  result.value_ = &value;
  result.path_ += "/" + step;
  result.also_allowed_.clear();
  return result;
}

void Settings::allow(std::vector<std::string> keys) const {
  expect(is_object(), "an object in { }");
  append(keys, also_allowed_);
  for (const auto& member : value_->items()) {
    if (contains(keys, member.key())) continue;
    child(member.value(), member.key()).fail("unknown key; " + suggest(member.key(), keys));
  }
}

Settings Settings::also_allowing(const std::vector<std::string>& keys) const {
  Settings result = *this;
  append(result.also_allowed_, keys);
  return result;
}

std::optional<Settings> Settings::find(const std::string& key) const {
  expect(is_object(), "an object in { }");
  const auto found = value_->find(key);
  if (found == value_->end()) return std::nullopt;
  return child(*found, key);
}

Settings Settings::at(const std::string& key) const {
  auto found = find(key);
  if (!found) fail("the key \"{}\" is missing", key);
  return std::move(*found);
}

std::vector<std::pair<std::string, Settings>> Settings::members() const {
  expect(is_object(), "an object in { }");
  document_->ordered.insert(value_);
  std::vector<std::pair<std::string, Settings>> result;
  for (const auto& member : value_->items()) {
    if (member.key().empty()) fail("a name here is empty");
    result.emplace_back(member.key(), child(member.value(), member.key()));
  }
  return result;
}

std::vector<Settings> Settings::elements() const {
  expect(is_list(), "a list in [ ]");
  std::vector<Settings> result;
  for (const Json& element : *value_) result.push_back(child(element, std::to_string(result.size())));
  return result;
}

bool Settings::is_null() const { return value_->is_null(); }
bool Settings::is_number() const { return value_->is_number(); }
bool Settings::is_text() const { return value_->is_string(); }
bool Settings::is_list() const { return value_->is_array(); }
bool Settings::is_object() const { return value_->is_object(); }

bool Settings::boolean() const {
  expect(value_->is_boolean(), "true or false");
  return value_->get<bool>();
}

double Settings::number() const {
  expect(is_number(), "a number");
  return value_->get<double>();
}

double Settings::number(double low, double high) const {
  if (std::isinf(low) && std::isinf(high)) return number();
  expect(is_number() && number() >= low && number() <= high,
         std::isinf(high) ? fmt::format("a number of at least {}", low)
                          : fmt::format("a number from {} to {}", low, high));
  return number();
}

double Settings::positive() const {
  expect(is_number() && number() > 0, "a number above 0");
  return number();
}

int64_t Settings::integer(int64_t low, int64_t high) const {
  const bool fits = value_->is_number_integer() &&
                    (!value_->is_number_unsigned() || value_->get<uint64_t>() <= uint64_t{INT64_MAX});
  expect(fits && value_->get<int64_t>() >= low && value_->get<int64_t>() <= high,
         fmt::format("a whole number from {} to {}", low, high));
  return value_->get<int64_t>();
}

std::string Settings::text() const {
  expect(is_text() && !value_->get_ref<const std::string&>().empty(), "a text in quotes");
  return value_->get<std::string>();
}

std::string Settings::one_of(const std::vector<std::string>& choices) const {
  expect(is_text(), fmt::format("one of {}", fmt::join(choices, ", ")));
  std::string choice = text();
  if (!contains(choices, choice)) fail("\"{}\" is unknown; {}", choice, suggest(choice, choices));
  return choice;
}

std::vector<std::string> Settings::names() const {
  expect(is_list() && !value_->empty(), "a list of names in [ ]");
  constexpr size_t kMostNames = 1000;
  if (value_->size() > kMostNames) fail("these are more than the limit of {} names", kMostNames);
  std::vector<std::string> result;
  for (const Settings& element : elements()) {
    if (contains(result, element.text())) element.fail("\"{}\" is listed twice", element.text());
    result.push_back(element.text());
  }
  return result;
}

std::vector<std::string> Settings::names_or_none(const std::string& key) const {
  const auto list = find(key);
  if (!list || (list->is_list() && list->json().empty())) return {};
  return list->names();
}

Range<double> Settings::number_range(double low, double high) const {
  return read_range(*this, [&](const Settings& end) { return end.number(low, high); });
}

Range<int64_t> Settings::integer_range(int64_t low, int64_t high) const {
  return read_range(*this, [&](const Settings& end) { return end.integer(low, high); });
}

int64_t Settings::integer_or(const std::string& key, int64_t fallback, int64_t low, int64_t high) const {
  const auto found = find(key);
  return found ? found->integer(low, high) : fallback;
}

double Settings::number_or(const std::string& key, double fallback, double low, double high) const {
  const auto found = find(key);
  return found ? found->number(low, high) : fallback;
}

std::string Settings::one_of_or(const std::string& key, const std::vector<std::string>& choices) const {
  const auto found = find(key);
  return found ? found->one_of(choices) : choices.front();
}

std::string Settings::canonical() const { return with_sorted_keys(*value_, document_->ordered).dump(); }

}  // namespace ildsim
