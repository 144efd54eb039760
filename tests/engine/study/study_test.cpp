#include "engine/study/study.hpp"

#include <fmt/format.h>

#include <map>
#include <nlohmann/json.hpp>

#include "engine/study/backlog.hpp"
#include "engine/study/real_schedule.hpp"
#include "tests/support/checks.hpp"
#include "tests/support/toy_family.hpp"

namespace ildsim::test {
namespace {

Study study_of(const std::string& design, const std::string& generate = R"("n": "$N")",
               const std::string& methods = R"("m": {"estimator": "mean"})") {
  return read_study(
      fmt::format(R"({{"replicates": 5, {}, "generate": {{"model": "toy", {}}}, "methods": {{{}}}}})", design,
                  generate, methods),
      "s.json", std::array{toy_family()});
}

double first_value(const Study& study, size_t condition, uint32_t replicate) {
  return simulate(study.conditions[condition], replicate).data.persons.front().items.front();
}

}  // namespace

TEST_CASE("factors are crossed in the file's order, less the excluded conditions") {
  const Study study = study_of(R"("design": {"s": {"z": {"mu": 1}, "a": {"mu": 2}}, "N": [30, 10, 20]},
                                  "exclude": [{"s": "a", "N": [10, 20]}])",
                               R"("n": "$N", "mu": "$s.mu")");
  std::vector<std::string> labels;
  for (size_t c = 0; c < study.conditions.size(); ++c) labels.push_back(study.outline.label(c));
  CHECK(labels == std::vector<std::string>{"s=z, N=30", "s=z, N=10", "s=z, N=20", "s=a, N=30"});
  CHECK(study.outline.conditions[3].generate == R"({"model":"toy","mu":2,"n":30})");
  CHECK(study.outline.select({"N=10", "N=3e1", "s=z"}) == std::vector{true, true, false, false});
  check_refused([&] { study.outline.select({"s=a", "N=10"}); }, "excludes that condition");
  check_refused([&] { study.outline.select({"n=10"}); }, R"(the nearest is "N")");
}

TEST_CASE("mistakes in a design are refused before any job, even in the last condition") {
  check_refused([] { study_of(R"("design": {"N": [5, 0]})"); }, "/generate/n: expected a whole number");
  check_refused([] { study_of(R"("design": {"N": [5, 0]})"); }, "(in condition N=0)");
  check_refused([] { study_of(R"("design": {"M": [5]})"); }, R"(/generate/n: "$N" refers to no factor)");
  check_refused([] { study_of(R"("design": {"N": [5, 5.0]})"); }, "/design/N/1: this level is listed twice");
  check_refused([] { study_of(R"("design": {"N": ["$N"]})"); }, "leads back to itself");
  check_refused([] { study_of(R"("design": {"N": [5], "method": [1]})"); }, "/design/method");
  check_refused([] { study_of(R"("design": {"N": [5]}, "exclude": [{"N": 6}])"); },
                "/exclude/0/N: N has no level");
  check_refused([] { study_of(R"("design": {"N": {"a": {"n": 5}}})", R"("n": "$N.m")"); },
                R"(has no field "m")");
}

TEST_CASE("a method inherits the structure of generate unless it states its own") {
  const std::string design = R"("design": {"N": [5]})";
  CHECK(study_of(design, R"("n": 5, "items": ["y"])").outline.conditions[0].methods[0].definition ==
        R"({"estimator":"mean","items":["y"],"model":"toy"})");
  check_refused(
      [&] { study_of(design, R"("n": 5, "items": ["y"])", R"("m": {"estimator": "mean", "items": ["x"]})"); },
      R"(/methods/m: it uses "x", which /generate does not make)");
}

TEST_CASE("a method may use the covariates of the clock, if the schedule gives them") {
  const auto with = [](const std::string& kind, const std::string& keys) {
    return study_of(R"("seed": 1)", fmt::format(R"("n": 4, "schedule": {{"kind": "{}"}})", kind),
                    fmt::format(R"("m": {{"estimator": "mean", {}}})", keys));
  };
  for (const std::string items : {R"("items": ["y"])", R"("items": [])"}) {
    const Study study = with("daily", items + R"(, "covariates": ["time", "day", "time_of_day"])");
    FitRecord fit;
    run_job(study.conditions[0], {0, 1, 1}, {}, {[&](FitRecord&& made) { fit = std::move(made); }});
    REQUIRE(fit.metrics.size() == 4);  // the last beep is at 18:00 on the second day
    CHECK(fit.metrics[1].value == 42);
    CHECK(fit.metrics[2].value == 2);
    CHECK(fit.metrics[3].value == 18);
  }
  CHECK_NOTHROW(with("regular", R"("covariates": ["time"])"));
  check_refused([&] { with("regular", R"("covariates": ["day"])"); }, "/generate/schedule has no days");
  check_refused([&] { with("random_gaps", R"("covariates": ["time_of_day"])"); }, "has no days");
  check_refused([&] { with("daily", R"("items": ["day"])"); }, "which /generate does not make");
  check_refused([&] { with("daily", R"("covariates": ["x"])"); }, "which /generate does not make");
  check_refused([&] { with("daily", R"("covariates": ["y"])"); }, "/generate makes it among the items");
}

