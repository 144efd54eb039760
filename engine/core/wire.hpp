// Turns values into bytes and back, for another process of the same build. A type lists its fields once, for
// both directions, in a member fields(Wire&) or a function fields(Wire&, Type&).
#pragma once

#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

namespace ildsim {

class Wire {
 public:
  Wire() = default;  // writes
  explicit Wire(std::string_view bytes) : unread_(bytes), is_reading_(true) {}

  struct CutShort : std::runtime_error {
    CutShort() : std::runtime_error("the bytes are from another build of ildsim") {}
  };

  bool is_reading() const { return is_reading_; }
  std::string take() { return std::move(written_); }

  template <class... Values>
  void operator()(Values&... values) {
    (transfer(values), ...);
  }

 private:
  void copy(void* place, size_t size) {
    if (size == 0) return;
    if (!is_reading_) return static_cast<void>(written_.append(static_cast<const char*>(place), size));
    if (size > unread_.size()) throw CutShort();
    std::memcpy(place, unread_.data(), size);
    unread_.remove_prefix(size);
  }

  template <class Count>
  Count count(Count size) {
    copy(&size, sizeof size);
    return size;
  }

  template <class T>
  void transfer(T& value) {
    static_assert(!std::is_pointer_v<T>);
    if constexpr (requires { value.fields(*this); }) {
      value.fields(*this);
    } else if constexpr (std::is_trivially_copyable_v<T>) {
      copy(&value, sizeof value);
    } else if constexpr (requires { value.cols(); }) {  // of Eigen
      const auto rows = count(value.rows());
      value.resize(rows, count(value.cols()));
      copy(value.data(), static_cast<size_t>(value.size()) * sizeof *value.data());
    } else if constexpr (requires { value.second; }) {
      (*this)(value.first, value.second);
    } else if constexpr (requires { typename T::mapped_type; }) {
      transfer_map(value);
    } else if constexpr (requires { value.data(); }) {
      transfer_list(value);
    } else {
      fields(*this, value);
    }
  }

  template <class List>
  void transfer_list(List& list) {
    if constexpr (requires { list.resize(0); }) list.resize(count(list.size()));
    if constexpr (std::is_trivially_copyable_v<typename List::value_type>) {
      copy(list.data(), list.size() * sizeof(typename List::value_type));
    } else {
      for (auto& element : list) transfer(element);
    }
  }

  template <class Map>
  void transfer_map(Map& map) {
    const size_t size = count(map.size());
    if (is_reading_) {
      map.clear();
      for (size_t i = 0; i < size; ++i) transfer(map[count(typename Map::key_type{})]);
      return;
    }
    for (auto& [key, value] : map) {
      count(key);
      transfer(value);
    }
  }

  std::string written_;
  std::string_view unread_;
  bool is_reading_ = false;
};

}  // namespace ildsim
