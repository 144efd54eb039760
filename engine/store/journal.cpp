#include "engine/store/journal.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <tuple>

#include "engine/core/errors.hpp"
#include "engine/store/file_writer.hpp"
#include "engine/store/results.hpp"

namespace ildsim {
namespace {

namespace fs = std::filesystem;

// This many parts of one level become one of the next. A fit is then rewritten log8(parts) times, and a week
// of running leaves at most about 50 files.
constexpr size_t kFanIn = 8;

}  // namespace

Journal::Journal(std::string path, Header header, double seconds_between_parts)
    : path_(std::move(path)), header_(std::move(header)), interval_(seconds_between_parts) {
  std::error_code error;
  fs::create_directories(parts_folder(path_), error);
  if (error) throw InputError(fmt::format("{}: cannot write results there: {}", path_, error.message()));
  for (const fs::directory_entry& entry : fs::directory_iterator(parts_folder(path_))) {
    if (entry.path().extension() == ".tmp") fs::remove(entry.path());  // a killed run was writing it
  }
  // From here on a reader sees this run and its study, and what earlier runs left is one part.
  const std::vector<std::string> left_over = list_parts(path_);
  if (left_over.empty() && !fs::exists(path_)) {
    merge({}, path_);
  } else {
    parts_.push_back({new_part_path(), INT32_MAX});
    merge(left_over, parts_.back().path);
  }
  writer_ = std::thread([this] { keep_writing(); });
}

Journal::~Journal() { stop_writing(); }

void Journal::add(std::vector<FitRecord>&& fits) {
  const std::lock_guard lock(mutex_);
  if (error_) std::rethrow_exception(error_);
  std::move(fits.begin(), fits.end(), std::back_inserter(arrived_));
}

void Journal::finish() {
  stop_writing();
  if (error_) std::rethrow_exception(error_);
  std::vector<std::string> files = list_parts(path_);
  if (fs::exists(path_)) files.insert(files.begin(), path_);
  merge(files, path_);
  std::error_code not_empty;
  fs::remove(parts_folder(path_), not_empty);
}

void Journal::stop_writing() {
  if (!writer_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_one();
  writer_.join();
}

void Journal::keep_writing() {
  try {
    for (bool last = false; !last;) {
      std::unique_lock lock(mutex_);
      last = wake_.wait_for(lock, interval_, [this] { return stopping_; });
      std::vector<FitRecord> fits = std::exchange(arrived_, {});
      lock.unlock();
      if (!fits.empty()) write_part(std::move(fits));
      if (!last) fold_parts();
    }
  } catch (...) {
    const std::lock_guard lock(mutex_);
    error_ = std::current_exception();
  }
}

std::string Journal::new_part_path() {
  return fmt::format("{}/{}-{:06}.h5", parts_folder(path_), header_.runs.back().id, ++parts_named_);
}

void Journal::write_part(std::vector<FitRecord> fits) {
  std::sort(fits.begin(), fits.end(), [](const FitRecord& a, const FitRecord& b) {
    return std::tie(a.condition, a.replicate, a.method) < std::tie(b.condition, b.replicate, b.method);
  });
  header_.runs.back().updated = utc_now();
  const std::string path = new_part_path();
  FileWriter writer(path + ".tmp", header_);
  for (const FitRecord& fit : fits) writer.add(fit, static_cast<uint32_t>(header_.runs.size() - 1));
  writer.commit(path);
  parts_.push_back({path, 0});
}

void Journal::fold_parts() {
  while (parts_.size() >= kFanIn && parts_[parts_.size() - kFanIn].level == parts_.back().level) {
    const Part folded{new_part_path(), parts_.back().level + 1};
    std::vector<std::string> files;
    for (size_t n = 0; n < kFanIn; ++n, parts_.pop_back()) files.push_back(parts_.back().path);
    merge(files, folded.path);
    parts_.push_back(folded);
  }
}

void Journal::merge(const std::vector<std::string>& files, const std::string& target) {
  header_.runs.back().updated = utc_now();
  Results(files, header_).save(new_part_path() + ".tmp", target);
  for (const std::string& file : files) {
    if (file != target) fs::remove(file);
  }
}

}  // namespace ildsim
