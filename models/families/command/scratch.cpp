#include "models/families/command/scratch.hpp"

#include <cstdlib>
#include <fstream>
#include <nlohmann/json.hpp>

#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"

namespace ildsim::command {

namespace fs = std::filesystem;

Scratch::Scratch() {
  const char* given = std::getenv("TMPDIR");
  const fs::path parent = fs::absolute(given != nullptr && *given != 0 ? given : "/tmp");
  std::string pattern = parent / "ildsim-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr)
    throw std::system_error(errno, std::generic_category(),
                            "cannot make a scratch folder in " + parent.string() + "; set TMPDIR");
  folder_ = pattern;
}

Scratch::~Scratch() {
  std::error_code ignored;
  fs::remove_all(folder_, ignored);
}

void Scratch::write(const std::string& name, std::string_view text) const {
  std::ofstream file(path(name), std::ios::binary);
  if (!(file << text).flush())
    throw std::system_error(errno, std::generic_category(),
                            "cannot write in " + folder_.parent_path().string());
}

std::string Scratch::read(const std::string& name) const {
  constexpr uintmax_t kMostBytes = 2'000'000'000;
  std::error_code error;
  const uintmax_t size = fs::file_size(path(name), error);  // it fails for all but regular files
  if (error || size == 0) throw InputError("the program wrote nothing to {}", name);
  if (size > kMostBytes) throw InputError("the program wrote more than 2 GB to {}", name);
  try {
    return read_text_file(path(name));
  } catch (const InputError&) {  // its message has this folder's name, which would keep equal failures apart
    throw InputError("{} cannot be read as text", name);
  }
}

std::string Scratch::tail(const std::string& name) const {
  constexpr uintmax_t kLength = 600;
  std::error_code error;
  const uintmax_t size = fs::file_size(path(name), error);
  if (error) return "";
  std::string bytes(std::min(size, kLength), ' ');
  std::ifstream file(path(name), std::ios::binary);
  file.seekg(static_cast<std::streamoff>(size - bytes.size()))
      .read(bytes.data(), static_cast<std::streamsize>(bytes.size()));

  std::string line = size > kLength ? "..." : "";
  for (const char c : trim(bytes)) {
    if (c == '\n') line += " /";
    const bool blank = static_cast<unsigned char>(c) <= ' ' || c == '\x7f';
    if (!blank || !line.ends_with(' '))
      line += blank ? ' ' : (c == '|' ? '/' : c);  // a bar would split a stored message
  }
  for (size_t at = 0; (at = line.find(folder(), at)) != std::string::npos;)
    line.replace(at++, folder().size(), ".");
  using nlohmann::json;
  return json::parse(json(line).dump(-1, ' ', false, json::error_handler_t::replace)).get<std::string>();
}

}  // namespace ildsim::command
