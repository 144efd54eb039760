#include "engine/execution/launcher.hpp"

#include <fcntl.h>
#include <fmt/ranges.h>
#include <poll.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <filesystem>

namespace ildsim {
namespace {

std::string_view variable_or_empty(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

int number_in(const char* name) {
  return static_cast<int>(std::strtol(std::string(variable_or_empty(name)).c_str(), nullptr, 10));
}

}  // namespace

std::optional<Launcher> find_launcher() {
  // Open MPI, any PMIx launcher, any PMI launcher (MPICH, Intel MPI, srun --mpi=pmi2), and srun without MPI.
  constexpr std::array<std::pair<const char*, const char*>, 4> kRanksAndSizes = {
      {{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
       {"PMIX_RANK", "SLURM_STEP_NUM_TASKS"},
       {"PMI_RANK", "PMI_SIZE"},
       {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"}}};
  for (const auto& [rank, size] : kRanksAndSizes) {
    if (std::getenv(rank) != nullptr)
      return Launcher{rank, number_in(rank), std::max(number_in(size), number_in(rank) + 1),
                      rank != kRanksAndSizes.back().first};
  }
  return std::nullopt;
}

std::string Launcher::lone_warning(const std::string& cause) const {
  return fmt::format(
      "a launcher started several processes ({} is {} here), but {}. Each now works alone, and only one can "
      "write a results "
      "file. If each has work of its own, add --no-mpi",
      variable, rank, cause);
}

bool is_lead_process() {
  const std::optional<Launcher> launcher = find_launcher();
  return !launcher || !launcher->offers_mpi || launcher->rank == 0;
}

bool all_ranks_have(int argc, char** argv) {
  return number_in("OMPI_COMM_WORLD_SIZE") > 1 && number_in("OMPI_NUM_APP_CTX") == 1 &&
         std::filesystem::path(variable_or_empty("OMPI_COMMAND")).filename() ==
             std::filesystem::path(argv[0]).filename() &&
         variable_or_empty("OMPI_ARGV") == fmt::format("{}", fmt::join(argv + 1, argv + argc, " "));
}

StartWatch::StartWatch(const std::function<void()>& explain) {
  constexpr int kPatience = 60'000;  // milliseconds
  std::array<int, 2> ends{};
  if (pipe(ends.data()) != 0) return;
  child_ = fork();
  if (child_ == 0) {
    std::signal(SIGTERM, SIG_IGN);  // the launcher's answer to the end of a rank
    close(ends[1]);
    pollfd end{ends[0], POLLIN, 0};
    poll(&end, 1, kPatience);
    explain();
    _exit(0);
  }
  close(ends[0]);
  pipe_ = ends[1];
  fcntl(pipe_, F_SETFD, FD_CLOEXEC);
}

StartWatch::~StartWatch() {
  if (child_ > 0) {
    kill(child_, SIGKILL);
    waitpid(child_, nullptr, 0);
  }
  if (pipe_ >= 0) close(pipe_);
}

}  // namespace ildsim
