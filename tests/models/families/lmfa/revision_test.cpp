#include "models/families/lmfa/family.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::lmfa {
namespace {

Revision revision_with(const std::string& keys, Clock clock) {
  const std::string method = R"({"items": 6, "factors_per_state": [1, 1])" + keys + "}";
  return make_estimator(Settings::parse(method, "model.json"), clock)->revision();
}

TEST_CASE("an LMFA method has the first revision only with every setting that its change names") {
  for (const Clock clock : {Clock::kContinuous, Clock::kRows, Clock::kGrid}) {
    std::vector<std::string> settings = {R"("item_steps": 0)", R"("constant_persons": "keep")",
                                         R"("empty_rows": "used")"};
    if (clock == Clock::kGrid) settings.emplace_back(R"("grid_origin": 0)");
    std::string all;
    for (const std::string& setting : settings) {
      std::string others;
      for (const std::string& other : settings) others += other == setting ? "" : ", " + other;
      const Revision revision = revision_with(others, clock);
      CHECK(revision.number == 2);
      CHECK(revision.change.find(setting) != std::string::npos);
      all += ", " + setting;
    }
    CHECK(revision_with(all, clock).number == 1);
  }
}

}  // namespace
}  // namespace ildsim::lmfa
