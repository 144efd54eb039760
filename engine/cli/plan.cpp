// ildsim plan
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "engine/cli/arguments.hpp"
#include "engine/cli/commands.hpp"
#include "engine/cli/console.hpp"
#include "engine/core/text.hpp"
#include "engine/schedule/layout.hpp"
#include "engine/schedule/pilot.hpp"
#include "engine/schedule/signals.hpp"
#include "engine/store/file_reader.hpp"
#include "engine/store/journal.hpp"
#include "engine/study/study_text.hpp"
#include "engine/table/format.hpp"

namespace ildsim::cli {
namespace {

// The copy under this folder, or else the one that was installed or built with this program.
std::string slurm_template() {
  namespace fs = std::filesystem;
  const fs::path name = "scripts/slurm/hybrid.sh";
  std::error_code ignored;
  const fs::path programs = fs::read_symlink("/proc/self/exe", ignored).parent_path();
  for (const fs::path& root : {fs::path(), programs / ILDSIM_SHARED_FROM_PROGRAM, programs / ".."}) {
    if (fs::exists(root / name, ignored)) return (root / name).lexically_normal();
  }
  return name;
}

// What to ask of a cluster. Time and memory have half as much again as the pilot suggests.
struct Request {
  Request(const Pilot& pilot, uint32_t replicates, uint64_t fits, uint32_t wanted_cores) {
    constexpr double kMargin = 1.5, kAimedHours = 2, kMostCores = 1024, kMostThreads = 8;
    constexpr double kMpiBytes = 50e6, kMergeBytes = 150e6, kStartAndEndSeconds = 300,
                     kMergedPerSecond = 10e6;
    for (const ConditionCost& cost : pilot.conditions) {
      core_hours += cost.seconds * replicates / 3600;
      file_bytes += cost.bytes * replicates;
    }
    const double jobs = static_cast<double>(pilot.conditions.size()) * replicates;
    const double cores =
        wanted_cores > 0 ? wanted_cores
                         : std::clamp(std::ceil(core_hours / kAimedHours), 1.0, std::min(jobs, kMostCores));
    threads = static_cast<uint32_t>(std::min(cores, kMostThreads));
    while (wanted_cores % threads != 0) --threads;
    ranks = static_cast<uint32_t>(std::ceil(cores / threads));
    seconds = 3600 * core_hours / (ranks * threads) + pilot.longest_job + file_bytes / kMergedPerSecond;
    minutes_asked = static_cast<uint64_t>(std::ceil((kMargin * seconds + kStartAndEndSeconds) / 60));
    storing_bytes = kMergeBytes + std::min(2.0 * Journal::kPartBytes, 4 * file_bytes) +
                    static_cast<double>(fits * sizeof(StoredFit));
    const double rank_0 = pilot.rank_bytes + kMpiBytes + threads * pilot.thread_bytes + storing_bytes;
    megabytes_per_cpu = 50 * static_cast<uint64_t>(std::ceil(kMargin * rank_0 / threads / 50e6));
  }

  std::string sbatch(const PlanOptions& options) const {
    std::string text =
        fmt::format("sbatch --ntasks={} --cpus-per-task={} --mem-per-cpu={}M --time={}:{:02}:00 {} {}", ranks,
                    threads, megabytes_per_cpu, minutes_asked / 60, minutes_asked % 60,
                    shell_word(slurm_template()), shell_word(options.study));
    if (options.replicates > 0) text += fmt::format(" --replicates {}", options.replicates);
    for (const std::string& filter : options.only) text += " --only " + shell_word(filter);
    for (const std::string& method : options.methods) text += " --method " + shell_word(method);
    return text;
  }

