#include "models/sampling/sampling.hpp"

#include <fmt/format.h>

#include <cmath>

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
void blank_like(const Person& real, Person& person) {
  const size_t items = person.items.size() / person.occasions();
  const bool by_item = real.items_at(0).size() == items;
  for (size_t t = 0; t < person.occasions(); ++t) {
    const size_t row = t % real.occasions();
    const bool skipped = !real.answered(row);
    for (size_t k = 0; k < items; ++k) {
      if (skipped || (by_item && std::isnan(real.items_at(row)[k]))) person.items[t * items + k] = kMissing;
    }
  }
}

}  // namespace

Sampling::Sampling(const Settings& generate, const Variables& variables)
    : persons_(static_cast<size_t>(generate.at("persons").integer(1, 10'000'000))),
      schedule_(read_schedule(generate.at("schedule"))) {
  constexpr double kMostRows = 2e8;
  if (static_cast<double>(persons_) * schedule_.most_occasions > kMostRows) {
    generate.at("persons").fail(
        fmt::format("{} persons with up to {} occasions are more than the limit of {} rows", persons_,
                    schedule_.most_occasions, kMostRows));
  }
  constexpr double kMostValues = 2e9;
  const size_t columns = variables.items.size() + variables.covariates.size();
  if (static_cast<double>(persons_ * columns) * schedule_.most_occasions > kMostValues) {
    generate.at("persons").fail(
        fmt::format("{} persons with up to {} occasions of {} variables are more than the limit of {} values",
                    persons_, schedule_.most_occasions, columns, kMostValues));
  }
  if (const auto missing = generate.find("missing")) {
    missing->allow({"occasions", "items", "dropout"});
    occasion_rate_ = missing->number_or("occasions", 0, 0, 1);
    item_rate_ = missing->number_or("items", 0, 0, 1);
    dropout_rate_ = missing->number_or("dropout", 0, 0, 1);
  }
}

Dataset Sampling::draw_times(const Random& random) const {
  return with_times(schedule_.draw(persons_, random));
}

Dataset Sampling::draw(const Variables& variables, const Random& random,
                       const std::function<void(Person&, Random&)>& respond) const {
  const std::vector<Visits> visits = schedule_.draw(persons_, random);
  Dataset data = with_times(visits);
  data.variables = variables;
  for (size_t i = 0; i < persons_; ++i) {
    const Random own = random.stream(i);
    Random responses = own.stream("responses");
    Person& person = data.persons[i];
    respond(person, responses);
    if (visits[i].like != nullptr) blank_like(*visits[i].like, person);
    if (occasion_rate_ + item_rate_ + dropout_rate_ > 0) blank(person, own.stream("missing"));
  }
  return data;
}

void Sampling::blank(Person& person, Random random) const {
  const size_t items = person.items.size() / person.occasions();
  size_t stays = person.occasions();
  if (random.uniform() < dropout_rate_ && stays > 1) {
    stays = static_cast<size_t>(random.integer(1, static_cast<int64_t>(stays) - 1));
  }
  for (size_t t = 0; t < person.occasions(); ++t) {
    const bool skipped = t >= stays || random.uniform() < occasion_rate_;
    for (size_t k = 0; k < items; ++k) {
      if (skipped || random.uniform() < item_rate_) person.items[t * items + k] = kMissing;
    }
  }
}

}  // namespace ildsim
