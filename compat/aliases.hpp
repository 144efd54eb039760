// The released names that the working code no longer has. This file is not compiled as it stands:
// write_headers.cmake appends each section to the installed copy of the header that it names.

// == engine/analysis/crossing.hpp
// The optimiser's header has a Point too. Beside it, this one gives way.
namespace ildsim_analysis_names {
using Point = ildsim::LevelPoint;
}
namespace ildsim {
using namespace ildsim_analysis_names;
}

// == engine/cli/commands.hpp
#include "engine/core/text.hpp"
namespace ildsim::cli {
using ildsim::shell_word;
}

// == engine/execution/cost_probe.hpp
namespace ildsim {
using Pilot = CostProbe;
using PilotOptions = ProbeOptions;
inline Pilot run_pilot(const Study& study, const std::vector<Job>& first_jobs, uint32_t replicates,
                       const PilotOptions& options) {
  return probe_costs(study, first_jobs, replicates, options);
}
}  // namespace ildsim

// == engine/execution/thread_layout.hpp
namespace ildsim {
using Layout = ThreadLayout;
inline Layout plan_layout(const std::vector<Placement>& ranks, uint32_t requested_threads) {
  return choose_threads(ranks, requested_threads);
}
}  // namespace ildsim

// == engine/execution/worker_slot.hpp
namespace ildsim {
using Station = WorkerSlot;
}

// == engine/table/data_warnings.hpp
namespace ildsim {
inline std::vector<std::string> doubts_about(const Dataset& data) { return data_warnings(data); }
}  // namespace ildsim

// == models/families/dsem/problem.hpp
namespace ildsim::dsem {
inline std::vector<std::string> cautions(const Problem& problem, const Dataset& data,
                                         bool interval_is_given) {
  return model_warnings(problem, data, interval_is_given);
}
}  // namespace ildsim::dsem

// == models/families/dsem/syntax.hpp
namespace ildsim::dsem {
struct Product {
  double number = 1;
  std::vector<Reference> names;
};
struct Syntax {
  Reference left;
  std::vector<Product> terms;
  std::optional<Product> sd;
};
// Of a line that is a sum of products.
inline Syntax parse_line(const Settings& line) {
  const Statement statement = parse_statement(line);
  Syntax syntax{statement.left, {}, {}};
  const auto add = [&](const auto& again, const Tree& tree, Product& product) -> void {
    const bool is_linked = tree.kind == Tree::Kind::kFunction && (tree.name == "log" || tree.name == "atanh");
    const Tree& name = is_linked ? tree.operands[0] : tree;
    if (tree.kind == Tree::Kind::kNumber) {
      product.number *= tree.number;
    } else if (name.kind == Tree::Kind::kName) {
      product.names.push_back({name.name,
                               !is_linked           ? Link::kIdentity
                               : tree.name == "log" ? Link::kLog
                                                    : Link::kAtanh,
                               name.lag});
    } else if (tree.kind == Tree::Kind::kProduct) {
      for (const Tree& factor : tree.operands) again(again, factor, product);
    } else {
      refuse(line, tree, "this is no plain product");
    }
  };
  const Tree& right = statement.right;
  for (const Tree& term : right.kind == Tree::Kind::kSum ? right.operands : std::vector{right}) {
    if (term.has(Tree::Kind::kNormal)) {
      add(add, term.parts(Tree::Kind::kNormal).front()->operands[0], syntax.sd.emplace());
    } else {
      add(add, term, syntax.terms.emplace_back());
    }
  }
  return syntax;
}
}  // namespace ildsim::dsem

// == models/families/lmfa/local_coordinates.hpp
namespace ildsim::lmfa {
using Chart = LocalCoordinates;
}

// == models/families/lmfa/orientation.hpp
namespace ildsim::lmfa {
inline MatrixXd congruences(const MatrixXd& a, const MatrixXd& b) { return tucker_congruences(a, b); }
}  // namespace ildsim::lmfa

// == models/families/lmfa/refine_bfgs.hpp
namespace ildsim::lmfa {
inline int climb(Likelihood& likelihood, const Problem& problem, double tolerance, int max_iterations,
                 Ascent& ascent) {
  return refine_bfgs(likelihood, problem, tolerance, max_iterations, ascent);
}
}  // namespace ildsim::lmfa

// == models/inference/gibbs/chain_storage.hpp
namespace ildsim::gibbs {
using Sheet = ChainStorage;
}

// == models/inference/gibbs/sweep.hpp
namespace ildsim::gibbs {
using Scheme = Sweep;
}

// == models/inference/gibbs/unit_program.hpp
namespace ildsim::gibbs {
using Routine = UnitProgram;
}

// == models/inference/mcmc/run_chains.hpp
namespace ildsim::mcmc {
using SamplingOptions = ChainOptions;
}

// == models/inference/nuts/likelihood_approximation.hpp
namespace ildsim::multilevel {
inline Eigen::MatrixXd estimate_guides(const Plan& layout, size_t level, const Eigen::MatrixXd& draws,
                                       const std::function<void(const Eigen::VectorXd&, Probe&)>& inspect) {
  return approximate_likelihoods(layout, level, draws, inspect);
}
}  // namespace ildsim::multilevel

// == models/inference/nuts/variance_sum_transform.hpp
namespace ildsim::mcmc {
using Ridges = VarianceSumTransform;
}

// == models/multilevel/density.hpp
namespace ildsim::multilevel {
inline std::unique_ptr<Density> make_density(const Plan& layout) { return make_density_by_person(layout); }
}  // namespace ildsim::multilevel

// == models/multilevel/kernel_layout.hpp
namespace ildsim::multilevel {
using Bundle = PersonBatch;
using LevelPlan = LevelLayout;
using PathPlan = PathLayout;
using Plan = KernelLayout;
using StepPlan = StepProgram;
inline void schedule(Plan& layout, const Panel& panel, States states) {
  compile_programs(layout, panel, states);
}
}  // namespace ildsim::multilevel

// == models/multilevel/model.hpp
namespace ildsim::multilevel {
using TimeLink = TimeInput;
}

// == models/numerics/steady_state_filter-inl.h
HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {
using SettledSeries = SteadySeries;
inline constexpr auto& filter_settled = filter_steady_state;
}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

// == models/numerics/univariate_filter-inl.h
namespace ildsim::HWY_NAMESPACE {
template <size_t M>
using SequentialStep = UnivariateStep<M>;
}
