#include "engine/store/claim.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <map>
#include <optional>
#include <sstream>
#include <utility>

#include "engine/core/context.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"
#include "engine/platform/platform.hpp"
#include "engine/store/parts.hpp"

namespace ildsim {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kPrefix = "claim-";
constexpr double kTimeToDie = 2;  // a launcher takes about a second to end the ranks of a broken job

// Opening it anew each time makes NFS fetch what another host wrote.
std::optional<std::string> first_line(const std::string& path) {
  std::ifstream file(path);
  std::string line;
  if (!file && (errno == ENOENT || errno == ESTALE)) return std::nullopt;
  std::getline(file, line);
  return line;
}

struct Owner {
  explicit Owner(const std::string& line) { std::istringstream(line) >> process >> start >> space >> host; }

  static std::string describe_self() {
    std::array<char, 256> name{};
    gethostname(name.data(), name.size() - 1);
    const std::string own_space = platform::process_space();
    return fmt::format("{} {} {} {} ", getpid(), platform::birth_of(getpid()),
                       own_space.empty() ? "unknown" : own_space, name.data());
  }

  bool is_known_dead() const {
    return !space.empty() && space == platform::process_space() && platform::has_ended(process, start);
  }

  pid_t process = 0;
  std::string start;
  std::string space;
  std::string host;
};

// Returns errno, or 0. The length never changes, so a beat needs no more room on the disk.
int write_beat(const std::string& path, int flags, const std::string& owner, uint64_t beat) {
  const int file = ::open(path.c_str(), O_WRONLY | O_CLOEXEC | flags, 0666);
  if (file < 0) return errno;
  const std::string line = fmt::format("{}{:012}\n", owner, beat);
  errno = ENOSPC;  // as a short write leaves it
  const bool written = ::write(file, line.data(), line.size()) == std::ssize(line);
  const int error = ::close(file) == 0 && written ? 0 : errno;
  if (error != 0 && flags != 0) ::unlink(path.c_str());
  return error;
}

std::map<uint64_t, std::string> list_claims(const std::string& folder) {
  std::map<uint64_t, std::string> claims;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end; entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (!name.starts_with(kPrefix)) continue;
    if (const auto number = parse_number(name.substr(kPrefix.size()));
        number && *number > 0 && *number < 1e15)
      claims[static_cast<uint64_t>(*number)] = entry->path();
  }
  return claims;
}

// True if the claim is dead, and false if it has gone.
bool outwait(const std::string& claim, const std::string& results,
             const std::function<void(const std::string&)>& note, double patience) {
  const double start = wall_seconds();
  const std::optional<std::string> first = first_line(claim);
  for (bool noted = false;; std::this_thread::sleep_for(std::chrono::milliseconds(50))) {
    const std::optional<std::string> now = first_line(claim);
    if (!now) return false;
    const Owner owner(*now);
    if (owner.is_known_dead()) return true;
    const double waited = wall_seconds() - start;
    if (now == first && waited > patience) return true;
    if (waited < kTimeToDie) continue;
    if (now != first) {
      throw InputError(
          "{}: another run is writing it (process {} on {}); wait for that or stop it, or name "
          "another file with -o",
          results, owner.process, owner.host);
    }
    if (!std::exchange(noted, true))
      note(fmt::format("{}: waiting up to {} s for a sign of life from the run that had it", results,
                       patience));
  }
}

}  // namespace

Claim::Claim(std::string results, const std::function<void(const std::string&)>& note, double patience)
    : results_(std::move(results)), owner_(Owner::describe_self()) {
  while (!try_to_take(note, patience)) std::this_thread::sleep_for(std::chrono::milliseconds(10));
  heart_ = std::thread([this] { keep_beating(); });
}

bool Claim::try_to_take(const std::function<void(const std::string&)>& note, double patience) {
  const std::string folder = parts_folder(results_);
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) throw InputError("{}: cannot write results there: {}", results_, error.message());
  const auto claims = list_claims(folder);
  if (!claims.empty() && !outwait(claims.rbegin()->second, results_, note, patience)) return false;

  file_ = fmt::format("{}/{}{}", folder, kPrefix, claims.empty() ? 1 : claims.rbegin()->first + 1);
  const int failure = write_beat(file_, O_CREAT | O_EXCL, owner_, 0);
  if (failure == EEXIST || (failure == ENOENT && !fs::exists(folder))) return false;
  if (failure != 0) {
    ::rmdir(folder.c_str());
    throw InputError("{}: cannot write results there: {}", results_, std::strerror(failure));
  }
  for (const auto& dead : claims) ::unlink(dead.second.c_str());
  remove_temporaries(results_);
  return true;
}

Claim::~Claim() {
  {
    const std::lock_guard lock(mutex_);
    released_ = true;
  }
  wake_.notify_one();
  heart_.join();
  if (is_held()) {
    remove_temporaries(results_);
    ::unlink(file_.c_str());
  }
  ::rmdir(parts_folder(results_).c_str());
}

// A claim that cannot be read just now has not been lost.
bool Claim::is_held() const {
  const std::optional<std::string> line = first_line(file_);
  return line && (line->empty() || line->starts_with(owner_));
}

void Claim::check() const {
  if (is_held()) return;
  throw std::runtime_error(fmt::format(
      "{}: this run no longer has it: another took over while this one stood still, or {} was removed",
      results_, file_));
}

void Claim::keep_beating() {
  std::unique_lock lock(mutex_);
  for (uint64_t beat = 1; !wake_.wait_for(lock, std::chrono::seconds(1), [this] { return released_; });
       ++beat) {
    if (is_held()) write_beat(file_, 0, owner_, beat);
  }
}

}  // namespace ildsim
