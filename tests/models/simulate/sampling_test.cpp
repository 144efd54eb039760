#include "models/simulate/sampling.hpp"

#include <set>

#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

Dataset draw(const std::string& schedule, const std::string& missing = "{}",
             const std::string& persons = "4000") {
  const std::string text =
      R"({"persons": )" + persons + R"(, "schedule": )" + schedule + R"(, "missing": )" + missing + "}";
  return Sampling(Settings::parse(text, "s.json"), {})
      .draw({{"a", "b"}, {}}, Random(1),
            [](Person& person, Random&) { person.items.assign(2 * person.occasions(), 0); });
}

}  // namespace

TEST_CASE("random gaps and numbers of occasions fill their ranges") {
  std::set<size_t> lengths;
  std::set<double> gaps;
  for (const Person& person :
       draw(R"({"kind": "random_gaps", "occasions": [2, 4], "gap": [0.5, 2]})").persons) {
    lengths.insert(person.occasions());
    gaps.insert(person.times[1] - person.times[0]);
  }
  CHECK(lengths == std::set<size_t>{2, 3, 4});
  CHECK_NEAR(*gaps.begin(), 0.505, 0.005);
  CHECK_NEAR(*gaps.rbegin(), 1.995, 0.005);
}

TEST_CASE("regular and daily schedules give the stated times") {
  CHECK(draw(R"({"kind": "regular", "occasions": 3})").persons[0].times == std::vector<double>{1, 2, 3});
  CHECK(draw(R"({"kind": "daily", "days": 2, "per_day": 2, "hours": [8, 20]})").persons[0].times ==
        std::vector<double>{11, 17, 35, 41});
  std::set<double> seconds;
  for (const Person& person : draw(R"({"kind": "daily", "days": 1, "per_day": 2, "jitter": 0.5})").persons)
    seconds.insert(person.times[1]);
  CHECK_NEAR(*seconds.begin(), 16.51, 0.01);
  CHECK_NEAR(*seconds.rbegin(), 19.49, 0.01);
}

TEST_CASE("each kind of missingness has its rate") {
  const std::string schedule = R"({"kind": "regular", "occasions": 10})";
  const auto answered = [&](const std::string& missing) {
    return static_cast<double>(draw(schedule, missing).answered_occasions()) / 40000;
  };
  CHECK_NEAR(answered(R"({"occasions": 0.3})"), 0.7, 0.01);
  CHECK_NEAR(answered(R"({"items": 0.5})"), 0.75, 0.01);
  CHECK_NEAR(answered(R"({"dropout": 0.4})"), 0.8, 0.02);
  for (const Person& person : draw(schedule, R"({"dropout": 1})", "50").persons) {
    CHECK(person.answered(person.answered_occasions() - 1));
    CHECK_FALSE(person.answered(9));
  }
}

TEST_CASE("an impossible or enormous schedule is refused") {
  check_refused([] { draw(R"({"kind": "random_gaps", "occasions": [5, 2], "gap": 1})"); },
                "/schedule/occasions: the low end");
  check_refused([] { draw(R"({"kind": "regular", "occasions": 1000000})"); }, "more than the limit");
  check_refused([] { draw(R"({"kind": "regular", "occasions": 1})", R"({"items": 20})"); },
                "/missing/items: expected a number from 0 to 1");
}

}  // namespace ildsim::test