  double core_hours = 0;
  double file_bytes = 0;
  double storing_bytes = 0;  // on rank 0
  uint32_t ranks = 0;
  uint32_t threads = 0;
  double seconds = 0;
  uint64_t minutes_asked = 0;
  uint64_t megabytes_per_cpu = 0;
};

std::string size_text(double bytes) {
  return bytes < 1e9 ? rounded(std::max(bytes, 1e5) / 1e6, 2) + " MB" : rounded(bytes / 1e9, 2) + " GB";
}

void warn_of_idle_flags(const PlanOptions& options) {
  const PlanOptions usual;
  for (const auto& [flag, given] : {std::pair{"--pilot-time", options.pilot_time != usual.pilot_time},
                                    {"--max-fit-time", options.max_fit_time != usual.max_fit_time},
                                    {"--threads", options.threads != usual.threads},
                                    {"--cores", options.cores != usual.cores}}) {
    if (given) warn(fmt::format("{} has no effect with --no-pilot", flag));
  }
}

void warn_of_gaps(const Pilot& pilot) {
  const auto untried = std::ranges::count(pilot.conditions, 0U, &ConditionCost::jobs_tried);
  const auto cut_short = std::ranges::count(pilot.conditions, true, &ConditionCost::cut_short);
  if (untried > 0) {
    warn(fmt::format("the pilot did not reach {}, taken here at the mean of the others; raise --pilot-time",
                     counted(static_cast<size_t>(untried), "condition")));
  }
  if (cut_short > 0) {
    warn(fmt::format("in {} a fit was cut short, so the cost is higher than shown; raise --max-fit-time",
                     counted(static_cast<size_t>(cut_short), "condition")));
  }
  if (pilot.failed > 0) {
    warn(fmt::format("{} of {} failed in the pilot, the first with: {}", pilot.failed,
                     counted(pilot.fits, "fit"), pilot.first_failure));
  }
}

std::string conditions_table(const Outline& outline, const Pilot& pilot, uint32_t replicates) {
  Table table{{"condition"}, {}};
  table.columns.insert(table.columns.end(), outline.factors.begin(), outline.factors.end());
  if (pilot.fits > 0) table.columns.insert(table.columns.end(), {"tried", "seconds_each", "core_hours"});
  for (const ConditionCost& cost : pilot.conditions) {
    const std::vector<std::string>& levels = outline.conditions[cost.condition].levels;
    Row& row = table.rows.emplace_back(Row{std::to_string(cost.condition + 1)});
    row.insert(row.end(), levels.begin(), levels.end());
    if (pilot.fits == 0) continue;
    const std::string above = cost.cut_short ? "> " : "";
    row.insert(row.end(), {std::to_string(cost.jobs_tried), above + rounded(cost.seconds, 2),
                           above + rounded(cost.seconds * replicates / 3600, 2)});
  }
  return aligned(table, outline.factors.size() + 1);
}

Json conditions_json(const Outline& outline, const Pilot& pilot) {
  Json list = Json::array();
  for (const ConditionCost& cost : pilot.conditions) {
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
  const PilotOptions limits{plan_layout({observe_placement(false)}, options.threads).total_threads(),
                            parse_duration("--pilot-time", options.pilot_time),
                            parse_duration("--max-fit-time", options.max_fit_time)};
  const Study study = read_study(read_study_text(options.study), options.study, families, options.replicates);
  for (const std::string& warning : study.warnings) warn(warning);
  if (options.no_pilot) warn_of_idle_flags(options);
  if (study.precision)
    warn(R"(with "precision" these are upper bounds; --replicates shows the cost of another count)");
  const Outline& outline = study.outline;
  const uint32_t replicates = outline.conditions.front().methods.front().replicates;
  Backlog backlog(outline, {options.only, options.methods});
  std::vector<Job> first_jobs;
  for (auto job = backlog.next(); job && job->replicate == 1; job = backlog.next())
    first_jobs.push_back(*job);

  Pilot pilot;
  if (options.no_pilot || first_jobs.empty()) {
    for (const Job& job : first_jobs) pilot.conditions.push_back({job.condition});
  } else {
    note(fmt::format("running a pilot of up to {} on {}", duration_text(limits.seconds),
                     counted(limits.threads, "thread")));
    catch_crashes(AfterCrash::kLeaveOut);
    pilot = run_pilot(study, first_jobs, replicates, limits);
    warn_of_gaps(pilot);
  }

  Json json{{"conditions", conditions_json(outline, pilot)},
            {"replicates", replicates},
            {"fits", backlog.fits_selected()}};
  std::string text = fmt::format("{}\n{}: {} x {}, {}\n", conditions_table(outline, pilot, replicates),
                                 outline.name, counted(first_jobs.size(), "condition"),
                                 counted(replicates, "replicate"), counted(backlog.fits_selected(), "fit"));
  if (pilot.fits > 0) {
    const Request request(pilot, replicates, backlog.fits_selected(), options.cores);
    json.update({{"pilot_fits", pilot.fits},
                 {"core_hours", request.core_hours},
                 {"rank_bytes", std::round(pilot.rank_bytes)},
                 {"thread_bytes", std::round(pilot.thread_bytes)},
                 {"storing_bytes", std::round(request.storing_bytes)},
                 {"file_bytes", std::round(request.file_bytes)},
                 {"sbatch", request.sbatch(options)}});
    text += fmt::format(
        "From a pilot of {} on this machine:\n"
        "  time     {} core-hours; about {} on {}\n"
        "  memory   {} a rank and {} a thread; rank 0 needs up to {} more for storing\n"
        "  results  {}, and twice that while the run ends\n\n{}\n",
        counted(pilot.fits, "fit"), rounded(request.core_hours, 2), duration_text(request.seconds),
        counted(size_t{request.ranks} * request.threads, "core"), size_text(pilot.rank_bytes),
        size_text(pilot.thread_bytes), size_text(request.storing_bytes), size_text(request.file_bytes),
        request.sbatch(options));
  }
  print(options.format == "json" ? json.dump(1, ' ', false, Json::error_handler_t::replace) + "\n" : text);
  return kDone;
}

}  // namespace ildsim::cli
