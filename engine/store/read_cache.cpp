#include "engine/store/read_cache.hpp"

#include "engine/core/lists.hpp"

namespace ildsim {

std::shared_ptr<FileReader> ReadCache::open(const std::string& file) {
  if (has(file)) return readers_.at(file);
  auto reader = std::make_shared<FileReader>(file);
  reader->hold(targets_);
  return readers_[file] = reader;
}

void ReadCache::keep_only(const std::vector<std::string>& files) {
  std::erase_if(readers_, [&](const auto& entry) { return !contains(files, entry.first); });
}

}  // namespace ildsim
