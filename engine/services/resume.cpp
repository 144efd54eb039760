#include "engine/services/resume.hpp"

#include <fmt/format.h>

#include <cmath>

#include "engine/core/text.hpp"
#include "engine/store/outdated.hpp"
#include "engine/store/parts.hpp"
#include "engine/store/results.hpp"

namespace ildsim::services {
namespace {

// Takes a whole number from 1 to `most` and any colon off the front of `rest`. 0 if there is no such number.
uint32_t take_number(std::string_view& rest, size_t most) {
  const std::string_view digits = rest.substr(0, rest.find(':'));
  rest.remove_prefix(std::min(rest.size(), digits.size() + 1));
  const double number = parse_number(digits).value_or(0);
  const bool valid = number >= 1 && number <= static_cast<double>(most) && number == std::floor(number);
  return valid ? static_cast<uint32_t>(number) : 0;
}

Job read_job(const std::string& name, const Outline& outline) {
  std::string_view rest = name;
  const uint32_t replicates = outline.conditions.front().methods.front().replicates;
  const uint32_t condition = take_number(rest, outline.conditions.size());
  Job job{condition - 1, take_number(rest, replicates), {}};
  if (condition == 0 || job.replicate == 0) {
    throw InputError(
        "--fail {}: expected CONDITION:REPLICATE[:METHOD], with a condition from 1 to {} and a "
        "replicate from 1 to {}",
        name, outline.conditions.size(), replicates);
  }
  std::vector<std::string> methods;
  for (const MethodOutline& method : outline.conditions[job.condition].methods) {
    job.methods[methods.size()] = rest.empty() || rest == method.name;
    methods.push_back(method.name);
  }
  if (job.methods.none())
    throw InputError("--fail {}: the study has no such method; {}", name, suggest(rest, methods));
  return job;
}

}  // namespace

void resume(const Claim& claim, bool retry_failed, Header& header, Backlog& backlog,
            std::span<const Family> families, const Messages& messages, ReadCache* cache) {
  Results stored = Results::open({claim.results()}, header, cache);
  require_current(stored, claim.results(), header.outline, families);
  if (cache ==
      nullptr) {  // which has read it all. Damage should show now, not when the run merges at its end.
    stored.for_each([](const FitRecord&) {});
    for (const StoredFit& fit : stored.fits()) stored.draws(fit);
  }
  for (const std::string& part : stored.damaged_parts()) {
    messages.warn(fmt::format("{} is damaged, so its fits are done again; it is now {}, which you may delete",
                              part, set_aside(part, claim.results())));
  }

  const std::vector<Run>& runs = stored.header().runs;  // this one is last
  for (const StoredFit& fit : stored.fits()) {
    if (finished(fit.status) || !retry_failed || fit.run + 1 == runs.size())
      backlog.mark_done(fit.arm, fit.replicate);
  }
  Run& run = header.runs.back();
  if (run.number != kUnnumbered) return;
  run.number = runs.size() > 1 ? runs[runs.size() - 2].number + 1 : 1;
  if (runs.size() == 1 || stored.fits().empty() || backlog.fits_left() == 0) return;
  const Run& before = runs[runs.size() - 2];
  if (before.commit != run.commit || before.instruction_set != run.instruction_set) {
    messages.warn(
        fmt::format("the last run was commit {} on {}, and this is {} on {}; new fits may differ from what "
                    "it would have made",
                    before.commit, before.instruction_set, run.commit, run.instruction_set));
  }
}

std::vector<FitRecord> read_failures(const std::vector<std::string>& names, const Outline& outline) {
  std::vector<FitRecord> fits;
  for (const std::string& name : names) {
    for (FitRecord& fit : failed_fits(read_job(name, outline), "it was given up with --fail"))
      fits.push_back(std::move(fit));
  }
  return fits;
}

}  // namespace ildsim::services
