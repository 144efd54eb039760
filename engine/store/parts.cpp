#include "engine/store/parts.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"
#include "engine/store/file_reader.hpp"

namespace ildsim {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kChecksumMark = ".crc-";

std::string checked_ending(const std::string& file) {
  std::ifstream stream(file, std::ios::binary);
  std::vector<char> buffer(size_t{1} << 18);
  uLong sum = crc32(0, nullptr, 0);
  while (stream.read(buffer.data(), std::ssize(buffer)).gcount() > 0)
    sum = crc32(sum, reinterpret_cast<const Bytef*>(buffer.data()), static_cast<uInt>(stream.gcount()));
  if (!stream.eof() && errno == ESTALE) throw hdf5::Vanished(file);
  if (!stream.eof()) throw InputError("{}: cannot read the file: {}", file, std::strerror(errno));
  return fmt::format("{}{:08x}.h5", kChecksumMark, sum);
}

// Returns errno, or 0.
int sync_to_disk(const std::string& path) {
  const int descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return errno;
  const int error = ::fsync(descriptor) == 0 ? 0 : errno;
  ::close(descriptor);
  return error;
}

}  // namespace

std::vector<std::string> list_files(const std::string& folder, const char* extension) {
  std::vector<std::string> files;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end; entry.increment(error)) {
    if (entry->path().extension() == extension) files.push_back(entry->path());
  }
  if (contains(std::array{ENOENT, ENOTDIR, ESTALE, ENAMETOOLONG}, error.value())) return {};
  if (error) throw InputError("{}: cannot read the folder: {}", folder, error.message());
  std::sort(files.begin(), files.end());
  return files;
}

int publish(const std::string& temporary, const std::string& path) {
  if (const int error = sync_to_disk(temporary); error != 0) return error;
  if (::rename(temporary.c_str(), path.c_str()) != 0) return errno;
  // The new name must be on disk before the files that it replaces are removed. Some file systems cannot
  // sync a folder, and there is nothing to do about that.
  sync_to_disk(fs::absolute(path).parent_path());
  return 0;
}

std::string parts_folder(const std::string& path) { return path + ".parts"; }

std::vector<std::string> list_parts(const std::string& path) { return list_files(parts_folder(path), ".h5"); }

void remove_temporaries(const std::string& path) {
  std::error_code error;
  for (fs::directory_iterator entry(parts_folder(path), error), end; !error && entry != end;
       entry.increment(error)) {
    if (entry->path().extension() == kTemporary) ::unlink(entry->path().c_str());
  }
}

std::string part_name(const std::string& temporary) {
  return fs::path(temporary).replace_extension().string() + checked_ending(temporary);
}

bool is_damaged(const std::string& part) {
  if (part.ends_with(checked_ending(part))) return false;
  if (fs::path(part).filename().string().find(kChecksumMark) != std::string::npos) return true;
  try {  // Earlier versions put no checksum in the name.
    FileReader reader(part);
    std::vector<StoredFit> fits;
    reader.list_fits(fits);
    FitRecord record;
    for (const StoredFit& fit : fits) {
      reader.load_values(fit, record);
      reader.load_draws(fit);
    }
    return false;
  } catch (const hdf5::Vanished&) {
    throw;
  } catch (const InputError&) {
    if (!fs::exists(part)) throw;
    return true;
  }
}

std::string set_aside(const std::string& part, const std::string& path) {
  std::string name = fmt::format("{}.{}.damaged", path, fs::path(part).stem().string());
  fs::rename(part, name);
  return name;
}

}  // namespace ildsim
