// Finds the modes of each person's effects by simulated annealing, with the parameters held. All persons are
// heated and cooled together, again and again. Whoever then comes to rest far from before may have a second
// mode, and a longer run there gives its place, its shape and its weight. Nothing here needs to be exact,
// since the jumps are.
#include "models/inference/nuts/mode_jumps.hpp"

#include "models/inference/nuts/metric.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::multilevel {
namespace {

// The density is raised to one of these powers for some moves, which then rises to 1. A valley is crossed if
// it is about 1 / power deep in log density, but a person with many effects may not find back from a great
// heat.
constexpr std::array kLowestPowers = {0.1, 0.04, 0.1, 0.015};
constexpr int kHotMoves = 5, kCoolingMoves = 7;
constexpr double kLargestHotStep = 0.6;  // a longer one may suit a peak, but fails on its slopes
constexpr size_t kAnnealings = 24, kAnnealingsAtMeans = 6;
constexpr double kPowerAtMeans = 0.5;  // with more heat, most persons slide back to their own means
constexpr int kRestingMoves = 3, kSurveyMoves = 120;
constexpr size_t kMostModes = 4;
constexpr double kLeastDistance = 4;      // between resting places, in SDs of some coordinate
constexpr double kLeastSeparation = 3;    // and between the centres of modes
constexpr double kLeastLogWeight = -8;    // of a mode, beside the person's greatest
constexpr Index kMostForCovariance = 24;  // beyond it, correlations would be mostly noise

class ModeSearch {
 public:
  ModeSearch(Posterior& posterior, const VectorXd& position, const PersonMoves& moves, Random& random,
             StopToken stop)
      : posterior_(posterior),
        layout_(posterior.kernel_layout()),
        learnt_(moves),
        moves_(moves),
        random_(random),
        stop_(stop),
        home_{position, {}, {}} {
    evaluate(home_);
    everybody_.setOnes(moves.scales().rows());
    const Rest rest = come_to_rest(home_, 4 * kRestingMoves);
    home_heights_ = rest.heights;
    for (Index i = 0; i < everybody_.size(); ++i) places_[i] = {rest.places.row(i)};
  }

  // Near a unit root the process itself can hold a person far from their mean. That mode is found by keeping
  // the means at the population's until the other effects have adapted.
  void anneal(double power, bool at_population_means) {
    Evaluated state = home_;
    if (at_population_means) hold_population_means(state, power);
    moves_.step_sizes = moves_.step_sizes.min(kLargestHotStep);
    for (int i = 0; i < kHotMoves; ++i) move(state, everybody_, power);
    for (int left = kCoolingMoves; left-- > 0;)
      move(state, everybody_, std::pow(power, 1.0 * left / kCoolingMoves));
    const Rest rest = come_to_rest(state, kRestingMoves);
    // A log density varies by the root of half the dimension, and a low peak may be a broad one.
    const double lowest = kLeastLogWeight - std::sqrt(static_cast<double>(rest.places.cols()));
    for (Index i = 0; i < rest.places.rows(); ++i) {
      if (rest.heights[i] - home_heights_[i] > lowest) places_[i].push_back(rest.places.row(i));
    }
  }

  Modes survey() {
    for (const auto& entry : places_) choose_candidates(entry.first);
    std::map<Index, std::multimap<double, Mode, std::greater<>>> found;  // by log weight
    for (size_t k = 0; k < kMostModes; ++k) survey(k, found);
    Modes modes;
    for (const auto& [i, ranked] : found) {
      std::vector<Mode> own;
      for (const auto& entry : ranked) {
        const Mode& mode = entry.second;
        const auto is_same = [&](const Mode& other) {
          const ArrayXd sds = mode.root.rowwise().norm().cwiseMin(other.root.rowwise().norm());
          return ((mode.centre - other.centre).array().abs() < kLeastSeparation * sds).all();
        };
        if (entry.first - ranked.begin()->first > kLeastLogWeight && std::ranges::none_of(own, is_same))
          own.push_back(mode);
      }
      if (own.size() > 1) modes[i] = own;
    }
    return modes;
  }

 private:
  struct Rest {  // means over some moves
    ArrayXXd places;
    ArrayXd heights;
  };

  // In the SDs of the coordinate that differs most.
  double distance(Index person, const ArrayXd& a, const ArrayXd& b) const {
    return ((a - b).abs() / learnt_.widths().row(person).transpose()).maxCoeff();
  }

  std::vector<double> distances(Index person, const ArrayXd& place,
                                const std::vector<ArrayXd>& others) const {
    std::vector<double> result;
    for (const ArrayXd& other : others) result.push_back(distance(person, place, other));
    return result;
  }

  // Home, and then in turn the resting place that is farthest from all those chosen. A place that was reached
  // only once is taken for a point in a tail, unless it is very far.
  void choose_candidates(Index person) {
    const std::vector<ArrayXd>& places = places_.at(person);
    std::vector<ArrayXd> chosen = {places.front()};
    while (chosen.size() < kMostModes) {
      const auto gap = [&](const ArrayXd& place) {
        const auto near = std::ranges::count_if(distances(person, place, places),
                                                [](double d) { return d < kLeastDistance; });
        const double nearest = std::ranges::min(distances(person, place, chosen));
        return near > 1 || nearest > 3 * kLeastDistance ? nearest : 0;
      };
      const ArrayXd& farthest = *std::ranges::max_element(places, {}, gap);
      if (!(gap(farthest) > kLeastDistance)) break;
      chosen.push_back(farthest);
    }
    if (chosen.size() > 1) candidates_[person] = chosen;
  }

