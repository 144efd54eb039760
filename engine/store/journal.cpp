#include "engine/store/journal.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <filesystem>
#include <map>
#include <tuple>

#include "engine/core/context.hpp"
#include "engine/store/file_writer.hpp"
#include "engine/store/parts.hpp"
#include "engine/store/results.hpp"

namespace ildsim {
namespace {

namespace fs = std::filesystem;

// A fold starts at the first of these counts. Parts are still written while it lasts, and are folded among
// themselves after each step further. At the last count new fits have to wait.
constexpr size_t kCrowded = 48, kCrowdingStep = 16, kMostParts = 90;

constexpr uintmax_t kQuickToMerge = 50'000'000;  // bytes; a second or two
constexpr double kHurriedInterval = 0.1;

size_t memory_of(const FitRecord& fit) {
  return sizeof fit + fit.message.size() + fit.estimates.capacity() * sizeof(Estimate) +
         fit.metrics.capacity() * sizeof(NamedValue) + fit.draws.values.capacity() * sizeof(double);
}

// Sizes within a factor of 8 share a class.
int size_class(uintmax_t bytes) { return static_cast<int>(std::bit_width(bytes)) / 3; }

}  // namespace

Journal::Journal(const Claim& claim, Header header, double seconds_between_parts,
                 std::function<void(std::span<const FitRecord>)> saved)
    : claim_(claim), header_(std::move(header)), saved_(std::move(saved)), interval_(seconds_between_parts) {
  for (const std::string& part : list_parts(claim_.results())) parts_.push_back({part, fs::file_size(part)});
  // From here on a reader sees this run and its study.
  header_.runs.back().updated = utc_now();
  FileWriter writer(new_temporary(), header_);
  if (parts_.empty() && !fs::exists(claim_.results())) {
    writer.commit(claim_.results());
  } else {
    keep(writer);
  }
  last_written_ = wall_seconds();
  if (parts_.size() >= kMostParts) fold_if_crowded(kCrowded);  // every run so far was killed before its fold
  writer_ = std::thread([this] { keep_writing(); });
}

Journal::~Journal() { stop_writing(); }

void Journal::add(std::vector<FitRecord>&& fits) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return error_ || arrived_bytes_ < kPartBytes; });
  if (error_) std::rethrow_exception(error_);
  for (FitRecord& fit : fits) arrived_bytes_ += memory_of(arrived_.emplace_back(std::move(fit)));
  if (arrived_bytes_ >= kPartBytes) changed_.notify_all();
}

void Journal::hurry() {
  const std::lock_guard lock(mutex_);
  interval_ = std::min(interval_, kHurriedInterval);
  changed_.notify_all();
}

void Journal::flush() {
  stop_writing();
  if (error_) std::rethrow_exception(error_);
}

void Journal::finish() {
  flush();
  const std::vector<std::string> parts = list_parts(claim_.results());
  std::vector<std::string> files = parts;
  if (fs::exists(claim_.results())) files.push_back(claim_.results());
  header_.runs.back().updated = utc_now();
  Results(files, header_).save(claim_);
  for (const std::string& part : parts) fs::remove(part);
}

void Journal::pause() {
  flush();
  uintmax_t bytes = fs::exists(claim_.results()) ? fs::file_size(claim_.results()) : 0;
  for (const std::string& part : list_parts(claim_.results())) bytes += fs::file_size(part);
  if (bytes <= kQuickToMerge) finish();
}

void Journal::stop_writing() {
  if (!writer_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  writer_.join();
}

void Journal::keep_writing() {
  try {
    for (bool last = false; !last;) {
      std::unique_lock lock(mutex_);
      while (!stopping_ && arrived_bytes_ < kPartBytes && wall_seconds() < last_written_ + interval_)
        changed_.wait_for(lock, std::chrono::duration<double>(last_written_ + interval_ - wall_seconds()));
      last = stopping_;
      lock.unlock();
      write_arrived();
      if (!last) fold_if_crowded(kCrowded);
    }
  } catch (...) {
    const std::lock_guard lock(mutex_);
    error_ = std::current_exception();
    changed_.notify_all();
  }
}

std::string Journal::new_temporary() {
  return fmt::format("{}/{}-{:06}{}", parts_folder(claim_.results()), header_.runs.back().id, ++files_named_,
                     kTemporary);
}

void Journal::keep(FileWriter& writer) {
  const std::string path = part_name(writer.close());
  writer.commit(path);
  parts_.push_back({path, fs::file_size(path)});
}

void Journal::write_arrived() {
  std::unique_lock lock(mutex_);
  std::vector<FitRecord> fits = std::exchange(arrived_, {});
  arrived_bytes_ = 0;
  changed_.notify_all();
  lock.unlock();
  last_written_ = wall_seconds();
  claim_.check();
  if (fits.empty()) return;

  std::sort(fits.begin(), fits.end(), [](const FitRecord& a, const FitRecord& b) {
    return std::tie(a.condition, a.replicate, a.method) < std::tie(b.condition, b.replicate, b.method);
  });
  header_.runs.back().updated = utc_now();
  FileWriter writer(new_temporary(), header_);
  for (const FitRecord& fit : fits) writer.add(fit, static_cast<uint32_t>(header_.runs.size() - 1));
  keep(writer);
  if (saved_) saved_(fits);
}

// The most common size is folded, so a fit is rewritten at most about log8(parts written) times.
void Journal::fold_if_crowded(size_t most_files) {
  if (parts_.size() + parts_in_folds_ < most_files) return;
  std::map<int, std::vector<std::string>> classes;
  for (const Part& part : parts_) classes[size_class(part.bytes)].push_back(part.path);
  const auto common = std::ranges::max_element(classes, {}, [](const auto& c) { return c.second.size(); });
  if (common == classes.end() || common->second.size() < 2) return;
  const std::vector<std::string>& files = common->second;
  parts_in_folds_ +=
      std::erase_if(parts_, [&](const Part& p) { return size_class(p.bytes) == common->first; });

  Results results(files, header_);
  FileWriter writer(new_temporary(), results.header());
  double resumed = wall_seconds();  // however slow the writing of new parts is, the fold gets its turn
  try {
    results.copy_to(writer, [&] {
      std::unique_lock lock(mutex_);
      if (stopping_) throw Stopped();
      const double due = std::max(last_written_ + interval_, resumed + interval_ / 2);
      if (wall_seconds() < due || parts_.size() + parts_in_folds_ >= kMostParts) return;
      lock.unlock();
      write_arrived();
      fold_if_crowded(most_files + kCrowdingStep);
      resumed = wall_seconds();
    });
  } catch (const Stopped&) {
    return;  // the run has ended, and the parts are still there
  }
  keep(writer);
  claim_.check();
  for (const std::string& file : files) fs::remove(file);
  parts_in_folds_ -= files.size();
}

}  // namespace ildsim