TEST_CASE("a real schedule of numbered days keeps its calendar, which does not enter its digest") {
  DataFile file;
  file.data = {{{"y"}, {}},
               {{"1", {6, 10, 11}, {1, 2, 3}, {}, {}}}};  // beeps 1 and 5 of day 1, and 1 of day 2
  file.day = 5;
  file.time_unit = "beeps";
  const std::string digest = schedule_digest(pack_schedule(file));
  file.data.calendar = {5, 6};
  CHECK(schedule_digest(pack_schedule(file)) == digest);
  const Dataset schedule = unpack_schedule(Settings(pack_schedule(file), "s.json"));
  CHECK(schedule.select({{}, {"day"}}).persons[0].covariates == std::vector<double>{1, 1, 2});
}

TEST_CASE("a field of a level that nothing refers to gets a warning") {
  const Study study = study_of(
      R"("design": {"s": {"a": {"n": 5, "Mu": 1, "deep": {"mu": 1, "sd": 2}, "when": {"kind": "daily"}}}})",
      R"("n": "$s.n", "mu": "$s.deep.mu", "schedule": "$s.when")");
  CHECK(study.warnings ==
        std::vector<std::string>{
            R"(s.json: /design/s: nothing refers to "$s.Mu", so that field has no effect)",
            R"(s.json: /design/s: nothing refers to "$s.deep.sd", so that field has no effect)"});
}

TEST_CASE("a data set depends on the seed, the generate block and the replicate alone") {
  const Study small = study_of(R"("design": {"N": [20]})");
  const Study large =
      study_of(R"("design": {"size": [10, 20.0]})", R"("n": "$size")", R"("other": {"estimator": "mean"})");
  CHECK(first_value(small, 0, 3) == first_value(large, 1, 3));
  CHECK(first_value(small, 0, 3) != first_value(large, 0, 3));
  CHECK(first_value(small, 0, 3) != first_value(small, 0, 4));
  CHECK(first_value(small, 0, 3) != first_value(study_of(R"("design": {"N": [20]}, "seed": 2)"), 0, 3));
  CHECK(first_value(study_of(R"("seed": 1)", R"("n": 5, "mu": 1)"), 0, 1) ==
        first_value(study_of(R"("seed": 1)", R"("mu": 1, "n": 5)"), 0, 1));
}

TEST_CASE("old results find their place in a study that has grown, shrunk or gained a factor") {
  const Outline old = study_of(R"("design": {"N": [10, 20]})", R"("n": "$N", "mu": 2)").outline;
  Outline grown = study_of(R"("design": {"mu": [1, 2], "N": [5, 20]})", R"("n": "$N", "mu": "$mu")",
                           R"("new": {"estimator": "mean"}, "m": {"estimator": "mean"})")
                      .outline;
  const Arm moved = grown.adopt(old, {1, 0}, "r.h5");
  CHECK(grown.label(moved.condition) == "mu=2, N=20");
  CHECK(moved.method == 1);
  const Arm dropped = grown.adopt(old, {0, 0}, "r.h5");
  CHECK(dropped.condition == 4);
  CHECK(grown.conditions[4].methods[0].replicates == 0);
}

TEST_CASE("old results of a different definition are refused, with the difference") {
  const std::string design = R"("design": {"N": [10]})";
  const Outline old = study_of(design, R"("n": "$N", "mu": 2)").outline;
  const auto adopt_into = [&](Study study) { study.outline.adopt(old, {0, 0}, "r.h5"); };
  check_refused([&] { adopt_into(study_of(design, R"("n": "$N", "mu": 3)")); },
                "/generate/mu was 2 and is now 3");
  check_refused(
      [&] {
        adopt_into(study_of(design, R"("n": "$N", "mu": 2)", R"("m": {"estimator": "mean", "sleep": 1})"));
      },
      "/methods/m/sleep was absent and is now 1");
  check_refused([&] { adopt_into(study_of(design + R"(, "seed": 9)", R"("n": "$N", "mu": 2)")); },
                "/seed was 1 and is now 9");
  check_refused([&] { adopt_into(study_of(R"("seed": 1)", R"("n": 10, "mu": 2)")); },
                "/design/N is now absent");
}

TEST_CASE("the backlog goes round the conditions, and leaves out what is done") {
  const Study study = study_of(R"("design": {"N": [1, 2]})", R"("n": "$N")",
                               R"("a": {"estimator": "mean"}, "b": {"estimator": "mean"})");
  Backlog backlog(study.outline, {});
  backlog.mark_done({0, 0}, 1);
  backlog.mark_done({0, 1}, 1);
  backlog.mark_done({1, 0}, 1);
  backlog.mark_done({1, 0}, 99);
  CHECK(backlog.fits_left() == 17);
  std::string order;
  for (int n = 0; n < 3; ++n) {
    const Job job = backlog.next().value();
    order += fmt::format("{}/{}/{} ", job.condition, job.replicate, job.methods.to_ulong());
  }
  CHECK(order == "1/1/2 0/2/3 1/2/3 ");
}

TEST_CASE("shards share out every job exactly once") {
  const Study study = study_of(R"("design": {"N": [1, 2, 3, 4]})");
  for (const uint32_t shards : {1, 2, 3, 7, 25}) {
    std::map<std::pair<uint32_t, uint32_t>, int> seen;
    uint64_t announced = 0;
    for (uint32_t shard = 1; shard <= shards; ++shard) {
      Backlog backlog(study.outline, {{}, {}, shard, shards});
      announced += backlog.fits_left();
      while (const auto job = backlog.next()) CHECK(++seen[{job->condition, job->replicate}] == 1);
    }
    CHECK(seen.size() == 20);
    CHECK(announced == 20);
  }
}

}  // namespace ildsim::test
