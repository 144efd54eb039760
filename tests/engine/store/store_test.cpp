#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <filesystem>
#include <fstream>

#include "engine/store/file_writer.hpp"
#include "engine/store/journal.hpp"
#include "engine/store/parts.hpp"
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

void ignore(const std::string& /*note*/) {}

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
  {
    const Claim claim(folder.file("r.h5"), ignore);
    Journal journal(claim, header_of(1), 0.001);
    for (uint32_t replicate = kReplicates; replicate > 0; --replicate)
      journal.add({fit_of(1, replicate), fit_of(0, replicate)});
    journal.finish();
  }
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
  constexpr uint32_t kBatches = 150;
  size_t most = 0;
  {
    const Claim claim(path, ignore);
    Journal journal(claim, header_of(1), 0.001);
    for (uint32_t replicate = 1; replicate <= kBatches; ++replicate) {
      const std::vector<std::string> before = list_parts(path);
      most = std::max(most, before.size());
      journal.add({fit_of(0, replicate)});
      while (list_parts(path) == before) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }
  CHECK(most >= 40);
  CHECK(most <= 100);
  CHECK(Results::open({path}).fits().size() == kBatches);
}

TEST_CASE("a later run's order of conditions is used, and a fit held twice counts once") {
  const Folder folder;
  const std::string path = folder.file("r.h5");
  const Claim claim(path, ignore);
  Journal(claim, header_of(1)).add({fit_of(0, 1), fit_of(1, 2)});  // left unfinished
  Journal second(claim, header_of(2, {"c", "b"}));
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

TEST_CASE("new fits are saved while a large fold is going on") {
  const Folder folder;
  const std::string path = folder.file("r.h5");
  const Claim claim(path, ignore);
  uint32_t replicate = 0;
  const Header header = header_of(1);
  for (int part = 0; part < 50; ++part) {
    FileWriter writer(parts_folder(path) + "/" + std::to_string(part) + kTemporary, header);
    for (int n = 0; n < 4000; ++n) writer.add(fit_of(0, ++replicate), 0);
    writer.commit(part_name(writer.close()));
  }
  const std::vector<std::string> before = list_parts(path);
  const auto old_parts = [&] {
    return std::ranges::count_if(before, [](const auto& p) { return fs::exists(p); });
  };
  size_t most_new = 0;
  {
    // Under AddressSanitizer a part takes longer than 2 ms to write, which would leave the fold no time.
    Journal journal(claim, header_of(100), std::getenv("ASAN_OPTIONS") != nullptr ? 0.1 : 0.002);
    for (int step = 0; step < 20'000 && old_parts() > 0; ++step) {
      journal.add({fit_of(0, ++replicate)});
      const std::vector<std::string> now = list_parts(path);
      CHECK(now.size() <= 100);
      const auto old = static_cast<size_t>(old_parts());
      if (old == before.size()) most_new = std::max(most_new, now.size() - old);
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }
  CHECK(old_parts() == 0);
  CHECK(most_new > 3);  // the run's first part, one before the fold and the fold's own make 3
  CHECK(Results::open({path}).fits().size() == replicate);
}

TEST_CASE("of several that find one dead claim, one takes over") {
  const Folder folder;
  const std::string path = folder.file("r.h5");
  fs::create_directory(parts_folder(path));
  std::ofstream(parts_folder(path) + "/claim-7") << "1 1 elsewhere node12 000000000005\n";
  std::atomic<int> holding{0}, refused{0};
  const auto contend = [&] {
    try {
      const Claim claim(path, ignore, /*patience=*/2.5);
      for (++holding; holding + refused < 4;) std::this_thread::sleep_for(std::chrono::milliseconds(10));
    } catch (const InputError&) {
      ++refused;
    }
  };
  {
    std::vector<std::jthread> threads;
    while (threads.size() < 4) threads.emplace_back(contend);
  }
  CHECK(holding == 1);
  CHECK_FALSE(fs::exists(parts_folder(path)));
}

TEST_CASE("a run that has lost its claim leaves the results file alone") {
  const Folder folder;
  const std::string path = folder.file("r.h5");
  const Claim claim(path, ignore);
  Journal journal(claim, header_of(1));
  journal.add({fit_of(0, 1)});
  fs::rename(parts_folder(path) + "/claim-1", parts_folder(path) + "/claim-2");
  CHECK_THROWS(journal.finish());
  CHECK(Results({path}, std::nullopt).fits().empty());
}

}  // namespace ildsim::test
