// The searches of `solve`, once they have ended, as its table and its warnings.
#pragma once

#include "engine/services/services.hpp"

namespace ildsim::services {

// One search: for a method, at one level of each factor that is not searched.
struct Series {
  std::vector<std::string> key;  // those levels, and then the method
  DesignSearch search;
  bool open = true;

  bool measured() const { return search.share_measured() > 0; }
};

class AnswerTable {
 public:
  // `other_factors` are those of a series' key.
  AnswerTable(const SolveOptions& options, const Question& question, const std::optional<Costs>& costs,
              std::vector<std::string> other_factors, const Runner& runner);

  void add(const Series& series);  // and warns about it
  const SolveResult& result() const { return result_; }

 private:
  void add_row(const Series& series, const Finding& finding, const char* status);
  std::string label_of(const Series& series) const;
  std::vector<std::string> warnings_about(const DesignSearch& search, const Finding& best) const;
  std::string describe(const Reversal& reversal, double occasions) const;

  const SolveOptions& options_;
  const Runner& runner_;
  std::vector<std::string> other_factors_;
  SolveResult result_;
};

std::string advice_on_unused_fits(const SolveOptions& options, const std::string& path);

}  // namespace ildsim::services
