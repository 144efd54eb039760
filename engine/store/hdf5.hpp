// The little of HDF5 that a results file needs: text attributes on the root, and one-dimensional datasets.
// HDF5 is not thread-safe: only one thread at a time may use these classes.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "engine/core/errors.hpp"

namespace ildsim::hdf5 {

// Owns an HDF5 identifier of any kind.
class Handle {
 public:
  Handle() = default;
  explicit Handle(int64_t id) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Handle();

  int64_t id() const { return id_; }
  int64_t release() { return std::exchange(id_, -1); }

 private:
  int64_t id_ = -1;
};

enum class Type { kDouble, kUint8, kUint32, kUint64, kText };

template <class T>
inline constexpr Type kTypeOf = std::is_same_v<T, double>     ? Type::kDouble
                                : std::is_same_v<T, uint8_t>  ? Type::kUint8
                                : std::is_same_v<T, uint32_t> ? Type::kUint32
                                                              : Type::kUint64;

// Rows are compressed, written and read this many at a time.
inline constexpr size_t kChunkRows = 8192;

// On NFS a file that another host has removed or replaced can no longer be read, even while it is open.
struct Vanished : InputError {
  explicit Vanished(const std::string& path)
      : InputError("{}: another host removed or replaced it while it was being read; try again", path) {}
};

// A fault in a file that is being read is an InputError; one in a file that is being written is a failure.
class File {
 public:
  static File create(const std::string& path);
  static File open(const std::string& path);

  // Ends a created file, and throws if it could not all be written. Its datasets must be closed by then.
  void close();

  const std::string& path() const { return path_; }
  [[noreturn]] void fail(const std::string& what) const;

  void set_attribute(const char* name, const std::string& text);
  void set_attribute(const char* name, uint64_t number);
  std::optional<std::string> text_attribute(const char* name) const;
  uint64_t number_attribute(const char* name) const;

  void write_texts(const std::string& name, const std::vector<std::string>& texts);
  std::vector<std::string> read_texts(const std::string& name) const;

  Handle create_column(const std::string& name, Type type, size_t chunk_rows);
  void append(const Handle& column, Type type, const void* values, size_t count);
  Handle open_column(const std::string& name) const;
  size_t rows(const Handle& column) const;
  void read(const Handle& column, Type type, size_t first, size_t count, void* values) const;

 private:
  File(std::string path, bool writing);
  int64_t check(int64_t result, const std::string& what) const;
  void write_attribute(const char* name, Type type, const void* value);

  std::string path_;
  bool writing_;
  Handle file_;
};

template <class T>
class ColumnWriter {
 public:
  ColumnWriter(File& file, std::string name) : file_(&file), name_(std::move(name)) {}

  void add(T value) {
    buffer_.push_back(value);
    if (buffer_.size() == kChunkRows) flush();
  }

  // Writes the rest, and closes the dataset.
  void finish() {
    flush();
    column_ = Handle();
  }

 private:
  void flush() {
    // A short column gets a short chunk, so that a small file stays small.
    if (column_.id() < 0) column_ = file_->create_column(name_, kTypeOf<T>, buffer_.size());
    file_->append(column_, kTypeOf<T>, buffer_.data(), buffer_.size());
    buffer_.clear();
  }

  File* file_;
  std::string name_;
  Handle column_;
  std::vector<T> buffer_;
};

// Keeps one chunk in memory, so reading in order is fast and reading out of order is still right.
template <class T>
class ColumnReader {
 public:
  ColumnReader(const File& file, std::string name)
      : file_(&file), name_(std::move(name)), column_(file.open_column(name_)), rows_(file.rows(column_)) {}

  size_t size() const { return rows_; }

  T operator[](size_t row) {
    if (row - first_ >= buffer_.size()) {
      if (row >= rows_) file_->fail(name_ + " is too short");
      first_ = row - row % kChunkRows;
      buffer_.resize(std::min(kChunkRows, rows_ - first_));
      file_->read(column_, kTypeOf<T>, first_, buffer_.size(), buffer_.data());
    }
    return buffer_[row - first_];
  }

 private:
  const File* file_;
  std::string name_;
  Handle column_;
  size_t rows_;
  size_t first_ = 0;
  std::vector<T> buffer_;
};

}  // namespace ildsim::hdf5
