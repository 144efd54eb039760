#include <numbers>
#include <set>

#include "engine/core/context.hpp"
#include "engine/core/settings.hpp"
#include "engine/core/statistics.hpp"
#include "engine/core/text.hpp"
#include "engine/execution/pool.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {

TEST_CASE("the stream of seed 0 starts with Philox's published answer for a zero key and counter") {
  Random random(0);
  CHECK(random() == 0x7e68b68aec7ba23b);
  CHECK(random() == 0xd7e772cee186176b);
  CHECK(random() == 0xdb20fe9d672d0fdc);
  CHECK(random() == 0x16554d9eca36314c);
}

TEST_CASE("the hash is FNV-1a") { CHECK(stable_hash("foobar") == 0x85944171f73967e8); }

TEST_CASE("a stream depends on its labels and their order, and not on earlier draws") {
  Random used(7);
  used.normal();
  CHECK(used.stream(3)() == Random(7).stream(3)());
  const std::set<uint64_t> firsts = {Random(7)(), Random(7).stream(0)(), Random(8).stream(0)(),
                                     Random(7).stream(1).stream(2)(), Random(7).stream(2).stream(1)()};
  CHECK(firsts.size() == 5);
}

TEST_CASE("normal draws from neighbouring streams follow the normal distribution") {
  constexpr int kDraws = 200'000;
  for (const double cut : {-3.0, -1.0, 0.0, 0.5, 2.0}) {
    double below = 0;
    for (uint64_t i = 0; i < kDraws; ++i) below += Random(1).stream(i).normal() < cut ? 1 : 0;
    const double p = std::erfc(-cut / std::numbers::sqrt2) / 2;
    CHECK_NEAR(below / kDraws, p, 4 * std::sqrt(p * (1 - p) / kDraws));
  }
}

TEST_CASE("quantiles interpolate as R's default does") {
  std::vector<double> values = {9, 1, 4, 7};
  CHECK(quantile(values, 0) == 1);
  CHECK(quantile(values, 0.5) == 5.5);
  CHECK_NEAR(quantile(values, 0.9), 8.4, 1e-12);
  CHECK(quantile(values, 1) == 9);
  CHECK_NEAR(normal_half_width(0.95), 1.959963984540054, 1e-14);
}

TEST_CASE("complaints about settings name the file, the path and the cure") {
  const Settings file = Settings::parse(R"({"a": {"sead": 1, "list": [1, "x"]}} // comment)", "s.json");
  check_refused(
      [&] {
        file.at("a").allow({"seed", "list"});
      },
      R"(s.json: /a/sead: unknown key; the nearest is "seed")");
  check_refused([&] { file.at("a").at("list").elements()[1].number(); },
                R"(/a/list/1: expected a number, but found "x")");
  check_refused([&] { file.at("a").at("sead").integer(2, 5); }, "a whole number from 2 to 5");
  check_refused([&] { file.at("b"); }, R"(the key "b" is missing)");
}

TEST_CASE("bad JSON is refused with its place") {
  check_refused([] { Settings::parse("{\n  \"a\": 1,\n}", "s.json"); }, "s.json line 3, column 1");
  check_refused([] { Settings::parse(R"({"a": {"b": 1, "b": 2}})", "s.json"); },
                "/a/b: this key is given twice");
  check_refused([] { Settings::parse(std::string(100'000, '['), "s.json"); }, "nested more than 64 deep");
  check_refused([] { Settings::parse("", "s.json"); }, "s.json line 1");
  check_refused([] { Settings::parse("[1e999]", "s.json"); }, "not valid JSON");
}

TEST_CASE("the canonical text ignores spelling and key order, except where the order was used") {
  const Settings a = Settings::parse(R"({"x": 1.0, "names": {"p": 1, "q": 2}})", "a");
  const Settings b = Settings::parse(R"({"names": {"q": 2, "p": 1}, "x": 1})", "b");
  CHECK(a.canonical() == b.canonical());
  a.at("names").members();
  b.at("names").members();
  CHECK(a.canonical() != b.canonical());
}

TEST_CASE("a fit is charged for its tasks' CPU time on whichever thread they ran") {
  for (const uint32_t threads : {1, 3}) {
    FitContext context(Random(1));
    double own = 0;
    with_task_threads(threads, [&] {
      const double start = thread_cpu_seconds();
      context.run_tasks(6, [](size_t) {
        for (const double end = thread_cpu_seconds() + 0.03; thread_cpu_seconds() < end;) {
        }
      });
      own = thread_cpu_seconds() - start;
    });
    CHECK(own + context.borrowed_cpu_seconds() >= 0.18);
    CHECK(context.borrowed_cpu_seconds() <= (threads == 1 ? 0 : 0.2));
  }
}

TEST_CASE("of several tasks that throw, the first one's exception arrives") {
  FitContext context(Random(1));
  const auto task = [](size_t i) {
    if (i >= 2) throw InputError("task " + std::to_string(i));
  };
  check_refused([&] { with_task_threads(2, [&] { context.run_tasks(8, task); }); }, "task 2");
}

}  // namespace ildsim::test
