#include "models/simulate/sampling.hpp"

#include <algorithm>
#include <cmath>
#include "engine/core/lists.hpp"

namespace ildsim {
namespace {

Dataset with_times(const std::vector<Visits>& visits) {
  Dataset data{{}, std::vector<Person>(visits.size())};
  for (size_t i = 0; i < visits.size(); ++i) {
    data.persons[i].id = std::to_string(i + 1);
    data.persons[i].times = visits[i].times;
  }
  return data;
}

// Item by item if the real person has as many, and otherwise only whole occasions.
void blank_like(const Person& real, Person& person, std::vector<bool>& missed) {
  const size_t items = person.items.size() / person.occasions();
  const bool by_item = real.items_at(0).size() == items;
  for (size_t t = 0; t < person.occasions(); ++t) {
    const size_t row = t % real.occasions();
    const bool skipped = !real.answered(row);
    missed[t] = missed[t] || skipped;
    for (size_t k = 0; k < items; ++k) {
      if (skipped || (by_item && std::isnan(real.items_at(row)[k]))) person.items[t * items + k] = kMissing;
    }
  }
}

}  // namespace

Sampling::Sampling(const Settings& generate, const Variables& variables)
    : persons_(static_cast<size_t>(generate.at("persons").integer(1, 10'000'000))),
      schedule_(read_schedule(generate.at("schedule"))),
      missingness_(generate, variables, schedule_.calendar),
      recording_(generate, variables.items),
      shapes_(Shapes::of(generate)),
      copies_a_file_(generate.at("schedule").at("kind").text() == "like"),
      kept_(variables.covariates.size()) {
  constexpr double kMostRows = 2e8;
  if (static_cast<double>(persons_) * schedule_.most_occasions > kMostRows) {
    generate.at("persons").fail("{} persons with up to {} occasions are more than the limit of {} rows",
                                persons_, schedule_.most_occasions, kMostRows);
  }
  constexpr double kMostValues = 2e9;
  const size_t columns = variables.items.size() + variables.covariates.size();
  if (static_cast<double>(persons_ * columns) * schedule_.most_occasions > kMostValues) {
    generate.at("persons").fail(
        "{} persons with up to {} occasions of {} variables are more than the limit of {} values", persons_,
        schedule_.most_occasions, columns, kMostValues);
  }
  if (const auto keep = generate.find("missing") ? generate.at("missing").find("keep") : std::nullopt) {
    for (const Settings& name : keep->elements()) {
      if (variables.covariates.empty()) name.fail("this lists covariates, and the model has none");
      kept_[position_of(variables.covariates, name.one_of(variables.covariates))] = true;
    }
  }
}

Dataset Sampling::draw_times(const Random& random) const {
  return with_times(schedule_.draw(persons_, random));
}

Dataset Sampling::example_times() const {
  constexpr double kMostRows = 5e4;
  const auto persons = static_cast<size_t>(std::ceil(kMostRows / schedule_.most_occasions));
  return with_times(schedule_.draw(std::min(persons, persons_), Random(0)));
}

Dataset Sampling::draw(const Variables& variables, const Random& random,
                       const std::function<void(Person&, Random&)>& respond, const std::vector<size_t>& asked,
                       const std::function<void(size_t position, Person&)>& finish) const {
  const std::vector<Visits> visits = schedule_.draw(persons_, random);
  Dataset data = with_times(visits);
  data.variables = variables;
  data.calendar = schedule_.calendar;
  for (size_t i = 0; i < persons_; ++i) {
    Random responses = responses_of(i, random);
    respond(data.persons[i], responses);
  }
  Missingness::ByBeep missed = missingness_.blank(data, random);
  for (size_t i = 0; i < persons_; ++i) {
    Person& person = data.persons[i];
    if (visits[i].like != nullptr) blank_like(*visits[i].like, person, missed[i]);
    for (const size_t c : asked) {
      for (size_t t = 0; t < person.occasions(); ++t) {
        if (missed[i][t] && !kept_[c]) person.covariates[t * kept_.size() + c] = kMissing;
      }
    }
    if (finish) finish(i, person);
    recording_.apply(person);
  }
  return data;
}

bool Sampling::loses(const std::vector<size_t>& asked) const {
  return misses_beeps() && std::ranges::any_of(asked, [&](size_t c) { return !kept_[c]; });
}

}  // namespace ildsim
