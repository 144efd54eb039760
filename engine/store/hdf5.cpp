#include "engine/store/hdf5.hpp"

#include <fmt/format.h>
#include <hdf5.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <fstream>

#include "engine/core/errors.hpp"

namespace ildsim::hdf5 {
namespace {

Handle type_of(Type type) {
  switch (type) {
    case Type::kDouble:
      return Handle(H5Tcopy(H5T_NATIVE_DOUBLE));
    case Type::kUint8:
      return Handle(H5Tcopy(H5T_NATIVE_UINT8));
    case Type::kUint32:
      return Handle(H5Tcopy(H5T_NATIVE_UINT32));
    case Type::kUint64:
      return Handle(H5Tcopy(H5T_NATIVE_UINT64));
    default:
      Handle text(H5Tcopy(H5T_C_S1));
      H5Tset_size(text.id(), H5T_VARIABLE);
      H5Tset_cset(text.id(), H5T_CSET_UTF8);
      return text;
  }
}

Handle list_space(hsize_t rows, hsize_t most) { return Handle(H5Screate_simple(1, &rows, &most)); }

Handle making_groups() {
  Handle properties(H5Pcreate(H5P_LINK_CREATE));
  H5Pset_create_intermediate_group(properties.id(), 1);
  return properties;
}

// Takes over a string that HDF5 allocated.
std::string take(char* text) {
  std::string result = text != nullptr ? text : "";
  H5free_memory(text);
  return result;
}

}  // namespace

Handle::~Handle() {
  if (id_ >= 0) H5Idec_ref(id_);
}

File::File(std::string path, bool writing) : path_(std::move(path)), writing_(writing) {
#if H5_VERS_MAJOR == 1 && H5_VERS_MINOR == 12 && H5_VERS_RELEASE == 0
  // That one release has no other way to do without locks.
  [[maybe_unused]] static const int once = setenv("HDF5_USE_FILE_LOCKING", "FALSE", 1);
#define H5Pset_file_locking(...)
#endif
  H5dont_atexit();  // its clean-up at exit crashes on a file that a full disk kept it from closing
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  // No file is ever changed once it has its name, and locks fail on NFS and Lustre.
  H5Pset_file_locking(access.id(), false, true);
  H5Pset_cache(access.id(), 0, 0, 0, 0);  // the column classes hold one chunk each
  errno = 0;
  file_ =
      Handle(writing ? check(H5Fcreate(path_.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access.id()), "the file")
                     : H5Fopen(path_.c_str(), H5F_ACC_RDONLY, access.id()));
  if (file_.id() >= 0) return;
  if (errno == ESTALE) throw Vanished(path_);
  // A newer HDF5 goes on to look for plugins, and leaves the errno of that.
  errno = 0;
  std::ifstream(path_).peek();
  fail(errno != 0 ? std::strerror(errno) : "it is not an HDF5 file, or it is cut short");
}

File File::create(const std::string& path) { return {path, true}; }
File File::open(const std::string& path) { return {path, false}; }

void File::close() { check(H5Fclose(file_.release()), "the end of the file"); }

void File::fail(const std::string& what) const {
  if (writing_) {
    const bool full = errno == ENOSPC || errno == EDQUOT || errno == EFBIG;
    throw std::runtime_error(fmt::format("{}: cannot write {}: {}{}", path_, what, std::strerror(errno),
                                         full ? "; what was saved is safe, so make room and run again" : ""));
  }
  if (errno == ESTALE) throw Vanished(path_);
  throw InputError("{}: cannot be read as an ildsim results file: {}", path_, what);
}

int64_t File::check(int64_t result, const std::string& what) const {
  if (result < 0) fail(writing_ ? what : what + " is missing or damaged");
  return result;
}

void File::write_attribute(const char* name, Type type, const void* value) {
  const Handle stored = type_of(type);
  const Handle space(H5Screate(H5S_SCALAR));
  const Handle attribute(
      check(H5Acreate2(file_.id(), name, stored.id(), space.id(), H5P_DEFAULT, H5P_DEFAULT), name));
  check(H5Awrite(attribute.id(), stored.id(), value), name);
}

void File::set_attribute(const char* name, const std::string& text) {
  const char* characters = text.c_str();
  write_attribute(name, Type::kText, &characters);
}

void File::set_attribute(const char* name, uint64_t number) { write_attribute(name, Type::kUint64, &number); }

std::optional<std::string> File::text_attribute(const char* name) const {
  const Handle attribute(H5Aopen(file_.id(), name, H5P_DEFAULT));
  char* text = nullptr;
  if (attribute.id() < 0 || H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute.id())).id()) != 1 ||
      H5Aread(attribute.id(), type_of(Type::kText).id(), &text) < 0) {
    return std::nullopt;
  }
  return take(text);
}

