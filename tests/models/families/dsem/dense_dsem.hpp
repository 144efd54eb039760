// Random DSEMs, and their likelihood written straight from the definition: one multivariate normal for each
// person.
#pragma once

#include <functional>
#include <map>
#include <set>

#include "engine/core/dataset.hpp"
#include "engine/core/random.hpp"
#include "engine/core/settings.hpp"

namespace ildsim::test {

struct RandomDsem {
  // Coefficients are parameters named after their place, so that none is a number.
  struct Path {
    size_t to, from, lag;
  };

  // Variables v0, v1, ... may depend on earlier ones without a lag. The covariate is x.
  RandomDsem(Random random, size_t latent, size_t observed, size_t longest_lag, bool over_time);

  Settings method() const;
  Dataset data(Random random, size_t persons, size_t occasions, double missing) const;

  // `value` gives a parameter, or an item's mean, at a time. Every person's times are consecutive whole
  // numbers.
  using Values = std::function<double(const std::string& name, double time)>;
  double log_likelihood(const Person& person, const Values& value) const;

  std::vector<bool> is_item, has_noise, has_intercept, has_slope;
  std::vector<Path> paths;
  std::vector<size_t> correlated;
  std::map<std::string, std::string> links;  // of all that may vary: "", "log" or "atanh"
  std::set<std::string> over_persons, over_times;
};

}  // namespace ildsim::test
