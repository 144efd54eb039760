// The step in which an item was recorded: 1 for ratings of 1 to 5 or a slider of 0 to 100, 1/3 for the mean
// of three ratings. Rounding to steps of h adds h^2 / 12 to a variance (Sheppard's correction), and the
// factors cannot explain that part.
#include "models/families/lmfa/problem.hpp"

#include <algorithm>
#include <cstddef>
#include <map>
#include <utility>

namespace ildsim::lmfa {
namespace {

struct Category {
  double value = 0;
  size_t count = 0;
};

// Means that were summed in different orders, or in single precision, differ in their last digits.
std::vector<Category> categories_of(std::vector<double> answers) {
  std::ranges::sort(answers);
  const double same = 1e-6 * (answers.back() - answers.front());
  std::vector<Category> categories;
  for (const double answer : answers) {
    if (categories.empty() || answer - categories.back().value > same) categories.push_back({answer});
    ++categories.back().count;
  }
  return categories;
}

// Drops the rarest values, such as typing errors and imputed answers, up to a twentieth of the answers. The
// commonest value does not count towards that, since a floor may hold nearly all of them.
void drop_strays(std::vector<Category>& categories) {
  std::map<size_t, size_t> answers_by_count;
  size_t answers = 0;
  for (const Category& category : categories) {
    answers_by_count[category.count] += category.count;
    answers += category.count;
  }
  size_t allowance = (answers - answers_by_count.rbegin()->first) / 20;
  auto rarest_kept = answers_by_count.begin();
  for (; rarest_kept->second <= allowance; ++rarest_kept) allowance -= rarest_kept->second;
  std::erase_if(categories, [&](const Category& category) { return category.count < rarest_kept->first; });
}

// Each distance counts as often as the rarer of its two values occurs.
double median_distance(const std::vector<Category>& categories) {
  std::vector<std::pair<double, size_t>> distances;
  size_t total = 0;
  for (size_t i = 1; i < categories.size(); ++i) {
    distances.emplace_back(categories[i].value - categories[i - 1].value,
                           std::min(categories[i].count, categories[i - 1].count));
    total += distances.back().second;
  }
  std::ranges::sort(distances);
  size_t passed = 0;
  for (const auto& [distance, weight] : distances) {
    passed += weight;
    if (2 * passed >= total) return distance;
  }
  return 0;
}

}  // namespace

double find_step(std::vector<double> answers) {
  const size_t count = answers.size();
  if (count == 0) return 0;
  std::vector<Category> categories = categories_of(std::move(answers));
  if (2 * static_cast<size_t>(std::ranges::count(categories, size_t{1}, &Category::count)) > count) return 0;
  drop_strays(categories);
  return median_distance(categories);
}

}  // namespace ildsim::lmfa
