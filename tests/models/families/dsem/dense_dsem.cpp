#include "tests/models/families/dsem/dense_dsem.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <Eigen/Dense>
#include <nlohmann/json.hpp>
#include <numbers>

namespace ildsim::test {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

std::string name_of(const RandomDsem::Path& path) {
  return fmt::format("b{}_{}_{}", path.to, path.from, path.lag);
}
std::string own(const char* prefix, size_t variable) { return fmt::format("{}{}", prefix, variable); }
std::string mean_of(size_t variable) { return fmt::format("mean(v{})", variable); }
std::string correlation(size_t a, size_t b) {
  return fmt::format("cor[v{},v{}]", std::min(a, b), std::max(a, b));
}

size_t longest_lag_of(const RandomDsem& model, size_t variable) {
  size_t longest = 0;
  for (const RandomDsem::Path& path : model.paths)
    longest = std::max(longest, path.from == variable ? path.lag : 0);
  return longest;
}

}  // namespace

RandomDsem::RandomDsem(Random random, size_t latent, size_t observed, size_t longest_lag, bool over_time)
    : is_item(latent + observed, true) {
  const auto chance = [&](double p) { return random.uniform() < p; };
  const size_t count = is_item.size();
  for (size_t made = 0;
       made < latent;) {  // the last variable is an item, so that every latent one can reach it
    const auto v = static_cast<size_t>(random.integer(0, static_cast<int64_t>(count) - 2));
    made += is_item[v] ? 1 : 0;
    is_item[v] = false;
  }
  bool exact_item = false;
  for (size_t v = 0; v < count; ++v) {
    const bool last = v + 1 == count;
    for (size_t from = 0; from < count; ++from) {
      for (size_t lag = from < v ? 0 : 1; lag <= longest_lag; ++lag) {
        const bool needed = last && lag == 0 && !is_item[from];
        if (needed || chance(is_item[from] ? 0.15 : 0.35)) paths.push_back({v, from, lag});
      }
    }
    has_intercept.push_back(chance(0.4));
    has_slope.push_back(chance(0.4));
    if (last && latent > 0) exact_item = chance(0.4);
    has_noise.push_back(!exact_item);
    if (has_noise[v] && chance(0.4)) correlated.push_back(v);
  }
  // An exact item of latent variables that items predict could be known in advance, and would then have no
  // density.
  for (const Path& path : paths) {
    if (path.lag == 0 && is_item[path.from] && !is_item[path.to]) has_noise.back() = true;
  }
  for (size_t v = 0; v + 1 < count && exact_item; ++v) {
    if (is_item[v] && std::ranges::count(correlated, v) > 0) std::erase(correlated, v);
  }
  if (correlated.size() < 2) correlated.clear();

  for (const Path& path : paths) links[name_of(path)] = chance(0.3) ? "atanh" : "";
  for (size_t v = 0; v < count; ++v) {
    if (has_noise[v]) links[own("s", v)] = "log";
    if (has_intercept[v]) links[own("c", v)] = "";
    if (has_slope[v]) links[own("k", v)] = "";
    if (is_item[v]) over_persons.insert(mean_of(v));
    if (is_item[v]) links[mean_of(v)] = "";
  }
  if (correlated.size() == 2) links[correlation(correlated[0], correlated[1])] = "atanh";
  for (const auto& entry : links) {
    if (chance(0.6)) over_persons.insert(entry.first);
    if (over_time && chance(0.6)) over_times.insert(entry.first);
  }
}

Settings RandomDsem::method() const {
  Json block{{"observed", Json::array()}, {"covariates", {"x"}}, {"within", Json::array()}};
  for (size_t v = 0; v < is_item.size(); ++v) {
    std::vector<std::string> terms = {"0"};
    for (const Path& path : paths) {
      if (path.to == v)
        terms.push_back(fmt::format("{}*v{}{}", name_of(path), path.from,
                                    path.lag > 0 ? fmt::format("[-{}]", path.lag) : ""));
    }
    for (size_t from = 0; !has_noise[v] && from < v; ++from) {
      if (!is_item[from])
        terms.push_back(own("v", from));  // with loadings near 0 it would hardly have a density
    }
    if (has_intercept[v]) terms.push_back(own("c", v));
    if (has_slope[v]) terms.push_back(own("k", v) + "*x");
    if (has_noise[v]) terms.push_back("normal(" + own("s", v) + ")");
    block["within"].insert(block["within"].begin(),
                           fmt::format("v{} = {}", v, fmt::join(terms, " + ")));  // out of order
    if (is_item[v]) block["observed"].push_back(own("v", v));
    block["initial"][own("v", v)] = v % 2 == 0 ? Json(0.5 + 0.25 * static_cast<double>(v)) : Json("start");
  }
  size_t line = 0;
  for (const auto& [key, names] : {std::pair{"persons", over_persons}, {"times", over_times}}) {
    for (const std::string& name : names) {
      const std::string left = links.at(name).empty() ? name : fmt::format("{}({})", links.at(name), name);
      block[key].push_back(fmt::format("{0} = a{1} + normal(tau{1})", left, ++line));
    }
  }
  for (const size_t v : correlated) block["correlated"][0].push_back(own("v", v));
  return {Json{{"equations", block}}, "model.json"};
}

