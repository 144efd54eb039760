#include "engine/study/study_text.hpp"

#include <filesystem>
#include <nlohmann/json.hpp>

#include "engine/core/settings.hpp"
#include "engine/core/text.hpp"

namespace ildsim {
namespace {

constexpr int kMostBases = 16;

Json merged(const Settings& file, int depth) {
  const auto base = file.find("base");
  if (!base) return file.json();
  if (depth == kMostBases) base->fail("the bases lead in a circle");
  const std::string path = std::filesystem::path(file.source()).parent_path() / base->text();
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) base->fail("there is no file " + path);
  Json result = merged(Settings::parse(read_text_file(path), path), depth + 1);
  result.merge_patch(file.json());
  result.erase("base");
  return result;
}

}  // namespace

std::string read_study_text(const std::string& path) {
  std::string text = read_text_file(path);
  const Settings file = Settings::parse(text, path);
  return file.find("base") ? merged(file, 0).dump(2) : text;
}

}  // namespace ildsim
