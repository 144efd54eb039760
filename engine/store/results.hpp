// Several files in the results format, read as one. A part, a shard and a final file are all alike, and this
// is the one routine that merges them.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "engine/store/file_reader.hpp"

namespace ildsim {

// The folder beside a results file in which a run keeps what it has finished, and the files in it.
std::string parts_folder(const std::string& path);
std::vector<std::string> list_parts(const std::string& path);

// Whether the path is meant as a results file, by its name, its parts or its first bytes.
bool looks_like_results(const std::string& path);

class Results {
 public:
  // Exactly these files. They are read as results of the `current` study, or else of the latest one that any
  // of them has; a fit that does not belong to it is an InputError. A fit that two files hold counts once.
  Results(const std::vector<std::string>& files, std::optional<Header> current);

  // Results files with their parts, also while a run is writing them. With `current`, they need not exist.
  static Results open(const std::vector<std::string>& paths,
                      const std::optional<Header>& current = std::nullopt);

  // Its outline starts with the current study's, at the same positions.
  const Header& header() const { return header_; }

  // Sorted by condition, replicate and method.
  std::span<const StoredFit> fits() const { return fits_; }
  const std::string& message(const StoredFit& fit) const { return files_[fit.file]->message(fit); }

  Draws draws(const StoredFit& fit);  // which load() and for_each() leave out
  void load(const StoredFit& fit, FitRecord& record);
  void for_each(const std::function<void(const FitRecord&)>& visit);

  // All of it as one file. See FileWriter.
  void save(const std::string& temporary, const std::string& path);

 private:
  void merge_runs();
  void add_fits(uint16_t file);

  std::vector<std::unique_ptr<FileReader>> files_;
  Header header_;
  std::vector<StoredFit> fits_;
};

}  // namespace ildsim
