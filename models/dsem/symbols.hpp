// Gives the parameters of a model their places in its graph, as the equations mention them.
#pragma once

#include <functional>

#include "models/dsem/compiled.hpp"

namespace ildsim::dsem {

// The formula for a parameter's name.
using Lookup = std::function<Expr(const std::string&)>;

class Symbols {
 public:
  Symbols(const Equations& equations, Compiled& compiled);

  // A parameter that is the same for everyone.
  Expr population(const std::string& name);

  Expr value(const Coefficient& coefficient, const Lookup& lookup);

  // How each line's normal() loads on independent standard normals, one for each line. In a group, a level's
  // outcomes come last, so that no other line loads on theirs.
  std::vector<std::vector<Expr>> noise_loadings(const Layer& layer, const Lookup& lookup);

 private:
  Expr add_parameter(const std::string& name, const mcmc::Prior& bounds);
  std::vector<std::vector<Expr>> correlation_root(const Group& group, const std::vector<size_t>& members,
                                                  const Lookup& lookup);

  const Equations& equations_;
  Compiled& compiled_;
  Graph& graph_;
  std::set<std::string> sds_;
  std::map<std::string, size_t> positions_;
};

}  // namespace ildsim::dsem
