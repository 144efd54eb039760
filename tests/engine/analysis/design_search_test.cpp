// The powers are known in closed form, so the cheapest design is known by trying them all.
#include "engine/analysis/design_search.hpp"

#include <functional>

#include "engine/core/random.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using Curve = std::function<double(double level, double occasions)>;

constexpr Question kPersons{10, 1000, 1, 0.8, true, true, 0.05, 50, 10'000};

// The curve is a share's probability, or else a mean. Those values are skewed, with an SD of `sd`.
DesignSearch finished_search(const Question& question, const std::optional<Costs>& costs, const Curve& curve,
                             uint64_t seed, double sd = 0) {
  DesignSearch search(question, costs);
  ByDesign<Moments> values;
  ByDesign<Measured> measured;
  Random random(seed);
  do {
    for (const auto& [occasions, counts] : search.replicates()) {
      for (const auto& [level, count] : counts) {
        Moments& own = values[occasions][level];
        const double truth = curve(level, occasions);
        while (own.n() < count) {
          const double u = random.uniform();
          own.add(question.is_share ? (u < truth ? 1 : 0) : truth - sd * (1 + std::log1p(-u)));
        }
        measured[occasions][level] = own.average();
      }
    }
  } while (search.advance(measured));
  REQUIRE(search.total_replicates() <= question.most_replicates);
  return search;
}

double two_sided_power(double shift) {
  return (std::erfc((1.959964 - shift) / std::sqrt(2)) + std::erfc((1.959964 + shift) / std::sqrt(2))) / 2;
}

// Of a test of the mean over persons, whose own means have an SD of 1, and whose answers have an SD of 5.
double diary_power(double persons, double occasions) {
  return two_sided_power(0.35 * std::sqrt(persons / (1 + 25 / occasions)));
}

double rising_power(double n, double /*occasions*/) { return two_sided_power(0.25 * std::sqrt(n)); }

// The shares of searches with any reversal, and with one across the goal.
std::pair<double, double> alarms(const Question& question, const Curve& curve, uint64_t searches,
                                 double sd = 0) {
  Moments any, across;
  for (uint64_t seed = 0; seed < searches; ++seed) {
    const Finding best = finished_search(question, {}, curve, seed, sd).findings().front();
    any.add(best.reversal ? 1 : 0);
    across.add(best.reversal && best.reversal->across_goal ? 1 : 0);
  }
  MESSAGE("alarms ", any.mean(), ", across the goal ", across.mean());
  return {any.mean(), across.mean()};
}

// Missing if no number in the range is enough.
double persons_needed(const Question& question, double occasions) {
  for (int n = static_cast<int>(question.low); n <= question.high; ++n) {
    if (diary_power(n, occasions) >= question.goal) return n;
  }
  return kMissing;
}

struct Performance {
  Moments found, power, value_covered, replicates;
};

// Checks what holds for any ranges, and returns the rest.
Performance check_cheapest(Question question, const Costs& costs) {
  question.most_replicates = 40'000;  // the default with costs
  constexpr uint64_t kSearches = 300;
  double cheapest = HUGE_VAL;
  for (int t = static_cast<int>(costs.occasions.low()); t <= costs.occasions.high(); ++t)
    cheapest = std::fmin(cheapest, costs.of(persons_needed(question, t), t));
  Moments found, near, excess, power, covered, value_covered, replicates, alternatives;
  for (uint64_t seed = 0; seed < kSearches; ++seed) {
    const DesignSearch search = finished_search(question, costs, diary_power, seed);
    const std::vector<Finding> findings = search.findings();
    const auto& [occasions, answer, at_answer, count, reversal] = findings.front();
    Question wide = question;
    wide.high *= 2;
    const double needed = persons_needed(wide, occasions), truth = diary_power(answer.level, occasions);
    found.add(answer.outcome == Answer::Outcome::kUnsure ? 0 : 1);
    excess.add(costs.of(needed, occasions) / cheapest - 1);
    near.add(std::abs(costs.of(answer.level, occasions) / cheapest - 1) < 0.1 ? 1 : 0);
    power.add(truth);
    covered.add(answer.lower <= needed && !(needed > answer.upper) ? 1 : 0);
    value_covered.add(std::abs(at_answer.value - truth) < 1.96 * at_answer.mcse ? 1 : 0);
    replicates.add(static_cast<double>(search.total_replicates()));
    alternatives.add(static_cast<double>(findings.size() - 1));
  }
  CHECK(near.mean() > 0.97);
  CHECK(excess.mean() < 0.025);  // half the tolerance
  CHECK(covered.mean() > 0.9);   // the SE is 0.013
  CHECK(alternatives.mean() > 1);
  return {found, power, value_covered, replicates};
}

}  // namespace

