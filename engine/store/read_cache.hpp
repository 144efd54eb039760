// The files of one results file, each read once and then kept in memory, for a run that works in rounds.
//
// No file is changed in place, and a part's name holds its checksum, so a name stands for the same contents
// until the results are merged. Only the holder of the claim can know that they have not been.
#pragma once

#include <map>
#include <memory>

#include "engine/store/file_reader.hpp"

namespace ildsim {

class ReadCache {
 public:
  // `targets` are as for FileReader::hold().
  explicit ReadCache(std::vector<std::string> targets) : targets_(std::move(targets)) {}

  bool has(const std::string& file) const { return readers_.contains(file); }
  std::shared_ptr<FileReader> open(const std::string& file);

  // Forgets the others, such as parts that have been folded into one.
  void keep_only(const std::vector<std::string>& files);

 private:
  std::vector<std::string> targets_;
  std::map<std::string, std::shared_ptr<FileReader>> readers_;
};

}  // namespace ildsim
