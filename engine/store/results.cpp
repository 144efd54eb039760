#include "engine/store/results.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <map>
#include <tuple>

#include "engine/core/errors.hpp"
#include "engine/store/file_writer.hpp"

namespace ildsim {
namespace {

namespace fs = std::filesystem;

auto age(const Run& run) { return std::tie(run.number, run.started, run.id); }
auto key(const StoredFit& fit) { return std::tie(fit.arm.condition, fit.replicate, fit.arm.method); }

auto find_run(std::vector<Run>& runs, const std::string& id) {
  return std::find_if(runs.begin(), runs.end(), [&](const Run& run) { return run.id == id; });
}

std::vector<std::string> files_of(const std::vector<std::string>& paths, bool may_be_absent) {
  std::vector<std::string> files;
  for (const std::string& path : paths) {
    const std::vector<std::string> parts = list_parts(path);
    std::error_code ignored;
    if (fs::exists(path, ignored) || (parts.empty() && !may_be_absent)) files.push_back(path);
    files.insert(files.end(), parts.begin(), parts.end());
  }
  return files;
}

}  // namespace

std::string parts_folder(const std::string& path) { return path + ".parts"; }

std::vector<std::string> list_parts(const std::string& path) {
  std::vector<std::string> parts;
  std::error_code error;  // no folder, no parts
  for (fs::directory_iterator entry(parts_folder(path), error), end; !error && entry != end;
       entry.increment(error)) {
    if (entry->path().extension() == ".h5") parts.push_back(entry->path());
  }
  std::sort(parts.begin(), parts.end());
  return parts;
}

bool looks_like_results(const std::string& path) {
  if (path.ends_with(".h5") || !list_parts(path).empty()) return true;
  std::error_code ignored;
  std::string start(4, ' ');
  if (fs::is_regular_file(path, ignored))
    std::ifstream(path, std::ios::binary).read(start.data(), 4);  // not a pipe
  return start == "\x89HDF";
}

Results Results::open(const std::vector<std::string>& paths, const std::optional<Header>& current) {
  // A run renames a merged file into place before it removes the parts in it, and an open file stays
  // readable. So if every listed file opens, nothing that was saved before the listing is missed.
  while (true) {
    const std::vector<std::string> files = files_of(paths, current.has_value());
    try {
      return {files, current};
    } catch (const InputError&) {
      if (files == files_of(paths, current.has_value())) throw;
    }
  }
}

Results::Results(const std::vector<std::string>& files, std::optional<Header> current) {
  if (files.size() > UINT16_MAX)
    throw InputError(fmt::format("cannot read more than {} files at once", UINT16_MAX));
  for (const std::string& file : files) files_.push_back(std::make_unique<FileReader>(file));
  if (current) {
    header_ = std::move(*current);
  } else {
    header_ = (*std::max_element(files_.begin(), files_.end(), [](const auto& a, const auto& b) {
                return age(a->header().runs.back()) < age(b->header().runs.back());
              }))->header();
  }
  merge_runs();
  for (size_t file = 0; file < files_.size(); ++file) add_fits(static_cast<uint16_t>(file));
  std::sort(fits_.begin(), fits_.end(), [](const auto& a, const auto& b) {
    return key(a) != key(b) ? key(a) < key(b) : a.file < b.file;
  });
  const auto same = [](const auto& a, const auto& b) { return key(a) == key(b); };
  fits_.erase(std::unique(fits_.begin(), fits_.end(), same), fits_.end());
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
  std::sort(runs.begin(), runs.end(), [](const Run& a, const Run& b) { return age(a) < age(b); });
}

void Results::add_fits(uint16_t file) {
  const Header& own = files_[file]->header();
  std::vector<uint32_t> runs;
  for (const Run& run : own.runs)
    runs.push_back(static_cast<uint32_t>(find_run(header_.runs, run.id) - header_.runs.begin()));

  const size_t first = fits_.size();
  files_[file]->list_fits(fits_);
  std::map<std::pair<uint32_t, uint32_t>, Arm> arms;  // only arms that have fits need to agree
  for (StoredFit& fit : std::span(fits_).subspan(first)) {
    const auto [arm, is_new] = arms.try_emplace({fit.arm.condition, fit.arm.method});
    if (is_new) arm->second = header_.outline.adopt(own.outline, fit.arm, files_[file]->path());
    fit.arm = arm->second;
    fit.run = runs[fit.run];
    fit.file = file;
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
  files_[fit.file]->load_values(fit, record);
}

Draws Results::draws(const StoredFit& fit) { return files_[fit.file]->load_draws(fit); }

void Results::for_each(const std::function<void(const FitRecord&)>& visit) {
  FitRecord record;
  for (const StoredFit& fit : fits_) {
    load(fit, record);
    visit(record);
  }
}

void Results::save(const std::string& temporary, const std::string& path) {
  FileWriter writer(temporary, header_);
  FitRecord record;
  for (const StoredFit& fit : fits_) {
    load(fit, record);
    record.draws = draws(fit);
    writer.add(record, fit.run);
  }
  writer.commit(path);
}

}  // namespace ildsim