TEST_CASE("a measure that rises, or is flat, seldom raises an alarm") {
  CHECK(alarms(kPersons, rising_power, 1000).first < 0.005);
  for (const double share : {0.05, 0.8, 0.95})
    CHECK(alarms(
              kPersons, [&](double, double) { return share; }, 500)
              .first < 0.02);
  Question mean = kPersons;
  mean.is_share = false;
  for (const double value : {0.5, 0.8, 1.5})
    CHECK(alarms(
              mean, [&](double, double) { return value; }, 500, 0.3)
              .first < 0.02);
}

TEST_CASE("a fall far above the answer is found") {
  CHECK(alarms(
            kPersons, [](double n, double) { return n > 700 ? 0.5 : rising_power(n, 0); }, 200)
            .second > 0.95);
}

TEST_CASE("so are low levels that meet the goal, a hump, and a measure that only falls") {
  CHECK(alarms(
            kPersons, [](double n, double) { return n < 20 ? 0.95 : rising_power(n, 0); }, 200)
            .second > 0.95);
  CHECK(alarms(
            kPersons, [](double n, double) { return n > 15 && n < 60 ? 0.95 : 0.4; }, 200)
            .second > 0.95);
  CHECK(alarms(
            kPersons, [](double n, double) { return 1 - rising_power(n, 0); }, 200)
            .second > 0.95);
}

TEST_CASE("a dip that stays short of the goal is told apart from one across it") {
  Question mean = kPersons;
  mean.is_share = false;
  const auto [any, across] = alarms(
      mean, [](double n, double) { return n < 15 ? 0.6 : rising_power(n, 0); }, 200, 0.1);
  CHECK(any > 0.95);
  CHECK(across == 0);
}

TEST_CASE("the check leaves the answer as it is, and costs little") {
  Moments extra;
  for (uint64_t seed = 0; seed < 200; ++seed) {
    const DesignSearch search = finished_search(kPersons, {}, rising_power, seed);
    const std::map<double, uint32_t>& counts = search.replicates().at(0);
    REQUIRE((search.checked() && counts.contains(10) && counts.contains(1000)));
    CHECK(search.findings().front().answer.level == doctest::Approx(126).epsilon(0.1));
    double far = 0;
    for (const auto& [level, count] : counts) far += level < 40 || level > 400 ? count : 0;
    extra.add(far / static_cast<double>(search.total_replicates()));
  }
  CHECK(extra.mean() < 0.05);
}

// A search for the persons alone takes about 2,300 replicates, and there are 196 numbers of occasions.
TEST_CASE("the cheapest design is found for the replicates of a few plain searches") {
  for (const auto& [per_person, per_beep] : {std::pair{20.0, 0.5}, {2.0, 0.5}, {100.0, 0.25}}) {
    const Performance seen = check_cheapest(kPersons, {{5, 200, 1}, per_person, per_beep});
    CHECK(seen.found.mean() > 0.9);
    CHECK(std::abs(seen.power.mean() - kPersons.goal) < 0.01);
    CHECK(seen.value_covered.mean() > 0.9);
    CHECK(seen.replicates.mean() < 4 * 2300);
  }
}

// The cheapest design is then among many that only just meet or miss the goal. The search may end unsure, and
// the winner's value is flattered. The tolerance of 5% in the persons is one of 0.02 in the power.
TEST_CASE("and where the range of persons cuts the cheaper ones off") {
  Question few = kPersons, many = kPersons;
  few.high = 90;
  many.low = 200;
  for (const Question& question : {few, many})
    CHECK(std::abs(check_cheapest(question, {{5, 200, 1}, 20, 0.5}).power.mean() - question.goal) < 0.02);
}

TEST_CASE("a measure without noise gives a design that meets the goal, at nearly the least cost") {
  const Question width{10, 5000, 1, 0.25, false, false, 0.05, 50, 10'000};
  const Curve curve = [](double n, double t) { return 3.92 * std::sqrt((1 + 25 / t) / n); };
  const Costs costs{{5, 200, 1}, 20, 0.5};
  const Finding best = finished_search(width, costs, curve, 1).findings().front();
  CHECK(best.at_answer.value == doctest::Approx(curve(best.answer.level, best.occasions)));
  CHECK(best.at_answer.value <= 0.25);
  // Without rounding, the best number of occasions is the root of 25 * 20 / 0.5.
  const double t = std::sqrt(1000), least = costs.of(std::pow(3.92 / 0.25, 2) * (1 + 25 / t), t);
  CHECK(costs.of(best.answer.level, best.occasions) < 1.005 * least);
}

TEST_CASE("with costs, a goal out of reach is said to be so, and too few replicates leave it unsure") {
  const Costs costs{{5, 200, 1}, 20, 0.5};
  Question few = kPersons, hurried = kPersons;
  few.high = 40;
  hurried.most_replicates = 500;
  for (uint64_t seed = 0; seed < 20; ++seed) {
    CHECK(finished_search(few, costs, diary_power, seed).findings().front().answer.outcome ==
          Answer::Outcome::kNeverMet);
    CHECK(finished_search(hurried, costs, diary_power, seed).findings().front().answer.outcome ==
          Answer::Outcome::kUnsure);
  }
}

}  // namespace ildsim::test
