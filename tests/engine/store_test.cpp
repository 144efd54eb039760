#include <unistd.h>

#include <filesystem>

#include "engine/store/journal.hpp"
#include "engine/store/results.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

namespace fs = std::filesystem;

struct Folder {
  Folder() { fs::create_directories(path); }
  ~Folder() {
    std::error_code ignored;
    fs::remove_all(path, ignored);
  }
  std::string file(const std::string& name) const { return path / name; }

  fs::path path = fs::temp_directory_path() / ("ildsim-store-test-" + std::to_string(getpid()));
};

Header header_of(uint32_t run_number, const std::vector<std::string>& levels = {"a", "b"}) {
  Header header{{"study", 1, {"f"}, {}}, "{}", {Run{}}};
  for (const std::string& level : levels)
    header.outline.conditions.push_back({{level}, "{}", {{"m", "{}", 10}}});
  header.runs.back().id = "run" + std::to_string(run_number);
  header.runs.back().number = run_number;
  return header;
}

// Its values and its length follow from its replicate.
FitRecord fit_of(uint32_t condition, uint32_t replicate) {
  FitRecord fit{condition,
                replicate,
                0,
                static_cast<Status>(replicate % 4),
                replicate % 3 == 0 ? "gr\xC3\xBC\xC3\x9F" : "",
                0.5,
                0.75,
                {},
                {{"metric", -1.0 / replicate}}};
  for (uint32_t i = 0; i < replicate % 5; ++i)
    fit.estimates.push_back({"p" + std::to_string(i), replicate + 0.1 * i, kMissing, 1, 2, 3, 4, 5, 6});
  return fit;
}

bool is_intact(const FitRecord& fit) {
  const FitRecord expected = fit_of(fit.condition, fit.replicate);
  const auto same = [](const Estimate& a, const Estimate& b) {
    return a.name == b.name && a.value == b.value && std::isnan(a.se) && a.lower == 1 && a.upper == 2 &&
           a.rhat == 3 && a.ess_bulk == 4 && a.ess_tail == 5 && a.truth == 6;
  };
  return fit.status == expected.status && fit.message == expected.message && fit.cpu_seconds == 0.5 &&
         fit.wall_seconds == 0.75 && fit.metrics.at(0).value == expected.metrics[0].value &&
         std::equal(fit.estimates.begin(), fit.estimates.end(), expected.estimates.begin(),
                    expected.estimates.end(), same);
}

}  // namespace

TEST_CASE("fits come back whole and sorted, over several chunks, however they arrived") {
  const Folder folder;
  constexpr uint32_t kReplicates = 10'000;
  Journal journal(folder.file("r.h5"), header_of(1), 0.001);
  for (uint32_t replicate = kReplicates; replicate > 0; --replicate)
    journal.add({fit_of(1, replicate), fit_of(0, replicate)});
  journal.finish();
  CHECK_FALSE(fs::exists(folder.file("r.h5.parts")));

  uint32_t position = 0;
  uint32_t right = 0;
  Results::open({folder.file("r.h5")}).for_each([&](const FitRecord& fit) {
    right += fit.condition == position / kReplicates && fit.replicate == position % kReplicates + 1 &&
                     is_intact(fit)
                 ? 1
                 : 0;
    ++position;
  });
  CHECK(position == 2 * kReplicates);
  CHECK(right == position);
}

TEST_CASE("parts are folded so that they stay few, and an unfinished run reads as a whole") {
  const Folder folder;
  const std::string path = folder.file("r.h5");
  constexpr uint32_t kBatches = 75;
  {
    Journal journal(path, header_of(1), 0.001);
    for (uint32_t replicate = 1; replicate <= kBatches; ++replicate) {
      const std::vector<std::string> before = list_parts(path);
      journal.add({fit_of(0, replicate)});
      while (list_parts(path) == before) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }
  CHECK(list_parts(path).size() <= 16);
  CHECK(Results::open({path}).fits().size() == kBatches);
}

TEST_CASE("a later run's order of conditions is used, and a fit held twice counts once") {
  const Folder folder;
  const std::string path = folder.file("r.h5");
  Journal(path, header_of(1)).add({fit_of(0, 1), fit_of(1, 2)});  // left unfinished
  Journal second(path, header_of(2, {"c", "b"}));
  second.add({fit_of(0, 3), fit_of(1, 2)});
  second.finish();

  Results results = Results::open({path});
  std::string seen;
  results.for_each([&](const FitRecord& fit) {
    seen += results.header().outline.label(fit.condition) + ":" + std::to_string(fit.replicate) + " ";
    CHECK(is_intact(fit));
  });
  CHECK(seen == "f=c:3 f=b:2 f=a:1 ");
  REQUIRE(results.header().runs.size() == 2);
  CHECK(results.header().runs[results.fits().front().run].id == "run2");
  CHECK(results.header().runs[results.fits().back().run].id == "run1");
}

}  // namespace ildsim::test
