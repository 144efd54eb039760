#include "engine/store/results.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <map>
#include <thread>
#include <tuple>

#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"
#include "engine/store/claim.hpp"
#include "engine/store/file_writer.hpp"
#include "engine/store/parts.hpp"
#include "engine/store/read_cache.hpp"

namespace ildsim {
namespace {

namespace fs = std::filesystem;

auto key(const StoredFit& fit) { return std::tie(fit.arm.condition, fit.replicate, fit.arm.method); }

auto find_run(std::vector<Run>& runs, const std::string& id) {
  return std::ranges::find_if(runs, [&](const Run& run) { return run.id == id; });
}

// A run that works in rounds asks for more in its later parts.
bool is_staler(const Run& a, const Run& b) { return a.id == b.id ? a.updated < b.updated : is_older(a, b); }

std::vector<std::string> files_of(const std::vector<std::string>& paths, bool may_be_absent) {
  std::vector<std::string> files;
  for (const std::string& path : paths) {
    const std::vector<std::string> parts = list_parts(path);
    std::error_code ignored;
    if (fs::exists(path, ignored) || (parts.empty() && !may_be_absent)) files.push_back(path);
    append(files, parts);
  }
  return files;
}

}  // namespace

bool looks_like_results(const std::string& path) {
  if (path.ends_with(".h5") || !list_parts(path).empty()) return true;
  std::error_code ignored;
  std::string start(4, ' ');
  if (fs::is_regular_file(path, ignored))
    std::ifstream(path, std::ios::binary).read(start.data(), 4);  // not a pipe
  return start == "\x89HDF";
}

Results Results::open(const std::vector<std::string>& paths, const std::optional<Header>& current,
                      ReadCache* cache) {
  // A run renames a merged file into place before it removes the parts in it, and an open file stays
  // readable. So if every listed file opens, nothing that was saved before the listing is missed.
  constexpr int kMostStaleTries = 20;
  for (int stale_tries = 1;;) {
    const std::vector<std::string> files = files_of(paths, current.has_value());
    try {
      std::vector<std::string> whole, damaged;
      if (cache != nullptr) cache->keep_only(files);
      for (const std::string& file : files) {
        const bool trusted = contains(paths, file) || (cache != nullptr && cache->has(file));
        (!trusted && is_damaged(file) ? damaged : whole).push_back(file);
      }
      if (whole.empty() && !current)
        throw InputError(damaged.front() + ": this part is damaged, and it is all there is");
      Results results(whole, current, cache);
      results.paths_ = paths;
      results.damaged_parts_ = std::move(damaged);
      for (const auto& [arm, replicates] : results.most_replicates_) {
        uint32_t& asked = results.header_.outline.conditions[arm.first].methods[arm.second].replicates;
        if (paths.size() > 1) asked = std::max(asked, replicates);
      }
      return results;
    } catch (const hdf5::Vanished&) {  // this host may go on listing it for a moment
      if (++stale_tries > kMostStaleTries) throw;
      std::this_thread::sleep_for(std::chrono::milliseconds(10 * stale_tries));
    } catch (const InputError&) {
      if (files == files_of(paths, current.has_value())) throw;
    }
  }
}

Results::Results(const std::vector<std::string>& files, std::optional<Header> current, ReadCache* cache) {
  if (files.size() > UINT16_MAX) throw InputError("cannot read more than {} files at once", UINT16_MAX);
  for (const std::string& file : files)
    files_.push_back(cache != nullptr ? cache->open(file) : std::make_shared<FileReader>(file));
  if (current) {
    header_ = std::move(*current);
  } else {
    header_ = (*std::max_element(files_.begin(), files_.end(), [](const auto& a, const auto& b) {
                return is_staler(a->header().runs.back(), b->header().runs.back());
              }))->header();
  }
  merge_runs();
  size_t count = 0;
  for (const auto& file : files_) count += file->fit_count();
  fits_.reserve(std::min<size_t>(count, size_t{1} << 26));  // a damaged file may claim any number
  for (size_t file = 0; file < files_.size(); ++file) add_fits(static_cast<uint16_t>(file));
  drop_repeats();
}

void Results::drop_repeats() {
  const auto preference = [](const StoredFit& fit) {
    return std::tuple(!finished(fit.status), finished(fit.status) ? fit.run : UINT32_MAX - fit.run, fit.file);
  };
  std::sort(fits_.begin(), fits_.end(), [&](const auto& a, const auto& b) {
    return key(a) != key(b) ? key(a) < key(b) : preference(a) < preference(b);
  });
  const auto same = [](const auto& a, const auto& b) { return key(a) == key(b); };
  const auto repeats = std::unique(fits_.begin(), fits_.end(), same);
  repeats_ = static_cast<uint64_t>(fits_.end() - repeats);
  fits_.erase(repeats, fits_.end());
}

void Results::merge_runs() {
  std::vector<Run>& runs = header_.runs;
  for (const auto& file : files_) {
    for (const Run& run : file->header().runs) {
      const auto known = find_run(runs, run.id);
      if (known == runs.end()) {
        runs.push_back(run);
      } else {
        known->updated = std::max(known->updated, run.updated);
      }
    }
  }
  std::sort(runs.begin(), runs.end(), is_older);
}

void Results::add_fits(uint16_t file) {
  const Header& own = files_[file]->header();
  std::vector<uint32_t> runs;
  for (const Run& run : own.runs)
    runs.push_back(static_cast<uint32_t>(find_run(header_.runs, run.id) - header_.runs.begin()));

  const size_t first = fits_.size();
  files_[file]->list_fits(fits_);
  const size_t known_conditions = header_.outline.conditions.size();
  std::map<std::pair<uint32_t, uint32_t>, Arm> arms;  // only arms that have fits need to agree
  for (StoredFit& fit : std::span(fits_).subspan(first)) {
    const auto [arm, is_new] = arms.try_emplace({fit.arm.condition, fit.arm.method});
    if (is_new) arm->second = header_.outline.adopt(own.outline, fit.arm, files_[file]->path());
    fit.arm = arm->second;
    fit.run = runs[fit.run];
    fit.file = file;
  }
  if (header_.outline.conditions.size() > known_conditions) {
    require_kinship(own.outline, own.study_text,
                    std::span(header_.outline.conditions).first(known_conditions), header_.study_text,
                    files_[file]->path());
  }
  for (const auto& [from, to] : arms) {
    uint32_t& most = most_replicates_[{to.condition, to.method}];
    most = std::max(most, own.outline.conditions[from.first].methods[from.second].replicates);
  }
}

void Results::load(const StoredFit& fit, FitRecord& record) {
  record.condition = fit.arm.condition;
  record.replicate = fit.replicate;
  record.method = fit.arm.method;
  record.status = fit.status;
  record.message = message(fit);
  record.cpu_seconds = fit.cpu_seconds;
  record.wall_seconds = fit.wall_seconds;
  try {
    if (!successor_) return files_[fit.file]->load_values(fit, record);
  } catch (const hdf5::Vanished&) {
    if (paths_.empty()) throw;
  }
  const StoredFit& same = find_again(fit);
  successor_->load(same, record);
}

Draws Results::draws(const StoredFit& fit) {
  try {
    if (!successor_) return files_[fit.file]->load_draws(fit);
  } catch (const hdf5::Vanished&) {
    if (paths_.empty()) throw;
  }
  const StoredFit& same = find_again(fit);
  return successor_->draws(same);
}

// A run removes a file only once another holds all of its fits.
const StoredFit& Results::find_again(const StoredFit& fit) {
  constexpr int kMostGenerations = 30;  // each holds its files open
  if (!successor_) {
    if (generation_ == kMostGenerations) throw hdf5::Vanished(files_[fit.file]->path());
    successor_ = std::make_unique<Results>(open(paths_, header_));
    successor_->generation_ = generation_ + 1;
  }
  const auto same = std::ranges::lower_bound(successor_->fits_, key(fit), {}, key);
  if (same == successor_->fits_.end() || key(*same) != key(fit))
    throw hdf5::Vanished(files_[fit.file]->path());
  return *same;
}

void Results::for_each(const std::function<void(const FitRecord&)>& visit) {
  FitRecord record;
  for (const StoredFit& fit : fits_) {
    load(fit, record);
    visit(record);
  }
}

void Results::copy_to(FileWriter& writer, const std::function<void()>& meanwhile) {
  FitRecord record;
  for (const StoredFit& fit : fits_) {
    load(fit, record);
    record.draws = draws(fit);
    writer.add(record, fit.run);
    if (meanwhile) meanwhile();
  }
}

void Results::save(const Claim& claim) {
  FileWriter writer(fmt::format("{}/whole-{}{}", parts_folder(claim.results()), getpid(), kTemporary),
                    header_);
  copy_to(writer);
  writer.close();
  claim.check();
  writer.commit(claim.results());
}

}  // namespace ildsim
