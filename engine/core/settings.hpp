// A value in a study or model file that knows where it stands, so that every complaint about it can name
// the file and the JSON path. All complaints are InputErrors.
#pragma once

#include <fmt/format.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "engine/core/json.hpp"

namespace ildsim {

struct Dataset;

template <class T>
struct Range {
  T low;
  T high;
};

class Settings {
 public:
  // `source` is the file, `path` the place of `value` in it, and `note` ends every message.
  Settings(Json value, std::string source, std::string path = "", std::string note = "");
  static Settings parse(std::string_view text, const std::string& source);

  // Another value in the same place.
  Settings with_value(Json value) const;

  [[noreturn]] void fail(const std::string& cause) const;
  template <class First, class... Rest>
  [[noreturn]] void fail(fmt::format_string<First, Rest...> format, First&& first, Rest&&... rest) const {
    fail(fmt::format(format, std::forward<First>(first), std::forward<Rest>(rest)...));
  }

  // Refuses any other key of this object. Call it first, so that a typo is reported as one.
  void allow(std::vector<std::string> keys) const;
  // The same object, in which allow() also accepts these keys, since the caller deals with them.
  Settings also_allowing(const std::vector<std::string>& keys) const;

  Settings at(const std::string& key) const;
  std::optional<Settings> find(const std::string& key) const;
  // For an object whose keys are the user's own names. Their order becomes part of canonical().
  std::vector<std::pair<std::string, Settings>> members() const;
  std::vector<Settings> elements() const;

  bool is_null() const;
  bool is_number() const;
  bool is_text() const;
  bool is_list() const;
  bool is_object() const;

  bool boolean() const;
  double number() const;
  double number(double low, double high) const;  // both ends allowed; `high` may be infinite
  double positive() const;
  int64_t integer(int64_t low, int64_t high) const;
  std::string text() const;  // not empty
  std::string one_of(const std::vector<std::string>& choices) const;
  std::vector<std::string> names() const;  // a list of distinct texts, not empty

  // One number, or [low, high].
  Range<double> number_range(double low, double high) const;
  Range<int64_t> integer_range(int64_t low, int64_t high) const;

  // An optional key of this object.
  int64_t integer_or(const std::string& key, int64_t fallback, int64_t low, int64_t high) const;
  double number_or(const std::string& key, double fallback, double low, double high) const;
  std::string one_of_or(const std::string& key, const std::vector<std::string>& choices) const;  // the first
  std::vector<std::string> names_or_none(const std::string& key) const;  // the list may be empty

  // A data file that these settings name. The engine reads it, since only one rank may be able to.
  void attach(std::shared_ptr<const Dataset> data);
  const std::shared_ptr<const Dataset>& attached() const;

  const std::string& source() const;
  const Json& json() const { return *value_; }

  // The value as text, with keys sorted except where members() has been called. Once their reader has
  // been through them, two values mean the same if these texts are equal.
  std::string canonical() const;

 private:
  struct Document;
  Settings child(const Json& value, const std::string& step) const;
  void expect(bool holds, const std::string& what) const;

  std::shared_ptr<Document> document_;
  const Json* value_;
  std::string path_;
  std::vector<std::string> also_allowed_;
};

}  // namespace ildsim
