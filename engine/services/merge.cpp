// Joins results files of one study.
#include "engine/services/services.hpp"

namespace ildsim::services {

MergeNotes merge_files(const MergeOptions& options, Families families, const Messages& messages) {
  check_output(options.output, {});
  try {
    return merge_results(options.inputs, Claim(options.output, messages.note), families);
  } catch (const ForeignResults& refusal) {
    throw InputError(refusal.finding() +
                     ". Nothing was merged; leave that file out, also as -o, or make its fits again in a new "
                     "file, with the study and the ildsim that made the others");
  }
}

}  // namespace ildsim::services
