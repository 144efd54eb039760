// The data in the terms of a multilevel model, and their scales.
#pragma once

#include "models/hou/structure.hpp"
#include "models/multilevel/model.hpp"

namespace ildsim::hou {

// For the default priors and the starting values.
struct Scales {
  struct Column {
    double mean = 0;
    double sd = 1;
  };
  struct Item : Column {
    double within_sd = 1;
    double between_sd = 1;
    double autocorrelation = 0;  // of successive answers
  };

  explicit Scales(const Structure& structure)
      : items(structure.items()), covariates(structure.person_covariates), terms(structure.terms.size()) {}

  std::vector<Item> items;
  std::vector<Column> covariates;  // of the persons
  std::vector<Column> terms;
  double gap = 1;  // the median of those above 0
  bool one_person = false;
};

// A step's covariates are the gap before it and then the structure's terms.
struct Data {
  // What cannot be fitted is an InputError.
  Data(const Structure& structure, const Dataset& data);

  // Makes each gap at least this many median gaps, and returns whether any was shorter.
  bool lengthen_gaps(double least);

  multilevel::Panel panel;
  Scales scales;
  std::vector<std::string> warnings;
};

}  // namespace ildsim::hou
