#include "engine/store/checkpoints.hpp"

#include <fmt/format.h>
#include <zlib.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "engine/core/text.hpp"
#include "engine/store/parts.hpp"

namespace ildsim {
namespace {

namespace fs = std::filesystem;

// A file is four lines, and then the state: this, the build, the fit's digest, and the state's CRC-32.
constexpr std::string_view kFirstLine = "ildsim checkpoint\n";

std::string checksum_of(const std::string& bytes) {
  return fmt::format("{:08x}", crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

std::string checkpoints_folder(const std::string& results) { return results + ".checkpoints"; }

}  // namespace

std::string write_checkpoint(const std::string& path, const Provenance& provenance, FitState state) {
  Wire wire;
  wire(state);
  const std::string bytes = wire.take(), temporary = path + kTemporary;
  std::ofstream file(temporary, std::ios::binary);
  file << kFirstLine << provenance.build << '\n'
       << provenance.fit << '\n'
       << checksum_of(bytes) << '\n'
       << bytes;
  file.close();
  const int error = file ? publish(temporary, path) : errno;
  if (file && error == 0) return "";
  std::error_code ignored;
  fs::remove(temporary, ignored);
  return fmt::format("{}: cannot write the checkpoint: {}; the fit goes on without it", path,
                     std::strerror(error));
}

FitState read_checkpoint(const std::string& path, const Provenance& provenance) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw InputError("{}: cannot read the file: {}", path, std::strerror(errno));
  std::string start(kFirstLine.size(), ' '), build, fit, checksum;
  if (!file.read(start.data(), std::ssize(start)) || start != kFirstLine)
    throw InputError("{}: this is not a checkpoint of ildsim's", path);
  for (std::string* line : {&build, &fit, &checksum}) std::getline(file, *line);
  std::ostringstream rest;
  rest << file.rdbuf();
  const std::string bytes = std::move(rest).str();
  if (checksum != checksum_of(bytes)) throw InputError("{}: this checkpoint is damaged", path);
  if (build != provenance.build)
    throw InputError("{}: this checkpoint is from {}, and this is {}", path, build, provenance.build);
  if (fit != std::to_string(provenance.fit))
    throw InputError("{}: this checkpoint is of a fit with other data, settings, tables or seed", path);
  FitState state;
  try {
    Wire{bytes}(state);
  } catch (const Wire::CutShort&) {
    throw InputError("{}: this checkpoint is from another build", path);
  }
  return state;
}

CheckpointFolder::CheckpointFolder(const std::string& results, const Outline& outline,
                                   std::function<void(const std::string&)> warn)
    : folder_(checkpoints_folder(results)), warn_(std::move(warn)) {
  for (const ConditionOutline& condition : outline.conditions) {
    const uint64_t data = stable_hash(condition.generate);
    digests_.emplace_back();
    for (const MethodOutline& method : condition.methods) {
      digests_.back().push_back(stable_hash(fmt::format("{} {} {} {} {}", outline.seed, data, method.name,
                                                        method.definition, method.revision.number)));
    }
  }
  std::error_code ignored;
  for (const std::string& file : list_files(folder_, kTemporary)) fs::remove(file, ignored);
  for (const std::string& file : list_files(folder_, ".state")) files_.insert(file);
}

CheckpointFolder::~CheckpointFolder() {
  std::error_code ignored;
  if (fs::is_directory(folder_, ignored)) fs::remove(folder_, ignored);
}

void CheckpointFolder::remove_all(const std::string& results) {
  const std::string folder = checkpoints_folder(results);
  std::error_code ignored;
  for (const std::string& file : list_files(folder, ".state")) fs::remove(file, ignored);
  if (fs::is_directory(folder, ignored)) fs::remove(folder, ignored);
}

std::string CheckpointFolder::path_of(uint32_t condition, uint32_t replicate, uint32_t method) const {
  return fmt::format("{}/{:016x}-{}.state", folder_, digests_[condition][method], replicate);
}

void CheckpointFolder::warn_once(const std::string& warning) {
  if (!std::exchange(has_warned_, true)) warn_(warning);
}

void CheckpointFolder::keep(FitState state, const std::string& build) {
  const std::string path = path_of(state.condition, state.replicate, state.method);
  const Provenance provenance{build, digests_[state.condition][state.method]};
  std::error_code ignored;
  fs::create_directory(folder_, ignored);
  const std::string warning = write_checkpoint(path, provenance, std::move(state));
  const std::lock_guard lock(mutex_);
  if (!warning.empty()) return warn_once(warning);
  files_.insert(path);
  advanced_.insert(path);
}

std::vector<FitState> CheckpointFolder::recall(const Job& job, const std::string& build) {
  const std::lock_guard lock(mutex_);
  std::vector<FitState> states;
  for (uint32_t m = 0; !files_.empty() && m < digests_[job.condition].size(); ++m) {
    const std::string path = path_of(job.condition, job.replicate, m);
    if (!job.methods[m] || !files_.contains(path)) continue;
    try {
      states.push_back(read_checkpoint(path, {build, digests_[job.condition][m]}));
      states.back().method = m;  // the study may have gained others
    } catch (const InputError& error) {
      warn_once(fmt::format("{}, so its fit starts afresh, as will any like it", error.what()));
    }
  }
  return states;
}

void CheckpointFolder::drop(std::span<const FitRecord> fits) {
  const std::lock_guard lock(mutex_);
  for (const FitRecord& fit : files_.empty() ? fits.first(0) : fits) {
    const std::string path = path_of(fit.condition, fit.replicate, fit.method);
    std::error_code ignored;
    if (files_.erase(path) > 0) fs::remove(path, ignored);
    advanced_.erase(path);
  }
}

size_t CheckpointFolder::advanced() const {
  const std::lock_guard lock(mutex_);
  return advanced_.size();
}

}  // namespace ildsim
