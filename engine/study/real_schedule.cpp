#include "engine/study/real_schedule.hpp"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "engine/core/text.hpp"

namespace ildsim {

// Each entry of a person's "missing" is a row and its missing items, or a row alone if they all are.
Json pack_schedule(const DataFile& file) {
  Json packed{{"items", file.data.variables.items.size()}};
  if (file.day > 0) packed["day"] = file.day;
  if (file.day > 0 && file.time_unit != "beeps") packed["hours_per_unit"] = 24 / file.day;
  const bool dated = !file.data.persons.empty() && !std::isnan(file.data.persons.front().first_midnight);
  if (!dated && file.data.calendar.first_day != 0) packed["first_day"] = file.data.calendar.first_day;
  for (const Person& person : file.data.persons) {
    // The person's first day may have no answers, and its times must not be negative.
    const double origin = !person.midnights.empty() ? person.midnights.front()
                          : dated                   ? person.first_midnight
                                                    : 0;
    Json times, missing = Json::array();
    for (size_t t = 0; t < person.occasions(); ++t) {
      times.push_back(person.times[t] - origin);
      std::vector<size_t> entry{t};
      const bool answered = person.answered(t);
      for (size_t k = 0; k < person.items_at(t).size() && answered; ++k) {
        if (std::isnan(person.items_at(t)[k])) entry.push_back(k);
      }
      if (!answered || entry.size() > 1) missing.push_back(entry);
    }
    packed["persons"].push_back({{"times", times}, {"missing", missing}});
  }
  return packed;
}

std::string schedule_digest(Json packed) {
  packed.erase("first_day");  // it follows from the numbers of the days and beeps, and so from the times
  return fmt::format("{:016x}", stable_hash(packed.dump()));
}

Dataset unpack_schedule(const Settings& packed) {
  const int64_t items = packed.at("items").integer(1, 1000);
  Dataset data;
  data.calendar = {packed.number_or("day", kMissing, 0, HUGE_VAL),
                   packed.number_or("first_day", 0, -HUGE_VAL, HUGE_VAL)};
  for (const Settings& entry : packed.at("persons").elements()) {
    Person& person = data.persons.emplace_back();
    for (const Settings& time : entry.at("times").elements())
      person.times.push_back(time.number(person.times.empty() ? -HUGE_VAL : person.times.back(), HUGE_VAL));
    if (person.times.empty()) entry.fail("a person needs a time");
    person.items.resize(person.occasions() * static_cast<size_t>(items));
    for (const Settings& missing : entry.at("missing").elements()) {
      const std::vector<Settings> places = missing.elements();
      if (places.empty()) missing.fail("expected a row");
      const auto row = person.items.begin() + items * places[0].integer(0, std::ssize(person.times) - 1);
      if (places.size() == 1) std::fill_n(row, items, kMissing);
      for (const Settings& item : std::span(places).subspan(1)) row[item.integer(0, items - 1)] = kMissing;
    }
  }
  if (data.persons.empty()) packed.fail("a schedule needs a person");
  return data;
}

}  // namespace ildsim
