// The expected values are worked out by hand from the formulas of Morris, White and Crowther (2019).
#include <algorithm>

#include "engine/analysis/estimates_csv.hpp"
#include "engine/analysis/summary.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

class Summary {
 public:
  explicit Summary(const EstimatesTable& table, Use use = Use::kConverged)
      : rows_(summarize(
            table.outline,
            [&](const auto& visit) { std::for_each(table.fits.begin(), table.fits.end(), visit); }, use)) {}

  Measured operator()(uint32_t method, const std::string& target, const std::string& measure) const {
    const auto found = std::find_if(rows_.begin(), rows_.end(), [&](const SummaryRow& row) {
      return row.arm.method == method && row.target == target && row.measure == measure;
    });
    return found == rows_.end() ? Measured{} : found->measured;
  }

 private:
  std::vector<SummaryRow> rows_;
};

void check_measured(const Measured& measured, double value, double mcse, double n) {
  CHECK_NEAR(measured.value, value, 1e-9);
  CHECK_NEAR(measured.mcse, mcse, 1e-9);
  CHECK(measured.n == n);
}

EstimatesTable table_of(const std::string& text) { return read_estimates(text, "e.csv", {}); }

}  // namespace

TEST_CASE("each measure of a parameter follows its formula") {
  const Summary summary(
      table_of("replicate,method,parameter,truth,estimate,se,lower,upper\n"
               "1,a,p,2,1,1,-1,2.5\n2,a,p,2,3,1,1,5\n3,a,p,2,3,1,2.5,3.5\n4,a,p,2,5,3,2.5,8\n"
               "1,b,p,2,2,,,\n2,b,p,2,1,,,\n3,b,p,2,3,,,\n4,b,p,2,2,,,\n"));
  const double sd = std::sqrt(8.0 / 3);
  check_measured(summary(0, "p", "bias"), 1, sd / 2, 4);
  check_measured(summary(0, "p", "relative_bias"), 0.5, sd / 4, 4);
  check_measured(summary(0, "p", "empirical_se"), sd, sd / std::sqrt(6), 4);
  check_measured(summary(0, "p", "model_se"), std::sqrt(3), std::sqrt(16.0 / 48), 4);
  check_measured(summary(0, "p", "relative_error_se"), 100 * (std::sqrt(3) / sd - 1),
                 100 * std::sqrt(3) / sd * std::sqrt(16.0 / 144 + 1.0 / 6), 4);
  check_measured(summary(0, "p", "mse"), 3, 2, 4);
  check_measured(summary(0, "p", "rmse"), std::sqrt(3), 1 / std::sqrt(3), 4);
  check_measured(summary(0, "p", "coverage"), 0.5, 0.25, 4);
  check_measured(summary(0, "p", "bias_eliminated_coverage"), 0.75, std::sqrt(3) / 8, 4);
  check_measured(summary(0, "p", "power"), 0.75, std::sqrt(3) / 8, 4);
  check_measured(summary(0, "p", "interval_width"), 3.5, std::sqrt(3.5) / 2, 4);
  check_measured(summary(1, "p", "relative_precision"), 300, 800 / std::sqrt(3), 4);
  CHECK(summary(1, "p", "bias").n == 4);  // a missing SE does not drop the estimate
  CHECK(summary(1, "p", "coverage").n == 0);
}

TEST_CASE("which replicates count depends on their status, except for time and ESS") {
  const EstimatesTable table = table_of(
      "replicate,method,status,parameter,truth,estimate,rhat,ess_bulk,ess_tail,cpu_seconds\n"
      "1,a,converged,p,0,1,1.00,400,100,60\n2,a,converged,p,0,2,1.00,800,100,60\n"
      "3,a,not_converged,p,0,9,1.20,150,100,30\n4,a,failed,p,0,,,,,1\n"
      "1,b,converged,p,0,1,,,,\n2,b,not_converged,p,0,1,,,,\n3,b,converged,p,0,1,,,,\n4,b,converged,p,0,1,,,,"
      "\n");
  const Summary summary(table);
  CHECK(summary(0, "p", "bias").value == 1.5);
  CHECK(Summary(table, Use::kAll)(0, "p", "bias").value == 4);
  CHECK(Summary(table, Use::kCommon)(0, "p", "bias").n == 1);
  check_measured(summary(0, "fit", "converged"), 0.5, 0.25, 4);
  CHECK_NEAR(summary(0, "p", "ess_bulk_per_minute").value, 500, 1e-9);
  CHECK_NEAR(summary(0, "p", "ess_tail_per_minute").value, 400.0 / 3, 1e-9);
  CHECK_NEAR(summary(0, "fit", "rhat_below_1.05").value, 2.0 / 3, 1e-9);
  CHECK_NEAR(summary(0, "fit", "minutes_to_ess_400").value, (1 + 0.5 + 4.0 / 3) / 3, 1e-9);
  CHECK_NEAR(summary(0, "fit", "cpu_seconds").value, 50, 1e-9);
}

TEST_CASE("an information criterion is contested only where every method can be judged, and ties are split") {
  EstimatesTable table{{"", 0, {}, {{{}, "", {{"a", "", 0}, {"b", "", 0}}}}}, {}, {}};
  const std::vector<std::pair<double, double>> aic = {{1, 2}, {3, 3}, {1, 5}, {9, 8}, {7, 0}};
  for (uint32_t r = 0; r < aic.size(); ++r) {
    table.fits.push_back({0, r + 1, 0, Status::kConverged, "", 1, 1, {}, {{"aic", aic[r].first}}});
    table.fits.push_back({0,
                          r + 1,
                          1,
                          r < 4 ? Status::kConverged : Status::kNotConverged,
                          "",
                          1,
                          1,
                          {},
                          {{"aic", aic[r].second}}});
  }
  const Summary summary(table);
  CHECK(summary(0, "fit", "best_aic").value == 0.625);
  CHECK(summary(1, "fit", "best_aic").n == 4);
  CHECK(Summary(table, Use::kAll)(1, "fit", "best_aic").value == 0.5);
  CHECK(summary(0, "aic", "median").value == 3);
  CHECK(summary(1, "aic", "mean").value == 4.5);
}

TEST_CASE("a table of estimates gets its factors from the left, and normal intervals if it has none") {
  const std::string text =
      "N,replicate,method,parameter,truth,estimate,se,size\n10,1,a,p,0,1,0.5,s\n20,1,a,p,0,1,1,s\n";
  const EstimatesTable table = table_of(text);
  CHECK(table.outline.label(1) == "N=20");
  CHECK_NEAR(table.fits[0].estimates[0].lower, 1 - 0.5 * 1.959963985, 1e-9);
  CHECK(table.warnings.size() == 1);
  check_refused([&] { read_estimates(text, "e.csv", {"size"}); }, "e.csv line 3");
  check_refused([] { table_of("replicate,method,parameter,estimate\n1,a,p,1\n"); },
                R"(there is no column "truth")");
}

}  // namespace ildsim::test
