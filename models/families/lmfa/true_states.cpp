// The true intercepts, loadings and unique variances: written out, or as the patterns of Vogelsmeier et al.
#include "models/families/lmfa/truth.hpp"

namespace ildsim::lmfa {
namespace {

std::vector<Settings> one_for_each(const Settings& settings, Index count, const std::string& what) {
  if (settings.is_number()) return {static_cast<size_t>(count), settings};
  std::vector<Settings> elements = settings.elements();
  if (static_cast<Index>(elements.size()) != count)
    settings.fail("expected {} entries, one for each {}, but found {}", count, what, elements.size());
  return elements;
}

// State k raises the k-th run of items.
MatrixXd intercept_pattern(const Settings& pattern, Index states, Index items) {
  pattern.allow({"base", "raised_by", "raised_items"});
  MatrixXd intercepts =
      MatrixXd::Constant(states, items, pattern.number_or("base", 0, -kLargestTruth, kLargestTruth));
  const double rise = pattern.number_or("raised_by", 0, -kLargestTruth, kLargestTruth);
  const Index run = pattern.integer_or("raised_items", 1, 0, items);
  if (rise == 0) return intercepts;
  if (run * states > items)
    pattern.fail("{} states cannot each raise {} items of their own, since there are {}", states, run, items);
  for (Index k = 0; k < states; ++k) intercepts.row(k).segment(k * run, run).array() += rise;
  return intercepts;
}

// Each factor has an equal run of items. In state k, the k-th items of the first two factors give a share of
// their common variance to the other of the two.
MatrixXd loading_pattern(const Settings& pattern, Index k, Index factors, const VectorXd& unique) {
  pattern.allow({"moved", "communality"});
  const Index items = unique.size();
  const auto first_of = [&](Index f) { return (f * items + factors - 1) / factors; };
  MatrixXd shares = MatrixXd::Zero(items, factors);
  for (Index f = 0; f < factors; ++f)
    shares.col(f).segment(first_of(f), first_of(f + 1) - first_of(f)).setOnes();
  const double moved = pattern.number_or("moved", 0, 0, 1);
  for (Index f = 0; f < 2 && factors > 1 && moved > 0; ++f) {
    const Index item = first_of(f) + k;
    if (item >= first_of(f + 1)) {
      pattern.at("moved").fail("state {0} moves item {0} of factor {1}, but that factor has fewer items",
                               k + 1, f + 1);
    }
    shares(item, f) = 1 - moved;
    shares(item, 1 - f) = moved;
  }
  VectorXd communality = 1 - unique.array();
  if (const auto given = pattern.find("communality")) communality = read_row(*given, items, "item", 0);
  if (communality.minCoeff() < 0)
    pattern.fail(
        R"(the items' variances are 1 unless "communality" is given, and a unique variance is above that)");
  return (communality.asDiagonal() * shares).cwiseSqrt();
}

}  // namespace

VectorXd read_row(const Settings& settings, Index size, const std::string& entry, double lowest) {
  VectorXd values(size);
  Index i = 0;
  for (const Settings& value : one_for_each(settings, size, entry))
    values[i++] = value.number(lowest, kLargestTruth);
  return values;
}

MatrixXd read_matrix(const Settings& settings, Index rows, Index columns, const std::string& row,
                     const std::string& column, double lowest) {
  MatrixXd values(rows, columns);
  Index i = 0;
  for (const Settings& one : one_for_each(settings, rows, row))
    values.row(i++) = read_row(one, columns, column, lowest);
  return values;
}

std::vector<State> read_true_states(const Settings& truth, const Shape& shape, Index items) {
  const auto count = static_cast<Index>(shape.size());
  const MatrixXd unique = read_matrix(truth.at("unique"), count, items, "state", "item", 0);
  MatrixXd intercepts = MatrixXd::Zero(count, items);
  if (const auto given = truth.find("intercept")) {
    intercepts = given->is_object() ? intercept_pattern(*given, count, items)
                                    : read_matrix(*given, count, items, "state", "item", -kLargestTruth);
  }
  const Settings loading = truth.at("loading");
  const std::vector<Settings> loadings =
      loading.is_object() ? std::vector(shape.size(), loading) : one_for_each(loading, count, "state");
  std::vector<State> states;
  for (Index k = 0; k < count; ++k) {
    const Settings& own = loadings[static_cast<size_t>(k)];
    const auto factors = static_cast<Index>(shape[static_cast<size_t>(k)]);
    states.push_back({intercepts.row(k),
                      own.is_object() ? loading_pattern(own, k, factors, unique.row(k))
                                      : read_matrix(own, items, factors, "item", "factor", -kLargestTruth),
                      unique.row(k)});
  }
  return states;
}

}  // namespace ildsim::lmfa
