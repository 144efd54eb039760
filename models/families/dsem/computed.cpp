#include "models/families/dsem/computed.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/calendar.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"
#include "models/families/dsem/formula.hpp"
#include "models/families/dsem/panel.hpp"
#include "models/multilevel/running_moments.hpp"

namespace ildsim::dsem {
namespace {

// One covariate of the data, as a layer uses it.
struct Part {
  size_t column;
  std::vector<double> centres;  // by person
  multilevel::TimeFunction function;
  double lowest = HUGE_VAL, highest = -HUGE_VAL;  // in the data
};
using Parts = std::map<std::string, Part>;

class Computer {
 public:
  Computer(const Equations& equations, const Grid& grid, const Dataset& data,
           std::vector<Treatment> treatments)
      : equations_(equations), grid_(grid), data_(data), treatments_(std::move(treatments)) {
    for (size_t i = 0; i < data.persons.size(); ++i)
      series_.push_back(covariate_series_of(data.persons[i], i, grid.persons[i], treatments_));
  }

  Parts parts_of(const Computed& computed) const {
    Parts parts;
    for (const Tree* leaf : computed.formula.parts(Tree::Kind::kCovariate)) {
      const size_t c = position_of(equations_.variables.covariates, leaf->name);
      Part part{c, std::vector<double>(data_.persons.size()), treatments_[c].function};
      multilevel::RunningMoments units;
      if (treatments_[c].centred && computed.layer > 0)
        units.add_column(level_values(data_, grid_, computed.layer - 1, c, part.function), 0, 1);
      for (size_t i = 0; treatments_[c].centred && i < part.centres.size(); ++i)
        part.centres[i] = computed.layer > 0 ? units.mean() : series_[i][c].mean();
      for (const Person& person : data_.persons) {
        for (size_t row = 0; row < person.occasions(); ++row) {
          part.lowest = std::fmin(part.lowest, person.covariates_at(row)[c]);
          part.highest = std::fmax(part.highest, person.covariates_at(row)[c]);
        }
      }
      parts.emplace(leaf->name, std::move(part));
    }
    return parts;
  }

  double at_row(const Computed& computed, const Parts& parts, size_t i, size_t row) const {
    const Person& person = data_.persons[i];
    const int64_t tick = grid_.persons[i].tick(grid_.persons[i].step_of_row[row]);
    bool is_known = true;
    const double value = value_of(computed.formula, [&](const Tree& leaf) {
      const auto& [column, centres, function, lowest, highest] = parts.at(leaf.name);
      const double own = leaf.lag == 0 ? person.covariates_at(row)[column]
                                       : series_[i][column].known(tick - static_cast<int64_t>(leaf.lag));
      is_known = is_known && !std::isnan(own);
      return (computed.is_held && is_running_time(leaf.name) ? std::max(own, lowest) : own) - centres[i];
    });
    if (is_known && !std::isfinite(value)) {
      throw InputError(
          "{} has no finite value for person {} at time {}", computed.name, person.id,
          person.time_labels.empty() ? fmt::to_string(person.times[row]) : person.time_labels[row]);
    }
    return is_known ? value : kMissing;
  }

 private:
  const Equations& equations_;
  const Grid& grid_;
  const Dataset& data_;
  std::vector<Treatment> treatments_;
  std::vector<std::vector<CovariateSeries>> series_;  // by person
};

// A held formula has its parts within their range in the data, before the person's first answer.
multilevel::TimeFunction composed(const Computed& computed, const Parts& parts, const Grid& grid,
                                  const Dataset& data) {
  const double interval = grid.persons.front().interval;
  std::vector<double> starts;
  for (const Person& person : data.persons) {
    size_t row = 0;
    while (row + 1 < person.occasions() && !person.answered(row)) ++row;
    starts.push_back(computed.is_held ? person.times[row] : -HUGE_VAL);
  }
  const auto at = [=, formula = computed.formula](size_t person, double time) {
    const double value = value_of(formula, [&](const Tree& leaf) {
      const auto& [column, centres, function, lowest, highest] = parts.at(leaf.name);
      const double then = time - interval * static_cast<double>(leaf.lag);
      double own = function(person, then);
      if (then < starts[person] && leaf.name != kTimeOfDay) own = std::clamp(own, lowest, highest);
      if (std::abs(own - std::round(own)) < 1e-9 * (highest - lowest))
        own = std::round(own);  // as == needs it
      return own - centres[person];
    });
    return std::isfinite(value) ? value : kMissing;
  };
  return {at, std::ranges::all_of(parts, [](const auto& part) { return part.second.function.is_constant; }),
          true};
}

}  // namespace

void add_computed(const Equations& equations, const Grid& grid, Dataset& data,
                  std::vector<Treatment>& treatments) {
  const Dataset stated = data;
  const Computer computer(equations, grid, stated, treatments);
  std::vector<Parts> parts;
  for (const Computed& computed : equations.computed) parts.push_back(computer.parts_of(computed));
  data.variables.covariates = equations.variables.covariates;
  for (size_t i = 0; i < data.persons.size(); ++i) {
    std::vector<double>& values = data.persons[i].covariates = {};
    for (size_t row = 0; row < data.persons[i].occasions(); ++row) {
      append(values, stated.persons[i].covariates_at(row));
      for (size_t k = 0; k < parts.size(); ++k)
        values.push_back(computer.at_row(equations.computed[k], parts[k], i, row));
    }
  }
  for (size_t k = 0; k < parts.size(); ++k) {
    Treatment treatment{.by_mean = treatments.front().by_mean};
    if (std::ranges::all_of(parts[k], [](const auto& part) { return part.second.function.is_formula; })) {
      treatment.function = composed(equations.computed[k], parts[k], grid, data);
    } else if (!treatment.by_mean) {
      treatment.function = multilevel::find_time_function(data, treatments.size());
    }
    treatments.push_back(std::move(treatment));
  }
}

void split_products(const std::vector<std::string>& products, std::span<const Treatment> treatments,
                    Equations& equations) {
  const auto is_measured = [&](const Tree& factor) {
    return !treatments[position_of(equations.variables.covariates, factor.name)].function.is_formula;
  };
  for (const Computed& computed : equations.computed) {
    if (!contains(products, computed.name) || std::ranges::count_if(computed.factors, is_measured) != 1)
      continue;
    const Tree measured = *std::ranges::find_if(computed.factors, is_measured);
    for (Line& line : equations.within.lines) {
      for (Term& term : line.terms) {
        if (term.predictor != computed.name) continue;
        Tree moderators{.kind = Tree::Kind::kProduct, .operands = computed.factors};
        std::erase_if(moderators.operands, is_measured);
        if (term.coefficient.formula) moderators.operands.push_back(*term.coefficient.formula);
        term.coefficient.formula = std::make_shared<const Tree>(std::move(moderators));
        term.predictor = measured.name;
        term.lag = measured.lag;
      }
    }
  }
}

}  // namespace ildsim::dsem
