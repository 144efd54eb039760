// ildsim plan
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "engine/cli/console.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "engine/platform/platform.hpp"
#include "engine/services/services.hpp"
#include "engine/table/format.hpp"

namespace ildsim::cli {
namespace {

// The copy under this folder, or else the one that was installed or built with this program.
std::string slurm_template() {
  namespace fs = std::filesystem;
  const fs::path name = "scripts/slurm/hybrid.sh";
  std::error_code ignored;
  const fs::path programs = fs::path(platform::program_path()).parent_path();
  for (const fs::path& root : {fs::path(), programs / ILDSIM_SHARED_FROM_PROGRAM, programs / ".."}) {
    if (fs::exists(root / name, ignored)) return (root / name).lexically_normal();
  }
  return name;
}

std::string sbatch(const ClusterRequest& request, const PlanOptions& options) {
  std::string text =
      fmt::format("sbatch --ntasks={} --cpus-per-task={} --mem-per-cpu={}M --time={}:{:02}:00 {} {}",
                  request.ranks, request.threads, request.megabytes_per_cpu, request.minutes_asked / 60,
                  request.minutes_asked % 60, shell_word(slurm_template()), shell_word(options.study));
  if (options.replicates > 0) text += fmt::format(" --replicates {}", options.replicates);
  for (const std::string& filter : options.only) text += " --only " + shell_word(filter);
  for (const std::string& method : options.methods) text += " --method " + shell_word(method);
  return text;
}

std::string size_text(double bytes) {
  return bytes < 1e9 ? rounded(std::max(bytes, 1e5) / 1e6, 2) + " MB" : rounded(bytes / 1e9, 2) + " GB";
}

std::string conditions_table(const Outline& outline, const CostProbe& probe, uint32_t replicates) {
  Table table{{"condition"}, {}};
  append(table.columns, outline.factors);
  if (probe.fits > 0) append(table.columns, {"tried", "seconds_each", "core_hours"});
  for (const ConditionCost& cost : probe.conditions) {
    const std::vector<std::string>& levels = outline.conditions[cost.condition].levels;
    Row& row = table.rows.emplace_back(Row{std::to_string(cost.condition + 1)});
    append(row, levels);
    if (probe.fits == 0) continue;
    const std::string above = cost.cut_short ? "> " : "";
    append(row, {std::to_string(cost.jobs_tried), above + rounded(cost.seconds, 2),
                 above + rounded(cost.seconds * replicates / 3600, 2)});
  }
  return aligned(table, outline.factors.size() + 1);
}

Json conditions_json(const Outline& outline, const CostProbe& probe) {
  Json list = Json::array();
  for (const ConditionCost& cost : probe.conditions) {
    Json levels = Json::object();
    for (size_t f = 0; f < outline.factors.size(); ++f)
      levels[outline.factors[f]] = outline.conditions[cost.condition].levels[f];
    list.push_back({{"condition", cost.condition + 1},
                    {"levels", levels},
                    {"tried", cost.jobs_tried},
                    {"seconds_each", cost.seconds},
                    {"cut_short", cost.cut_short}});
  }
  return list;
}

}  // namespace

int plan(const PlanOptions& options, Families families) {
  catch_crashes(AfterCrash::kLeaveOut);
  const auto [outline, replicates, fits, probe] = plan_study(options, families, to_console());
  Json json{{"conditions", conditions_json(outline, probe)}, {"replicates", replicates}, {"fits", fits}};
  std::string text = fmt::format("{}\n{}: {} x {}, {}\n", conditions_table(outline, probe, replicates),
                                 outline.name, counted(probe.conditions.size(), "condition"),
                                 counted(replicates, "replicate"), counted(fits, "fit"));
  if (probe.fits > 0) {
    const ClusterRequest request(probe, replicates, fits, options.cores);
    json.update({{"pilot_fits", probe.fits},
                 {"core_hours", request.core_hours},
                 {"rank_bytes", std::round(probe.rank_bytes)},
                 {"thread_bytes", std::round(probe.thread_bytes)},
                 {"storing_bytes", std::round(request.storing_bytes)},
                 {"file_bytes", std::round(request.file_bytes)},
                 {"sbatch", sbatch(request, options)}});
    text += fmt::format(
        "From a pilot of {} on this machine:\n"
        "  time     {} core-hours; about {} on {}\n"
        "  memory   {} a rank and {} a thread; rank 0 needs up to {} more for storing\n"
        "  results  {}, and twice that while the run ends\n\n{}\n",
        counted(probe.fits, "fit"), rounded(request.core_hours, 2), duration_text(request.seconds),
        counted(size_t{request.ranks} * request.threads, "core"), size_text(probe.rank_bytes),
        size_text(probe.thread_bytes), size_text(request.storing_bytes), size_text(request.file_bytes),
        sbatch(request, options));
  }
  print(options.format == "json" ? json.dump(1, ' ', false, Json::error_handler_t::replace) + "\n" : text);
  return kDone;
}

}  // namespace ildsim::cli
