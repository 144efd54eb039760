#include "models/simulate/missingness.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "engine/core/calendar.hpp"
#include "engine/core/lists.hpp"

namespace ildsim {
namespace {

double logistic(double log_odds) { return 1 / (1 + std::exp(-log_odds)); }

// To the mean 0 and the SD 1.
void standardise(std::vector<std::vector<double>>& values) {
  double count = 0, mean = 0, squares = 0;
  for (const std::vector<double>& own : values) {
    for (const double value : own) {
      const double step = value - mean;
      mean += step / ++count;
      squares += step * (value - mean);
    }
  }
  for (std::vector<double>& own : values) {
    for (double& value : own) value = squares > 0 ? (value - mean) / std::sqrt(squares / count) : 0;
  }
}

std::vector<std::vector<double>> column_of(const Dataset& data, size_t item) {
  std::vector<std::vector<double>> values;
  for (const Person& person : data.persons) {
    std::vector<double>& own = values.emplace_back();
    for (size_t row = 0; row < person.occasions(); ++row) own.push_back(person.items_at(row)[item]);
  }
  return values;
}

// By bisection, after a search for ends.
double level_for(double rate, const std::function<double(double)>& rate_at) {
  constexpr double kWidest = 1e6, kFinest = 1e-4;
  double low = -4, high = 4;
  while (low > -kWidest && rate_at(low) > rate) low *= 4;
  while (high < kWidest && rate_at(high) < rate) high *= 4;
  while (high - low > kFinest) (rate_at((low + high) / 2) < rate ? low : high) = (low + high) / 2;
  return (low + high) / 2;
}

}  // namespace

// For one data set.
class Missingness::Draw {
 public:
  Draw(const Missingness& rules, const Dataset& data, const Random& random)
      : rules_(rules), data_(data), random_(random), dropout_(data.persons.size(), rules.dropout_rate_) {
    if (!rules.dropout_weights_.empty()) weigh_dropout();
    if (rules.weights_.empty() && rules.person_sd_ == 0) return;
    for (size_t i = 0; i < data.persons.size(); ++i)
      log_odds_.emplace_back(data.persons[i].occasions(),
                             rules.person_sd_ * random.stream(i).stream("compliance").normal());
    for (const Weight& weight : rules.weights_) add_predictor(weight);
    level_ = level_for(rules.occasion_rate_, [&](double level) {
      Tally tally;
      for (size_t i = 0; i < data.persons.size(); ++i) walk(i, level, tally, [](size_t, size_t, bool) {});
      return tally.probabilities / tally.beeps;
    });
  }

  // It calls blank(row, item, whether the whole beep is missed).
  void walk(size_t person, const std::function<void(size_t, size_t, bool)>& blank) const {
    Tally unused;
    walk(person, level_, unused, blank);
  }

 private:
  struct Tally {  // of the beeps before any dropout
    double beeps = 0, probabilities = 0;
  };

  void weigh_dropout() {
    std::vector<double> sums(dropout_.size());
    for (const Weight& weight : rules_.dropout_weights_) {
      std::vector<std::vector<double>> means = column_of(data_, weight.item);
      for (std::vector<double>& own : means) {
        double total = 0;
        for (const double value : own) total += value / static_cast<double>(own.size());
        own = {total};
      }
      standardise(means);
      for (size_t i = 0; i < sums.size(); ++i) sums[i] += weight.size * means[i][0];
    }
    const auto set_at = [&](double level) {
      double total = 0;
      for (size_t i = 0; i < sums.size(); ++i) total += dropout_[i] = logistic(level + sums[i]);
      return total / static_cast<double>(sums.size());
    };
    set_at(level_for(rules_.dropout_rate_, set_at));
  }

  void add_predictor(const Weight& weight) {
    std::vector<std::vector<double>> values = column_of(data_, weight.item);
    standardise(values);
    if (weight.kind == Weight::Of::kLastAnswer) return answers_.push_back({&weight, std::move(values)});
    for (size_t i = 0; i < values.size(); ++i) {
      for (size_t row = 0; row < values[i].size(); ++row) {
        log_odds_[i][row] +=
            weight.size * (weight.kind == Weight::Of::kValue
                               ? values[i][row]
                               : clock_covariate(weight.name, data_.calendar, data_.persons[i], row));
      }
    }
  }

