// ildsim replay
#include <fmt/format.h>

#include <algorithm>

#include "engine/cli/console.hpp"
#include "engine/cli/reports.hpp"
#include "engine/services/version.hpp"
#include "engine/study/job.hpp"
#include "engine/study/revisions.hpp"
#include "engine/table/format.hpp"

namespace ildsim::cli {
namespace {

Job choose_job(const Outline& outline, const OneJobOptions& options) {
  Job job{pick_condition(outline, options.only), options.replicate, {}};
  std::vector<std::string> names;
  for (const MethodOutline& method : outline.conditions[job.condition].methods) names.push_back(method.name);
  for (const std::string& name : options.methods.empty() ? names : options.methods) {
    const auto found = std::ranges::find(names, name);
    if (found == names.end())
      throw InputError("--method {}: there is no such method; {}", name, suggest(name, names));
    job.methods.set(static_cast<size_t>(found - names.begin()));
  }
  return job;
}

bool same_estimate(const Estimate& a, const Estimate& b) {
  return a.name == b.name && std::ranges::all_of(kEstimateColumns, [&](const auto& column) {
           return a.*column.field == b.*column.field ||
                  (std::isnan(a.*column.field) && std::isnan(b.*column.field));
         });
}

std::string compare_with_stored(Results& results, const Condition& condition, const FitRecord& fit) {
  const auto stored = std::ranges::find_if(results.fits(), [&](const StoredFit& s) {
    return s.arm.condition == fit.condition && s.arm.method == fit.method && s.replicate == fit.replicate;
  });
  if (stored == results.fits().end()) return "The results file does not hold this fit.";
  if (const auto gap = revision_gap(results.header().outline, stored->arm, condition.generator->revision(),
                                    condition.methods[fit.method].estimator->revision())) {
    return fmt::format("This no longer reproduces the stored fit, which is from {}.", gap->text());
  }
  FitRecord before;
  results.load(*stored, before);
  if (before.status == fit.status && std::equal(before.estimates.begin(), before.estimates.end(),
                                                fit.estimates.begin(), fit.estimates.end(), same_estimate)) {
    return "This is identical to the stored fit.";
  }
  if (finished(before.status) != finished(fit.status)) {
    return fmt::format("The stored fit has the status {}.{}", status_name(before.status),
                       finished(fit.status) ? ""
                                            : " If it runs programs, they are found from the folder of the "
                                              "results file, or from that of --study.");
  }
  double largest = 0;
  for (size_t i = 0; i < std::min(before.estimates.size(), fit.estimates.size()); ++i) {
    largest = std::fmax(largest, std::abs(before.estimates[i].value - fit.estimates[i].value));
  }
  const Run& run = results.header().runs[stored->run];
  return fmt::format(
      "The stored fit ({}) differs, by up to {:.2g} in an estimate. It is from commit {} on {}; this is {} "
      "on {}.",
      status_name(before.status), largest, run.commit, run.instruction_set, kCommit, instruction_set());
}

}  // namespace

int replay(const OneJobOptions& options, Families families) {
  Results results = open_results(options.input);
  const Outline& outline = results.header().outline;
  const Job job = choose_job(outline, options);
  const Condition condition =
      rebuild_condition(outline, job.condition, results.header().study_text,
                        options.study.empty() ? options.input : options.study, families);
  const std::string label = outline.label(job.condition);
  print(fmt::format("{}, {}{}replicate {}\n", outline.name, label, label.empty() ? "" : ", ", job.replicate));
  const auto show = [&](FitRecord&& fit) {
    print(fmt::format("\nmethod {}: {} in {} of CPU time\n{}{}\n{}\n{}\n", condition.methods[fit.method].name,
                      status_name(fit.status), duration_text(fit.cpu_seconds), fit.message,
                      fit.message.empty() ? "" : "\n", fit_report(fit.estimates, fit.metrics),
                      compare_with_stored(results, condition, fit)));
  };
  run_job(condition, job, {}, {show, note});
  return kDone;
}

}  // namespace ildsim::cli
