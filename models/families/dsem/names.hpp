// Settles what each name on a right side stands for: a variable, a covariate, a parameter or the number pi.
#pragma once

#include <array>

#include "engine/core/dataset.hpp"
#include "models/families/dsem/syntax.hpp"

namespace ildsim::dsem {

using Names = std::vector<std::string>;
inline constexpr std::array<const char*, 3> kLayerKeys = {"within", "persons", "times"};

// The lines of one layer, before their names are settled.
struct Draft {
  Draft(const Settings& block, const std::string& key);

  std::vector<Settings> sources;
  std::vector<Statement> lines;
  Names lefts;
};

class Namer {
 public:
  // It adds the covariates that need not be listed to the variables, and takes away those that hold text.
  Namer(const std::array<Draft, 3>& drafts, Variables& variables);

  // Parts that hold no name become numbers, and a comparison with a text the covariate of that group.
  Tree settle(size_t layer, const Settings& line, Tree tree) const;

  bool is_within_variable(const std::string& name) const;
  Names predictors(size_t layer) const;
  size_t mentions(const std::string& name) const;  // on any side of any line

 private:
  bool is_free(const std::string& name) const;
  void find_unlisted(const Draft& draft, const Tree& term);
  void find_groups(const Settings& line, const Tree& tree);
  void check_parameter(size_t layer, const Settings& line, const Tree& tree) const;

  const std::array<Draft, 3>& drafts_;
  Variables& variables_;
  Names text_columns_;
  bool pi_is_a_name_ = false;
};

}  // namespace ildsim::dsem