  template <class Blank>
  void walk(size_t i, double level, Tally& tally, const Blank& blank) const {
    Random random = random_.stream(i).stream("missing");
    const size_t occasions = data_.persons[i].occasions(), items = data_.variables.items.size();
    size_t stays = occasions;
    if (random.uniform() < dropout_[i] && stays > 1)
      stays = static_cast<size_t>(random.integer(1, static_cast<int64_t>(stays) - 1));
    std::vector<double> last(answers_.size());
    for (size_t t = 0; t < occasions; ++t) {
      double probability = rules_.occasion_rate_;
      if (!log_odds_.empty() && t < stays) {
        double sum = level + log_odds_[i][t];
        for (size_t a = 0; a < last.size(); ++a) sum += answers_[a].first->size * last[a];
        tally.probabilities += probability = logistic(sum);
        tally.beeps += 1;
      }
      const bool skipped = t >= stays || random.uniform() < probability;
      for (size_t k = 0; k < items; ++k) {
        if (skipped || random.uniform() < rules_.item_rate_) {
          blank(t, k, skipped);
          continue;
        }
        for (size_t a = 0; a < last.size(); ++a)
          last[a] = answers_[a].first->item == k ? answers_[a].second[i][t] : last[a];
      }
    }
  }

  const Missingness& rules_;
  const Dataset& data_;
  const Random& random_;
  std::vector<double> dropout_;  // each person's probability
  std::vector<std::vector<double>>
      log_odds_;  // without the level and the last answers; empty if all are the same
  std::vector<std::pair<const Weight*, std::vector<std::vector<double>>>> answers_;
  double level_ = 0;
};

Missingness::Missingness(const Settings& generate, const Variables& variables, const Calendar& calendar) {
  const std::optional<Settings> missing = generate.find("missing");
  if (!missing) return;
  missing->allow({"occasions", "items", "dropout", "keep", "depends_on", "person_sd", "dropout_depends_on"});
  occasion_rate_ = missing->number_or("occasions", 0, 0, 1);
  item_rate_ = missing->number_or("items", 0, 0, 1);
  dropout_rate_ = missing->number_or("dropout", 0, 0, 1);
  person_sd_ = missing->number_or("person_sd", 0, 0, 100);
  if (const auto weights = missing->find("depends_on"))
    weights_ = read_weights(*weights, variables, &calendar);
  if (const auto weights = missing->find("dropout_depends_on"))
    dropout_weights_ = read_weights(*weights, variables, nullptr);
  if ((!weights_.empty() || person_sd_ > 0) && !missing->find("occasions"))
    missing->fail(R"("depends_on" and "person_sd" say which beeps are missed; say how many in "occasions")");
  if (!dropout_weights_.empty() && !missing->find("dropout"))
    missing->fail(R"("dropout_depends_on" says who drops out; say how many in "dropout")");
  if (occasion_rate_ == 0 || occasion_rate_ == 1) {
    weights_.clear();
    person_sd_ = 0;
  }
  if (dropout_rate_ == 0 || dropout_rate_ == 1) dropout_weights_.clear();
}

// Without a calendar, only the items' own names are allowed.
std::vector<Missingness::Weight> Missingness::read_weights(const Settings& weights,
                                                           const Variables& variables,
                                                           const Calendar* calendar) {
  std::vector<Weight> possible, given;
  for (size_t k = 0; k < variables.items.size(); ++k) {
    possible.push_back({Weight::Of::kValue, variables.items[k], k, 0});
    if (calendar != nullptr) possible.push_back({Weight::Of::kLastAnswer, variables.items[k] + "[-1]", k, 0});
  }
  for (const char* name : {kTimeCovariate, kDayCovariate, kTimeOfDay}) {
    if (calendar != nullptr && !contains(variables.items, name))
      possible.push_back({Weight::Of::kClock, name, 0, 0});
  }
  std::vector<std::string> names;
  std::ranges::transform(possible, std::back_inserter(names), &Weight::name);
  weights.allow(names);
  for (Weight& weight : possible) {
    const std::optional<Settings> size = weights.find(weight.name);
    if (!size) continue;
    if (weight.kind == Weight::Of::kClock && weight.name != kTimeCovariate && calendar != nullptr &&
        !calendar->has_days())
      size->fail(R"(only a schedule of the kind "daily", or "like" a file with days, has days; use "time")");
    weight.size = size->number(-100, 100);
    if (weight.size != 0) given.push_back(weight);
  }
  return given;
}

bool Missingness::looks_at_answers() const {
  return !dropout_weights_.empty() || std::ranges::any_of(weights_, [](const Weight& weight) {
    return weight.kind != Weight::Of::kClock;
  });
}

Missingness::ByBeep Missingness::blank(Dataset& data, const Random& random) const {
  ByBeep missed;
  for (const Person& person : data.persons) missed.emplace_back(person.occasions());
  if (!misses_beeps() && item_rate_ == 0) return missed;
  const Draw draw(*this, data, random);
  for (size_t i = 0; i < missed.size(); ++i) {
    draw.walk(i, [&](size_t row, size_t item, bool is_whole) {
      data.persons[i].items[row * data.variables.items.size() + item] = kMissing;
      missed[i][row] = is_whole;
    });
  }
  return missed;
}

}  // namespace ildsim
