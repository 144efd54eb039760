// The folder in which one run of a program works. It is new and private, and is removed with this object.
#pragma once

#include <filesystem>

namespace ildsim::command {

class Scratch {
 public:
  Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  std::string folder() const { return folder_; }
  std::string path(const std::string& name) const { return folder_ / name; }

  void write(const std::string& name, std::string_view text) const;
  // As UTF-8. If the program has not written it, or far too much, that is an InputError.
  std::string read(const std::string& name) const;
  // Its last few hundred characters, as one printable line.
  std::string tail(const std::string& name) const;

 private:
  std::filesystem::path folder_;
};

}  // namespace ildsim::command
