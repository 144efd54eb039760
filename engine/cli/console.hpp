// Results go to standard output or a file; progress, warnings and errors go to standard error.
#pragma once

#include <cstdio>
#include <functional>
#include <string>
#include <string_view>

#include "engine/cli/commands.hpp"
#include "engine/study/outline.hpp"

namespace ildsim::cli {

void print(std::string_view text);
void note(std::string_view line);
void warn(std::string_view line);
inline Messages to_console() { return {note, warn}; }

// The command's exit status. What it throws is printed, and decides the status.
int reporting_errors(const std::function<int()>& command);

// Streams rows to a file, or to standard output if the path is empty.
class CsvOutput {
 public:
  CsvOutput(const std::string& path, const std::vector<std::string>& columns);
  CsvOutput(const CsvOutput&) = delete;
  ~CsvOutput();

  void add(const Row& row);
  void finish();

 private:
  std::string name_;
  FILE* file_;
  std::string buffer_;
};

void write_csv(const std::string& path, const Table& table);

// The first condition that matches --only. If several do, a note says which was taken.
uint32_t pick_condition(const Outline& outline, const std::vector<std::string>& only);

}  // namespace ildsim::cli
