// Tells results from before a correction of a generator or estimator from those after it.
#pragma once

#include <map>
#include <optional>

#include "engine/study/outline.hpp"
#include "engine/study/pilot_files.hpp"

namespace ildsim {

// A generator or method whose stored results are of another revision than they would be now.
struct RevisionGap {
  std::string subject;  // "method m in condition N=50"
  bool of_method = false;
  Revision stored;
  Revision now;

  // "revision 1 of method m, and not its revision 2 (what changed: ...)"
  std::string text() const;
  [[noreturn]] void refuse(const std::string& source) const;
};

std::optional<RevisionGap> revision_gap(const Outline& stored, Arm arm, const Revision& generator,
                                        const Revision& method);

// Whether any generator or method is beyond revision 1.
bool has_corrections(const Outline& outline);

// Differs between two builds that read one study at different revisions.
uint64_t revisions_digest(const Outline& outline);

// The estimator's revision. If a setting of the method has set it back, and it then tells of no change, it
// gets the `change` that quotes that setting.
Revision revision_of(const Settings& method, const Estimator& estimator, std::span<const Family> families);

// Whether two definitions differ only in settings that undo a correction. Those are the ones that either
// revision's `change` quotes, as "key": value.
bool is_set_back(const MethodOutline& a, const MethodOutline& b);

// The revisions that this program has for stored definitions, which need not be in any study now.
class CurrentRevisions {
 public:
  // `source` and `study_text` are as for rebuild_condition().
  CurrentRevisions(std::span<const Family> families, std::string source, std::string_view study_text);

  // A definition that can no longer be built, or whose files are gone, is taken to be at the highest revision
  // that its model and estimator have in `similar`.
  std::optional<RevisionGap> gap(const Outline& stored, Arm arm, const Outline& similar = {});

 private:
  const std::optional<Revision>& look_up(const std::string& definition, bool of_method);

  std::span<const Family> families_;
  std::string source_;
  std::string_view study_text_;
  std::optional<PilotFiles> files_;
  std::map<std::string, std::optional<Revision>> known_;  // by definition
};

}  // namespace ildsim
