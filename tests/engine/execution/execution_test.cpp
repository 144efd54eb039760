#include "engine/execution/dispatcher.hpp"
#include "engine/execution/thread_layout.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using Threads = std::vector<uint32_t>;

Placement on_cores(std::vector<uint32_t> cores, const std::string& host = "a") {
  return {host, std::move(cores), 4, 0, 0, 0};
}

bool warns(const ThreadLayout& layout, const std::string& text) {
  return layout.warnings.size() == 1 && layout.warnings.front().find(text) != std::string::npos;
}

}  // namespace

TEST_CASE("ranks divide the cores that they share") {
  const Placement unbound = on_cores({0, 1, 2, 3});
  const ThreadLayout layout = choose_threads({unbound, unbound, on_cores({0, 1, 2, 3}, "b")}, 0);
  CHECK(layout.threads == Threads{2, 2, 4});
  CHECK(layout.warnings.empty());
  CHECK(layout.description() == "3 ranks x 2 to 4 threads on 2 hosts");
}

TEST_CASE("a quota, Slurm and OMP_NUM_THREADS each set the default") {
  Placement rank = on_cores({0, 1, 2, 3});
  rank.slurm_cpus = 3;
  CHECK(choose_threads({rank}, 0).threads == Threads{3});
  CHECK(choose_threads({rank}, 0).warnings.empty());
  rank.quota = 2.5;
  CHECK(choose_threads({rank}, 0).threads == Threads{2});
  rank.omp_threads = 1;
  CHECK(choose_threads({rank}, 0).threads == Threads{1});
  CHECK(choose_threads({rank}, 2).threads == Threads{2});
}

TEST_CASE("wasted and overloaded cores are warned of, with the cure") {
  CHECK(warns(choose_threads({on_cores({0}), on_cores({1})}, 0),
              "only 2 of 4 cores on a will be used; add --bind-to none"));
  CHECK(warns(choose_threads({on_cores({0})}, 4),
              "rank 0 has 4 threads but is bound to 1 core; add --bind-to none"));
  CHECK(warns(choose_threads({on_cores({0, 1, 2, 3})}, 8),
              "8 threads share 4 cores on a; ask for fewer with --threads"));
  CHECK(warns(choose_threads(std::vector(5, on_cores({0, 1, 2, 3})), 0), "start fewer ranks"));
}

TEST_CASE("ranks with other work take their share of the cores") {
  Placement rank = on_cores({0, 1, 2, 3});
  rank.strangers = {5, 1, 1};
  CHECK(choose_threads({rank}, 0).threads == Threads{2});
  CHECK(choose_threads({rank}, 0).warnings.empty());
}

TEST_CASE("OpenMP may bind only the threads of a rank that has its cores to itself") {
  Placement left = on_cores({0, 1}), right = on_cores({2, 3}), all = on_cores({0, 1, 2, 3});
  left.binds_threads = right.binds_threads = all.binds_threads = true;
  CHECK(choose_threads({left, right}, 0).unbind == std::vector{false, false});
  CHECK(choose_threads({all, all}, 0).unbind == std::vector{true, true});
  CHECK(warns(choose_threads({all, all}, 0), "OMP_PROC_BIND"));
}

TEST_CASE("batches grow as jobs prove cheap, and shrink towards the end") {
  const Outline outline{"s", 1, {}, {{{}, "{}", {{"m", "{}", 1000}}}}};
  Backlog backlog(outline, {});
  Dispatcher dispatcher(backlog, /*total_threads=*/4);
  std::vector<PricedJob> jobs = dispatcher.batch(2, 2);
  CHECK(jobs.size() == 2);
  for (PricedJob& job : jobs) job.seconds = 0.003;
  dispatcher.learn(jobs);

  std::vector<size_t> sizes;
  size_t total = 2;
  while (!(jobs = dispatcher.batch(1, 2)).empty()) total += sizes.emplace_back(jobs.size());
  CHECK(sizes.front() == 134);  // 0.2 s for each of two threads
  CHECK(std::is_sorted(sizes.rbegin(), sizes.rend()));
  CHECK(sizes.back() == 1);
  CHECK(total == 1000);
}

TEST_CASE("a report survives the wire, and one cut short is noticed") {
  const FitRecord fit{
      1, 2, 3, Status::kTimedOut, "why", 4, 5, {{"p", 6, kMissing, 7, 8, 9, 10, 11, 12}}, {{"m", 13}}};
  const std::string bytes = encode(Report{{fit}, {{{1, 2, 5}, 0.5}}, 3, false, true});
  const auto report = decode<Report>(bytes);
  CHECK(report.fits.at(0).message == "why");
  CHECK(report.fits.at(0).estimates.at(0).truth == 12);
  CHECK(report.fits.at(0).metrics.at(0).name == "m");
  CHECK(report.finished.at(0).job.methods == 5);
  CHECK(report.last);
  CHECK(encode(report) == bytes);
  CHECK_THROWS(decode<Report>(bytes.substr(0, bytes.size() - 1)));
}

}  // namespace ildsim::test
