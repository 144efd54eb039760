// The search for the smallest level of a factor at which a noisy measure meets a goal. The measure is taken
// to get better as the level rises, which monotone_check.hpp tests.
//
// Bisection with few replicates finds the neighbourhood. Each later round adds replicates at the best guess
// and to both sides of it, and fits a line to the nearest levels that show a slope. It works on scales on
// which the usual measures are straight: the probit of a share against the level's root, and otherwise
// logarithms.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "engine/analysis/crossing.hpp"
#include "engine/analysis/level_scale.hpp"
#include "engine/analysis/moments.hpp"

namespace ildsim {

struct Question {
  double low = 0;  // the levels are low, low + step and so on, up to high
  double high = 0;
  double step = 1;
  double goal = 0;
  bool at_least = true;   // or at most
  bool is_share = false;  // the goal is then between 0 and 1
  double tolerance = 0;   // for half the answer's interval, as a fraction of the answer
  uint32_t round = 0;     // the fewest replicates that a level gets at a time
  uint32_t most_replicates = 0;
};

struct Answer {
  enum class Outcome { kFound, kMetThroughout, kNeverMet, kUnsure };
  Outcome outcome = Outcome::kUnsure;
  double level = kMissing;  // these three are missing if they are above the range, or unknown
  double lower = kMissing;  // of a 95% interval
  double upper = kMissing;
};

class LevelSearch {
 public:
  explicit LevelSearch(const Question& question);
  LevelSearch(const Question& question, double guess);  // starts around that level, without bisection

  const std::map<double, uint32_t>& replicates() const { return replicates_; }  // wanted so far, by level
  uint64_t total_replicates() const;

  // Takes the measure at those levels that have it. Returns false once it has its answer.
  bool advance(const std::map<double, Measured>& measured);

  const Answer& answer() const { return answer_; }
  const Measured& at_answer() const { return at_answer_; }  // the measure at its level, from the line
  double highest_level() const { return question_.high; }

  // By how many Monte Carlo errors a level meets the goal. One without the measure falls short.
  double lead_in_errors(const std::map<double, Measured>& measured, double level) const;

 private:
  struct Line {
    Crossing crossing;  // as places
    double replicates;
    double sd_over_slope;  // how far the place must move to change the measure by one replicate's SD
    Measured at_next_level;
  };

  struct Points {
    std::vector<LevelPoint> list;
    bool logs;  // of a measure that is no share
  };

  double place(double level) const { return scale_.place(level); }
  double level_at(double place) const { return scale_.level_at(place); }

  Points points(const std::map<double, Measured>& measured, double reach) const;
  Measured on_line(const Points& near, double level, double replicates) const;
  std::optional<Line> nearest_line(const std::map<double, Measured>& measured) const;
  bool bisect(const std::map<double, Measured>& measured);
  bool refine(const std::map<double, Measured>& measured);
  bool probe_around(double replicates);

  Question question_;
  LevelScale scale_;
  std::map<double, uint32_t> replicates_;
  double below_;  // the places that bisection has left
  double above_;
  double centre_;
  double spread_ = 0;  // of the levels to both sides; 0 while bisecting
  Answer answer_;
  Measured at_answer_;
};

}  // namespace ildsim
