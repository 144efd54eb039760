#include "engine/table/data_warnings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include "engine/core/lists.hpp"

namespace ildsim {
namespace {

// Such as 9, -1, 88, 998, -999 and 99.99.
bool has_form_of_code(double value) {
  if (value == -1 || std::abs(value) == 9) return true;
  if (std::abs(value) < 66 || std::abs(value) >= 1e10) return false;
  std::string digits = fmt::format("{:.12g}", std::abs(value));
  std::erase(digits, '.');
  return digits.front() >= '6' && digits.back() >= '6' &&
         digits.find_first_not_of(digits.front()) >= digits.size() - 1;
}

class Column {
 public:
  void add(double value) {
    if (std::isnan(value)) return;
    if (has_form_of_code(value)) {
      codes_.insert(value);
    } else {
      low_ = std::min(low_, value);
      high_ = std::max(high_, value);
    }
  }

  bool has_others() const { return low_ <= high_; }
  bool varies() const { return low_ < high_ || codes_.size() + (has_others() ? 1 : 0) > 1; }
  bool is_empty() const { return codes_.empty() && !has_others(); }

  // A code is as far from the other values as they are from each other, or is negative on a scale from 0.
  std::vector<double> likely_codes() const {
    constexpr double kShortestScale = 5;
    std::vector<double> result;
    for (const double code : codes_) {
      const double distance = std::max(code - high_, low_ - code);
      const bool far = distance > 1 && distance >= high_ - low_;
      if (has_others() && (far || (code < 0 && low_ >= 0 && high_ >= kShortestScale))) result.push_back(code);
    }
    return result;
  }

 private:
  std::set<double> codes_;
  double low_ = HUGE_VAL;
  double high_ = -HUGE_VAL;
};

}  // namespace

std::vector<std::string> data_warnings(const Dataset& data, const std::vector<size_t>& without_codes) {
  std::vector<std::string> doubts;
  std::map<double, std::vector<std::string>> coded;
  for (const bool items : {true, false}) {
    const std::vector<std::string>& names = items ? data.variables.items : data.variables.covariates;
    std::vector<Column> columns(names.size());
    for (const Person& person : data.persons) {
      const std::vector<double>& values = items ? person.items : person.covariates;
      for (size_t i = 0; i < values.size(); ++i) columns[i % names.size()].add(values[i]);
    }
    for (size_t c = 0; c < names.size(); ++c) {
      if (!items && contains(without_codes, c)) continue;
      for (const double code : columns[c].likely_codes()) coded[code].push_back(names[c]);
      if (items && !columns[c].varies()) {
        doubts.push_back(fmt::format(R"(the item "{}" {})", names[c],
                                     columns[c].is_empty() ? "has no values" : "never varies"));
      }
    }
  }
  for (const auto& [code, names] : coded) {
    doubts.push_back(fmt::format(
        R"({} lies apart from the other values of "{}"; if it means missing, add it to data.missing)", code,
        fmt::join(names, R"(", ")")));
  }
  return doubts;
}

}  // namespace ildsim