  // Whether the person has gone more than half of the way from candidate k to another, in the coordinate in
  // which those two differ most.
  bool has_strayed(Index person, const ArrayXd& place, size_t k) const {
    const std::vector<ArrayXd>& all = candidates_.at(person);
    return std::ranges::any_of(all, [&](const ArrayXd& other) {
      Index j = 0;
      ((other - all[k]).abs() / learnt_.widths().row(person).transpose()).maxCoeff(&j);
      return std::abs(place[j] - other[j]) < std::abs(place[j] - all[k][j]);
    });
  }

  void hold_population_means(Evaluated& state, double power) {
    VectorXd point = posterior_.point(state.position);
    std::vector<Index> held;
    for (const Effect& effect : layout_.model.levels[kPersons].effects) {
      for (const auto& loading : effect.loadings) {
        if (effect.kind == Effect::kLocation) held.push_back(static_cast<Index>(loading.first));
      }
    }
    by_person(layout_, point)(Eigen::indexing::all, held) = 0;
    state.position = posterior_.position(point);
    for (const Index k : held) moves_.hold(k, by_person(layout_, state.position).col(k));
    evaluate(state);
    for (int i = 0; i < kCoolingMoves; ++i) move(state, everybody_, power);
    const ArrayXd step_sizes = moves_.step_sizes;
    moves_ = learnt_;
    moves_.step_sizes = step_sizes;
  }

  void evaluate(Evaluated& state) {
    posterior_.log_density(state.position, state.gradient);
    state.person_densities = posterior_.person_densities();
  }

  // The steps follow the acceptance quickly, as the persons pass through places that differ much.
  void move(Evaluated& state, const Persons& who, double power) {
    stop_.throw_if_stopped();
    const ArrayXd factors = (moves_.move(posterior_, state, random_, who, power) - 0.7).exp();
    moves_.step_sizes = (moves_.step_sizes * who.select(factors, 1))
                            .max(learnt_.step_sizes / 8)
                            .min(PersonMoves::kLargestStep);
  }

  Rest come_to_rest(Evaluated& state, int count) {
    Rest rest{0 * learnt_.scales(), 0 * learnt_.step_sizes};
    for (int i = 0; i < count; ++i) {
      move(state, everybody_, 1);
      rest.places += by_person(layout_, state.position) / count;
      rest.heights += state.person_densities / count;
    }
    return rest;
  }

  // Each person's k-th candidate, if they have one.
  void survey(size_t k, std::map<Index, std::multimap<double, Mode, std::greater<>>>& found) {
    struct Record {
      MatrixXd draws, gradients;
      double height = 0;
    };
    std::map<Index, Record> records;
    Evaluated state = home_;
    Persons who = Persons::Zero(everybody_.size());
    const Index size = learnt_.scales().cols();
    for (const auto& [i, places] : candidates_) {
      if (k >= places.size()) continue;
      by_person(layout_, state.position).row(i) = places[k];
      who[i] = true;
      records[i] = {MatrixXd(size, kSurveyMoves), MatrixXd(size, kSurveyMoves)};
    }
    if (records.empty()) return;
    evaluate(state);
    for (int draw = -kSurveyMoves / 8; draw < kSurveyMoves; ++draw) {
      Evaluated before = state;
      move(state, who, 1);
      for (auto& [i, record] : records) {
        if (has_strayed(i, by_person(layout_, state.position).row(i), k))
          copy_person(layout_, i, before, state);
        if (draw < 0) continue;
        record.draws.col(draw) = by_person(layout_, state.position).row(i);
        record.gradients.col(draw) = by_person(layout_, state.gradient).row(i);
        record.height += state.person_densities[i] / kSurveyMoves;
      }
    }
    for (const auto& [i, record] : records) {
      const Mode mode = approximate_mode(record.draws, record.gradients);
      if (std::isfinite(record.height + mode.log_volume() + mode.centre.sum()))
        found[i].emplace(record.height + mode.log_volume(), mode);
    }
  }

  static Mode approximate_mode(const MatrixXd& draws, const MatrixXd& gradients) {
    MatrixXd root = mcmc::balanced_scales(draws, gradients).asDiagonal();
    if (root.rows() <= kMostForCovariance) {
      root = mcmc::estimate_metric(draws, gradients, {root, {}}).shared;
      root = Cholesky(root * root.transpose()).lower;
    }
    return {draws.rowwise().mean() + root * (root.transpose() * gradients.rowwise().mean()), root};
  }

  Posterior& posterior_;
  const KernelLayout& layout_;
  const PersonMoves& learnt_;
  PersonMoves moves_;
  Random& random_;
  StopToken stop_;
  Evaluated home_;
  ArrayXd home_heights_;
  Persons everybody_;
  std::map<Index, std::vector<ArrayXd>> places_, candidates_;  // by person; the first is at home
};

}  // namespace

Modes find_modes(Posterior& posterior, const VectorXd& position, const PersonMoves& moves, Random& random,
                 StopToken stop) {
  if (moves.scales().size() == 0) return {};
  ModeSearch search(posterior, position, moves, random, stop);
  for (size_t i = 0; i < kAnnealings; ++i) search.anneal(kLowestPowers[i % kLowestPowers.size()], false);
  for (size_t i = 0; i < kAnnealingsAtMeans; ++i) search.anneal(kPowerAtMeans, true);
  return search.survey();
}

}  // namespace ildsim::multilevel
