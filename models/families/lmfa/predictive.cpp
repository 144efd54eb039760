#include "models/families/lmfa/predictive.hpp"

#include <cmath>
#include <memory>

#include "models/families/lmfa/decode.hpp"

namespace ildsim::lmfa {
namespace {

class Predictor {
 public:
  Predictor(const Dataset& data, const Solution& solution) : data_(data), series_(solution.problem.series) {
    const Problem& problem = solution.problem;
    decodings_ = decode(problem.panel, problem.series, solution.parameters, problem.simd);
    for (const State& state : solution.parameters.states) states_.push_back(problem.to_data_units(state));
  }

  checks::ByAnswer<double> replicate(Random random) const {
    checks::ByAnswer<double> result = sized<double>();
    std::vector<double> answers;
    for (size_t i = 0; i < series_.size(); ++i) {
      Index state = 0;
      for (size_t t = 0; t < series_[i].rows.size(); ++t) {
        state = draw_state(transition(i, t), state, random);
        answers.clear();
        draw_answers(states_[static_cast<size_t>(state)], {}, random, answers);
        std::ranges::copy(answers, &result[series_[i].person][series_[i].rows[t] * answers.size()]);
      }
    }
    return result;
  }

  // The forward algorithm gives the states' probabilities before each occasion.
  checks::ByAnswer<checks::Forecast> forecast() const {
    checks::ByAnswer<checks::Forecast> result = sized<checks::Forecast>();
    const Index count = std::ssize(states_), items = states_.front().items();
    MatrixXd means(items, count), variances(items, count);
    for (Index k = 0; k < count; ++k) {
      means.col(k) = states_[static_cast<size_t>(k)].intercept;
      variances.col(k) = states_[static_cast<size_t>(k)].variances();
    }
    for (size_t i = 0; i < series_.size(); ++i) {
      VectorXd shares = VectorXd::Unit(count, 0);
      for (size_t t = 0; t < series_[i].rows.size(); ++t) {
        shares = transition(i, t).transpose().lazyProduct(shares).eval();
        checks::Forecast* own = &result[series_[i].person][series_[i].rows[t] * static_cast<size_t>(items)];
        for (Index j = 0; j < items; ++j) {
          own[j] = {means.row(j).dot(shares), 0};
          for (Index k = 0; k < count; ++k)
            own[j].variance += shares[k] * (variances(j, k) + std::pow(means(j, k) - own[j].mean, 2));
        }
        const VectorXd logs = decodings_[i].log_densities.col(static_cast<Index>(t));
        for (Index k = 0; k < count; ++k) shares[k] *= std::exp(logs[k] - logs.maxCoeff());
        shares /= shares.sum();
      }
    }
    return result;
  }

 private:
  template <class T>
  checks::ByAnswer<T> sized() const {
    checks::ByAnswer<T> result;
    for (const Person& person : data_.persons) result.emplace_back(person.items.size());
    return result;
  }

  MatrixXd transition(size_t series, size_t t) const {
    const Index count = std::ssize(states_);
    return Eigen::Map<const MatrixXd>(&decodings_[series].transitions(0, static_cast<Index>(t)), count, count)
        .transpose();
  }

  const Dataset& data_;
  std::vector<Series> series_;
  std::vector<Decoding> decodings_;
  std::vector<State> states_;  // in the data's units
};

}  // namespace

Index draw_state(const MatrixXd& probabilities, Index row, Random& random) {
  if (!probabilities.allFinite())
    throw std::runtime_error("the covariates' effects make an intensity infinite");
  double left = random.uniform();
  Index state = 0;
  while (state + 1 < probabilities.cols() && (left -= probabilities(row, state)) > 0) ++state;
  return state;
}

void draw_answers(const State& state, const Deviate& noise, Random& random, std::vector<double>& answers) {
  VectorXd deviates(state.factors() + state.items());
  noise.fill({deviates.data(), static_cast<size_t>(deviates.size())}, random);
  for (Index j = 0; j < state.items(); ++j) {
    answers.push_back(state.intercept[j] + state.loading.row(j).dot(deviates.tail(state.factors())) +
                      std::sqrt(state.unique[j]) * deviates[j]);
  }
}

checks::FittedModel fitted_model(const Dataset& data, const Solution& solution) {
  const auto predictor = std::make_shared<const Predictor>(data, solution);
  return {[=](double /*share*/, Random random) { return predictor->replicate(random); },
          [=] { return predictor->forecast(); }};
}

}  // namespace ildsim::lmfa
