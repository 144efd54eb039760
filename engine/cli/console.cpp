#include "engine/cli/console.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "engine/table/format.hpp"

namespace ildsim::cli {
namespace {

void write(FILE* file, const std::string& name, std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), file) != text.size() || std::fflush(file) != 0) {
    throw std::runtime_error(fmt::format("{}: cannot write: {}", name, std::strerror(errno)));
  }
}

}  // namespace

void print(std::string_view text) { write(stdout, "standard output", text); }

void note(std::string_view line) { std::fputs(fmt::format("{}\n", line).c_str(), stderr); }

void warn(std::string_view line) { note(fmt::format("warning: {}", line)); }

int reporting_errors(const std::function<int()>& command) {
  try {
    return command();
  } catch (const InputError& error) {
    note(fmt::format("error: {}", error.what()));
    return kBadInput;
  } catch (const std::bad_alloc&) {
    note("error: out of memory");
  } catch (const std::exception& error) {
    note(fmt::format("error: {}", error.what()));
  }
  return kFailure;
}

CsvOutput::CsvOutput(const std::string& path, const std::vector<std::string>& columns)
    : name_(path.empty() ? "standard output" : path),
      file_(path.empty() ? stdout : std::fopen(path.c_str(), "w")) {
  if (file_ == nullptr) throw InputError("{}: cannot write: {}", path, std::strerror(errno));
  append_csv(buffer_, columns);
}

CsvOutput::~CsvOutput() {
  if (file_ != stdout) std::fclose(file_);
}

void CsvOutput::add(const Row& row) {
  constexpr size_t kBufferBytes = 1 << 16;
  append_csv(buffer_, row);
  if (buffer_.size() >= kBufferBytes) finish();
}

void CsvOutput::finish() {
  write(file_, name_, buffer_);
  buffer_.clear();
}

void write_csv(const std::string& path, const Table& table) {
  CsvOutput csv(path, table.columns);
  for (const Row& row : table.rows) csv.add(row);
  csv.finish();
}

uint32_t pick_condition(const Outline& outline, const std::vector<std::string>& only) {
  const std::vector<bool> selected = outline.select(only);
  const auto first = static_cast<uint32_t>(std::ranges::find(selected, true) - selected.begin());
  if (const auto count = std::ranges::count(selected, true); count > 1) {
    note(fmt::format("taking {}, the first of {} conditions; choose another with --only KEY=VALUE",
                     outline.label(first), count));
  }
  return first;
}

}  // namespace ildsim::cli
