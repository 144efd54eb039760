// The estimates of a saved fit, with the values that a study's `truth` puts in their place. A family makes
// its own form of the truth from them.
#pragma once

#include <map>

#include "engine/core/settings.hpp"

namespace ildsim {

class SavedFit {
 public:
  // `truth` has the key "from", and numbers under the names of parameters, or under their stems. `model` is
  // the fit's model file.
  SavedFit(Settings truth, const Json& estimates, const Json& model);

  bool has(const std::string& name) const { return values_.contains(name); }
  bool overrides(const std::string& name) const;
  double at(const std::string& name);  // its absence is an InputError
  double value_or(const std::string& name, double fallback);
  std::vector<std::string> names() const;

  const Json& model() const { return model_; }
  [[noreturn]] void fail(const std::string& cause) const { truth_.fail(cause); }

  // Once the family has taken what it needs: an override that it did not take would have no effect.
  void refuse_idle_overrides() const;

 private:
  Settings truth_;
  const Json& estimates_;
  const Json& model_;
  std::map<std::string, double> values_;
  std::vector<std::string> taken_;
};

}  // namespace ildsim
