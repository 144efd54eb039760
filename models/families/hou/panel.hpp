// The data in the terms of a multilevel model, and their scales.
#pragma once

#include "models/families/hou/structure.hpp"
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
  std::vector<size_t> unknown_terms{};  // that some answered rows lack
};

// A step's covariates are the gap before it, the structure's terms, and the SD of each unknown term.
struct Data {
  // What cannot be fitted is an InputError.
  Data(const Structure& structure, const Dataset& source);

  // The same persons with a step for every row of the data, whether it has answers or not.
  multilevel::Panel with_every_row(const Dataset& data) const;

  // Makes each gap at least this many median gaps, and returns whether any was shorter.
  bool lengthen_gaps(double least);

  multilevel::Panel panel;
  Scales scales;
  std::vector<std::string> warnings;
  std::vector<std::vector<size_t>> rows;  // that are steps, by person of the data
};

}  // namespace ildsim::hou
