// ildsim merge
#include <fmt/format.h>

#include "engine/cli/console.hpp"
#include "engine/cli/reports.hpp"
#include "engine/core/text.hpp"
#include "engine/services/services.hpp"

namespace ildsim::cli {
namespace {

// The replicates of one arm that are not there, as the first few runs of them.
struct Gaps {
  void skip_to(uint64_t replicate) {
    constexpr size_t kMostListed = 6;
    if (replicate > next && ++runs <= kMostListed + 1) {
      text += runs > 1 ? ", " : "";
      text += runs > kMostListed      ? "..."
              : replicate == next + 1 ? fmt::to_string(next)
                                      : fmt::format("{}-{}", next, replicate - 1);
    }
    count += replicate - next;
    next = replicate + 1;
  }

  uint64_t next = 1;
  uint64_t count = 0;
  size_t runs = 0;
  std::string text;
};

std::string missing_report(const Results& results, const std::string& path) {
  constexpr size_t kMostListed = 20;
  const Outline& outline = results.header().outline;
  std::string text;
  size_t arms = 0;
  auto fit = results.fits().begin();
  for (size_t c = 0; c < outline.conditions.size(); ++c) {
    const std::vector<MethodOutline>& methods = outline.conditions[c].methods;
    std::vector<Gaps> gaps(methods.size());
    for (; fit != results.fits().end() && fit->arm.condition == c; ++fit) {
      if (fit->replicate <= methods[fit->arm.method].replicates)
        gaps[fit->arm.method].skip_to(fit->replicate);
    }
    for (size_t m = 0; m < methods.size(); ++m) {
      gaps[m].skip_to(uint64_t{methods[m].replicates} + 1);
      if (gaps[m].count == 0 || ++arms > kMostListed) continue;
      text += fmt::format("{:>8} of {}{}method {}: {}\n", gaps[m].count, outline.label(c),
                          outline.factors.empty() ? "" : ", ", methods[m].name, gaps[m].text);
    }
  }
  if (arms == 0) return "";
  if (arms > kMostListed)
    text += fmt::format("  and in {} more; `ildsim status` counts them\n", arms - kMostListed);
  return "Missing replicates:\n" + text +
         fmt::format(
             "  Run their shards again and merge once more, or continue this file with `ildsim run "
             "STUDY.json -o {}`.\n",
             shell_word(path));
}

}  // namespace

int merge(const MergeOptions& options, Families families) {
  const MergeNotes notes = merge_files(options, families, to_console());
  warn_of_damage(notes.damaged_parts);
  const Results results = Results::open({options.output});
  if (const std::string warning = mixed_instruction_sets(results.header().runs); !warning.empty())
    warn(warning);
  print(outcome_report(results, options.output));
  if (notes.repeats > 0)
    print(fmt::format("Left out as already held by another file: {}\n", counted(notes.repeats, "fit")));
  print(missing_report(results, options.output));
  return kDone;
}

}  // namespace ildsim::cli
