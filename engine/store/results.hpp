// Several files in the results format, read as one. A part, a shard and a final file are all alike, and this
// is the one routine that merges them.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "engine/store/file_reader.hpp"

namespace ildsim {

class Claim;
class FileWriter;
class ReadCache;

// Whether the path is meant as a results file, by its name, its parts or its first bytes.
bool looks_like_results(const std::string& path);

class Results {
 public:
  // Exactly these files. They are read as results of the `current` study, or else of the latest one that any
  // of them has; a fit that does not belong to it is an InputError. A fit that two files hold counts once:
  // the earliest that finished, or else the latest attempt.
  Results(const std::vector<std::string>& files, std::optional<Header> current, ReadCache* cache = nullptr);

  // Results files with their parts, also while a run is writing them. With `current`, they need not exist.
  // Damaged parts are left out. Of several files, the one that asks for the most replicates sets the number.
  // With a cache, only the files that it lacks are read. It may leave estimates out, so do not copy from it.
  static Results open(const std::vector<std::string>& paths,
                      const std::optional<Header>& current = std::nullopt, ReadCache* cache = nullptr);

  const std::vector<std::string>& damaged_parts() const { return damaged_parts_; }
  uint64_t repeats() const { return repeats_; }

  // Its outline starts with the current study's, at the same positions.
  const Header& header() const { return header_; }

  // Sorted by condition, replicate and method.
  std::span<const StoredFit> fits() const { return fits_; }
  const std::string& message(const StoredFit& fit) const { return files_[fit.file]->message(fit); }

  Draws draws(const StoredFit& fit);  // which load() and for_each() leave out
  void load(const StoredFit& fit, FitRecord& record);
  void for_each(const std::function<void(const FitRecord&)>& visit);

  // To a writer that has this header. `meanwhile` is called often.
  void copy_to(FileWriter& writer, const std::function<void()>& meanwhile = nullptr);

  // All of it as the claimed file.
  void save(const Claim& claim);

 private:
  void merge_runs();
  void add_fits(uint16_t file);
  void drop_repeats();
  // The same fit among the files that have taken the place of one that has vanished.
  const StoredFit& find_again(const StoredFit& fit);

  std::vector<std::string> paths_;  // as open() got them
  std::unique_ptr<Results> successor_;
  int generation_ = 0;
  std::vector<std::shared_ptr<FileReader>> files_;
  Header header_;
  std::vector<StoredFit> fits_;
  std::map<std::pair<uint32_t, uint32_t>, uint32_t>
      most_replicates_;  // by arm, over the files with fits of it
  std::vector<std::string> damaged_parts_;
  uint64_t repeats_ = 0;
};

}  // namespace ildsim
