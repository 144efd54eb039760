// The answers come from the closed forms for the mean of n normal values with a known SD of 1.
#include "engine/analysis/level_search.hpp"

#include <functional>

#include "engine/core/random.hpp"
#include "engine/core/statistics.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using enum Answer::Outcome;
using Draw = std::function<double(double level, Random&)>;

struct Outcome {
  Answer answer;
  uint64_t replicates;
  double share_near;  // of the replicates, within a factor of 1.5 of the answer
};

Outcome search(const Question& question, const Draw& draw, uint64_t seed = 1) {
  LevelSearch search(question);
  std::map<double, Moments> values;
  std::map<double, Measured> measured;
  Random random(seed);
  do {
    for (const auto& [level, count] : search.replicates()) {
      REQUIRE((level >= question.low && level <= question.high));
      while (values[level].n() < count) values[level].add(draw(level, random));
      measured[level] = values[level].average();
    }
  } while (search.advance(measured));
  double near = 0;
  for (const auto& [level, count] : search.replicates())
    near += std::abs(std::log(level / search.answer().level)) < std::log(1.5) ? count : 0;
  return {search.answer(), search.total_replicates(), near / static_cast<double>(search.total_replicates())};
}

double rejects(double n, double mean, Random& random) {
  return std::abs(mean * std::sqrt(n) + random.normal()) > normal_half_width(0.95) ? 1 : 0;
}

Question power(double low, double high, double step = 1) {
  return {low, high, step, 0.8, true, true, 0.05, 50, 10'000};
}

// Over 1,000 searches, the share of intervals that hold the truth has an SE of 0.007.
void check_searches(const Question& question, const Draw& draw, double truth) {
  constexpr int kSearches = 1000;
  Moments covered, error, replicates, near;
  for (uint64_t seed = 0; seed < kSearches; ++seed) {
    const auto [answer, spent, share_near] = search(question, draw, seed);
    REQUIRE(answer.outcome == kFound);
    covered.add(answer.lower <= truth && truth <= answer.upper ? 1 : 0);
    error.add(answer.level / truth - 1);
    replicates.add(static_cast<double>(spent));
    near.add(share_near);
  }
  MESSAGE("coverage ", covered.mean(), ", bias ", error.mean(), ", SD ", std::sqrt(error.variance()),
          ", replicates ", replicates.mean(), ", near ", near.mean());
  CHECK(covered.mean() > 0.93);
  CHECK(std::abs(error.mean()) < 0.01);
  CHECK(std::sqrt(error.variance()) < 0.03);
  CHECK(near.mean() > 0.5);
}

}  // namespace

TEST_CASE("the sample size for a power is found, and its interval holds the true one") {
  // (1.95996 + 0.84162)^2 / 0.2^2 = 196.2
  check_searches(
      power(10, 2000), [](double n, Random& r) { return rejects(n, 0.2, r); }, 197);
}

TEST_CASE("so is the smallest effect, from a range that starts at 0") {
  check_searches(
      power(0, 2, 0.001), [](double mean, Random& r) { return rejects(50, mean, r); }, 0.397);
}

TEST_CASE("so is a mean that levels off") {
  // 1 - exp(-n / 40) reaches 0.9 at 92.1.
  const auto draw = [](double n, Random& r) { return 1 - std::exp(-n / 40) * (1 + 0.5 * r.normal()); };
  check_searches({5, 1000, 1, 0.9, true, false, 0.05, 50, 10'000}, draw, 93);
}

TEST_CASE("a measure without noise gives the exact answer") {
  const auto width = [](double n, Random&) { return 2 * 1.959964 / std::sqrt(n); };
  const Answer answer = search({2, 5000, 1, 0.25, false, false, 0.05, 50, 10'000}, width).answer;
  CHECK(answer.outcome == kFound);
  CHECK(std::tuple(answer.level, answer.lower, answer.upper) == std::tuple(246, 246, 246));  // 245.9
  CHECK(search({20, 1000, 20, 0.25, false, false, 0.05, 50, 10'000}, width).answer.level == 260);
}

TEST_CASE("few levels are told apart") {
  for (uint64_t seed = 0; seed < 50; ++seed)  // the power is .74 at 3 and .85 at 4
    CHECK(search(
              power(1, 10), [](double n, Random& r) { return rejects(n, 1.5, r); }, seed)
              .answer.level == 4);
}

TEST_CASE("a goal outside the range is said to be so") {
  for (uint64_t seed = 0; seed < 50; ++seed) {
    const Outcome never = search(
        power(10, 500), [](double n, Random& r) { return rejects(n, 0, r); }, seed);
    CHECK(never.answer.outcome == kNeverMet);
    CHECK(std::isnan(never.answer.level));
    CHECK(never.replicates < 1000);
    const Answer always = search(
                              power(10, 500), [](double n, Random& r) { return rejects(n, 2, r); }, seed)
                              .answer;
    CHECK(always.outcome == kMetThroughout);
    CHECK(always.level == 10);
  }
}

TEST_CASE("a measure that stays at its goal ends unsure, within the budget") {
  const Outcome flat = search(power(10, 500), [](double, Random& r) { return r.uniform() < 0.8 ? 1 : 0; });
  CHECK(flat.answer.outcome == kUnsure);
  CHECK(flat.replicates <= 10'000);
}

}  // namespace ildsim::test