Dataset RandomDsem::data(Random random, size_t persons, size_t occasions, double missing) const {
  Dataset result{{{}, {"x"}}, {}};
  for (size_t v = 0; v < is_item.size(); ++v) {
    if (is_item[v]) result.variables.items.push_back(own("v", v));
  }
  for (size_t i = 0; i < persons; ++i) {
    Person& person = result.persons.emplace_back();
    const int64_t first = i % 3 == 0 ? random.integer(1, 4) : 1;
    const int64_t length = i == 1 ? 1 : static_cast<int64_t>(occasions) - random.integer(0, 5);
    for (int64_t t = 0; t < length; ++t) {
      person.times.push_back(static_cast<double>(first + t));
      person.covariates.push_back(random.normal());
      const bool skipped = random.uniform() < missing / 2;
      for (size_t j = 0; j < result.variables.items.size(); ++j)
        person.items.push_back(skipped || random.uniform() < missing ? kMissing : random.normal());
    }
  }
  return result;
}

// All variables at all steps, from before the first, solve x = A x + c + e.
double RandomDsem::log_likelihood(const Person& person, const Values& value) const {
  constexpr size_t kBefore = 4;
  const size_t count = is_item.size();
  const auto size = static_cast<Index>(count * (kBefore + person.occasions()));
  const auto at = [&](size_t step, size_t v) { return static_cast<Index>(step * count + v); };
  MatrixXd a = MatrixXd::Zero(size, size), noise = a;
  VectorXd c = VectorXd::Zero(size);
  std::vector<Index> seen;
  std::vector<double> centred;
  for (size_t step = 0; step < kBefore + person.occasions(); ++step) {
    const auto is_initial = [&](size_t v) { return step < kBefore + longest_lag_of(*this, v); };
    const double time = step < kBefore ? 0 : person.times[step - kBefore];
    for (size_t v = 0, item = 0; v < count; ++v) {
      const double y = is_item[v] && step >= kBefore ? person.items_at(step - kBefore)[item++] : kMissing;
      if (!std::isnan(y)) {
        seen.push_back(at(step, v));
        centred.push_back(y - value(mean_of(v), time));
      }
      if (is_initial(v)) {
        if (longest_lag_of(*this, v) > 0)
          noise(at(step, v), at(step, v)) =
              std::pow(v % 2 == 0 ? 0.5 + 0.25 * static_cast<double>(v) : value("start", time), 2);
        continue;
      }
      for (const Path& path : paths) {
        if (path.to == v) a(at(step, v), at(step - path.lag, path.from)) = value(name_of(path), time);
      }
      for (size_t from = 0; !has_noise[v] && from < v; ++from)
        a(at(step, v), at(step, from)) += is_item[from] ? 0 : 1;
      if (has_intercept[v]) c[at(step, v)] += value(own("c", v), time);
      if (has_slope[v]) c[at(step, v)] += value(own("k", v), time) * person.covariates[step - kBefore];
      for (size_t w = 0; has_noise[v] && w < count; ++w) {
        const bool linked =
            std::ranges::count(correlated, v) > 0 && std::ranges::count(correlated, w) > 0 && !is_initial(w);
        if (w != v && !linked) continue;
        noise(at(step, v), at(step, w)) = value(own("s", v), time) * value(own("s", w), time) *
                                          (w == v ? 1 : value(correlation(v, w), time));
      }
    }
  }
  if (seen.empty()) return 0;
  const MatrixXd all = (MatrixXd::Identity(size, size) - a)
                           .triangularView<Eigen::Lower>()
                           .solve(MatrixXd::Identity(size, size));
  const MatrixXd total = all(seen, Eigen::indexing::all);
  const Eigen::LLT<MatrixXd> factor(MatrixXd(total * noise) * total.transpose());
  const VectorXd residual =
      Eigen::Map<VectorXd>(centred.data(), static_cast<Index>(centred.size())) - total * c;
  return -0.5 * (residual.dot(factor.solve(residual)) +
                 static_cast<double>(seen.size()) * std::log(2 * std::numbers::pi)) -
         factor.matrixLLT().diagonal().array().log().sum();
}

}  // namespace ildsim::test
