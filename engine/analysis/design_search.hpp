// All that `solve` does for one answer: the search, and then the check that the measure is monotone.
//
// With costs it seeks the cheapest number of persons and of occasions. A few numbers of occasions each have a
// LevelSearch for the persons, and these race. The middle one goes first. The others start where they would
// cost as much as the cheapest so far, and get replicates only while they may be cheaper than that by more
// than the tolerance. Further numbers of occasions are tried beside the cheapest. Without costs, one search
// runs alone.
#pragma once

#include "engine/analysis/monotone_check.hpp"

namespace ildsim {

struct Costs {
  LevelScale occasions;
  double per_person = 0;
  double per_beep = 0;

  double of(double persons, double beeps) const { return persons * (per_person + beeps * per_beep); }
};

// By the number of occasions, which is 0 without costs, and then by the level.
template <class T>
using ByDesign = std::map<double, std::map<double, T>>;

// What is known at one number of occasions.
struct Finding {
  double occasions = 0;
  Answer answer;
  Measured at_answer;
  uint64_t replicates = 0;
  std::optional<Reversal> reversal;
};

class DesignSearch {
 public:
  explicit DesignSearch(const Question& question, const std::optional<Costs>& costs = std::nullopt);

  const ByDesign<uint32_t>& replicates() const { return replicates_; }  // wanted so far
  uint32_t replicates_at(double occasions, double level) const;
  uint64_t total_replicates() const;

  // Takes the measure at those designs that have it. Returns false once it has its answer.
  bool advance(const ByDesign<Measured>& measured);

  // The answer, and then the alternatives that cost little more, the cheapest first.
  std::vector<Finding> findings() const;

  // The measure at the highest level, if that has had replicates.
  Measured at_highest_level(double occasions) const;

  double share_measured() const { return share_measured_; }  // of the replicates before the check
  bool checked() const { return look_ == Look::kDone; }

 private:
  struct Entrant {
    std::optional<LevelSearch> search;  // once it has had replicates
    std::map<double, Measured> measured;
    bool open = true;
    bool running = false;  // what its search wants is being made

    Answer answer() const { return search ? search->answer() : Answer{}; }
  };
  using Position = std::map<double, Entrant>::const_iterator;

  double cost(double occasions, double level) const { return costs_ ? costs_->of(level, occasions) : level; }
  Position leader() const;
  bool may_cost_under(Position entrant, double bound) const;
  bool needs_replicates(Position entrant) const;
  bool run(double occasions);
  bool run_race();
  bool split_gaps();
  Finding finding_at(Position entrant) const;

  Question question_;  // its replicates are those for the race
  uint64_t most_replicates_;
  std::optional<Costs> costs_;
  std::map<double, Entrant> entrants_;  // by occasions
  ByDesign<uint32_t> replicates_;
  double share_measured_ = 1;
  std::optional<Look> look_;  // once the race is over
};

}  // namespace ildsim