uint64_t File::number_attribute(const char* name) const {
  const Handle attribute(check(H5Aopen(file_.id(), name, H5P_DEFAULT), name));
  check(H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute.id())).id()) == 1 ? 0 : -1, name);
  uint64_t number = 0;
  check(H5Aread(attribute.id(), H5T_NATIVE_UINT64, &number), name);
  return number;
}

void File::write_texts(const std::string& name, const std::vector<std::string>& texts) {
  std::vector<const char*> pointers;
  pointers.reserve(texts.size());
  for (const std::string& text : texts) pointers.push_back(text.c_str());
  const Handle type = type_of(Type::kText);
  const Handle dataset(
      check(H5Dcreate2(file_.id(), name.c_str(), type.id(), list_space(texts.size(), texts.size()).id(),
                       making_groups().id(), H5P_DEFAULT, H5P_DEFAULT),
            name));
  if (!texts.empty())
    check(H5Dwrite(dataset.id(), type.id(), H5S_ALL, H5S_ALL, H5P_DEFAULT, pointers.data()), name);
}

std::vector<std::string> File::read_texts(const std::string& name) const {
  const Handle dataset = open_column(name);
  std::vector<char*> pointers(rows(dataset));
  if (!pointers.empty()) read(dataset, Type::kText, 0, pointers.size(), pointers.data());
  std::vector<std::string> texts(pointers.size());
  std::transform(pointers.begin(), pointers.end(), texts.begin(), take);
  return texts;
}

Handle File::create_column(const std::string& name, Type type, size_t chunk_rows) {
  const Handle layout(H5Pcreate(H5P_DATASET_CREATE));
  const hsize_t chunk = std::max<size_t>(chunk_rows, 1);
  H5Pset_chunk(layout.id(), 1, &chunk);
  H5Pset_shuffle(layout.id());
  H5Pset_deflate(layout.id(), 1);  // higher levels gain little on estimates
  H5Pset_fletcher32(layout.id());
  return Handle(
      check(H5Dcreate2(file_.id(), name.c_str(), type_of(type).id(), list_space(0, H5S_UNLIMITED).id(),
                       making_groups().id(), layout.id(), H5P_DEFAULT),
            name));
}

void File::append(const Handle& column, Type type, const void* values, size_t count) {
  if (count == 0) return;
  const hsize_t first = rows(column);
  const hsize_t length = count;
  const hsize_t total = first + length;
  check(H5Dset_extent(column.id(), &total), "a column");
  const Handle space(H5Dget_space(column.id()));
  H5Sselect_hyperslab(space.id(), H5S_SELECT_SET, &first, nullptr, &length, nullptr);
  check(H5Dwrite(column.id(), type_of(type).id(), list_space(length, length).id(), space.id(), H5P_DEFAULT,
                 values),
        "a column");
}

Handle File::open_column(const std::string& name) const {
  Handle column(check(H5Dopen2(file_.id(), name.c_str(), H5P_DEFAULT), name));
  check(H5Sget_simple_extent_ndims(Handle(H5Dget_space(column.id())).id()) == 1 ? 0 : -1, name);
  return column;
}

size_t File::rows(const Handle& column) const {
  return static_cast<size_t>(
      check(H5Sget_simple_extent_npoints(Handle(H5Dget_space(column.id())).id()), "a column"));
}

void File::read(const Handle& column, Type type, size_t first, size_t count, void* values) const {
  const hsize_t start = first;
  const hsize_t length = count;
  errno = 0;
  const Handle space(H5Dget_space(column.id()));
  H5Sselect_hyperslab(space.id(), H5S_SELECT_SET, &start, nullptr, &length, nullptr);
  check(H5Dread(column.id(), type_of(type).id(), list_space(length, length).id(), space.id(), H5P_DEFAULT,
                values),
        "a column");
}

}  // namespace ildsim::hdf5
