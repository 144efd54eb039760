// Gives the parameters of a model their places in its graph, as the equations mention them.
#pragma once

#include <functional>

#include "models/families/dsem/compiled.hpp"

namespace ildsim::dsem {

// The formula for a parameter's name.
using Lookup = std::function<Expr(const std::string&)>;

// The formula for a covariate that is part of a coefficient.
using Moderator = std::function<Expr(const Tree&)>;

// From the scale of a line to that of its left side.
inline Expr inverse_link(Link link, Expr value) {
  return link == Link::kIdentity ? value : apply(link == Link::kLog ? Op::kExp : Op::kTanh, value);
}

class Symbols {
 public:
  Symbols(const Equations& equations, Compiled& compiled);

  // A parameter that is the same for everyone.
  Expr population(const std::string& name);

  // The same, without giving it a place in the model's lists yet.
  Expr preview(const std::string& name);

  // From now on the parameter is the sampled value less `offset`, unless it has an offset already. Its prior
  // is that of the sampled value.
  void shift(const std::string& name, Expr offset);

  // The persons' effect for this left side is sampled with `offset` added.
  void shift_effect(const std::string& left, Expr offset) { effect_offsets_.try_emplace(left, offset); }
  Expr effect_offset(const std::string& left) const {
    return effect_offsets_.contains(left) ? effect_offsets_.at(left) : graph_.at(kZeroSlot);
  }

  Expr value(const Coefficient& coefficient, const Lookup& lookup, const Moderator& moderator = {});

  // How each line's normal() loads on independent standard normals, one for each line. In a group, a level's
  // outcomes come last, so that no other line loads on theirs.
  std::vector<std::vector<Expr>> noise_loadings(const Layer& layer, const Lookup& lookup,
                                                const Moderator& moderator = {});

 private:
  Expr input(const std::string& name);
  Expr add_parameter(const std::string& name, const mcmc::Prior& bounds);
  std::vector<std::vector<Expr>> correlation_root(const Group& group, const std::vector<size_t>& members,
                                                  const Lookup& lookup);

  const Equations& equations_;
  Compiled& compiled_;
  Graph& graph_;
  std::set<std::string> sds_;
  std::map<std::string, size_t> positions_;
  std::map<std::string, Expr> inputs_, offsets_, effect_offsets_;
};

}  // namespace ildsim::dsem
