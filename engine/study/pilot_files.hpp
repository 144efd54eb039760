// The files that a `generate` block names: a saved fit as its truth, and a real data file as its schedule.
// What is needed of them joins the study's text under the key "files", so that neither the other ranks nor a
// replay need the files themselves.
#pragma once

#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "engine/core/family.hpp"

namespace ildsim {

// The output of `ildsim fit --format json`. Any other file is an InputError.
Settings open_saved_fit(const std::string& path);

// For a block that PilotFiles has filled in. False also if it has no schedule that tells.
bool lacks_days(const Json& generate);

class PilotFiles {  // NOLINT(bugprone-exception-escape): destroying a Json may allocate
 public:
  explicit PilotFiles(const Settings& study);

  // The block in its family's own terms. It depends on what the files hold, and not on their names.
  Json fill_in(const Settings& generate, std::span<const Family> families);

  // Gives a block that fill_in() returned the data of its schedule, if it has any.
  void attach_to(Settings& generate);

  const Json& contents() const { return contents_; }  // null if there are none
  const std::set<std::string>& warnings() const { return warnings_; }

 private:
  std::string path_of(const Settings& name) const;
  const Json& saved_fit(const Settings& from);
  void fill_in_schedule(Json& block, const Settings& generate, const Json& fit, const Family& family);

  std::string source_;
  Json contents_;  // "fits" and "digests" by what asked for them, and "schedules" by digest
  std::map<std::string, std::shared_ptr<const Dataset>> schedules_;
  std::set<std::string> warnings_;
};

}  // namespace ildsim
