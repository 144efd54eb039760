#include "engine/cli/console.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>

#include "engine/cli/commands.hpp"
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
  if (file_ == nullptr) throw InputError(fmt::format("{}: cannot write: {}", path, std::strerror(errno)));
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

void check_output(const std::string& path, const std::vector<std::string>& inputs) {
  namespace fs = std::filesystem;
  std::error_code ignored;
  for (const std::string& input : inputs) {
    if (fs::equivalent(path, input, ignored))
      throw InputError(fmt::format("{}: this is an input; write to another file", path));
  }
  if (fs::is_directory(path, ignored))
    throw InputError(fmt::format("{}: this is a folder; name a file", path));
  const fs::path target = fs::exists(path, ignored) ? fs::path(path) : fs::absolute(path).parent_path();
  if (::access(target.c_str(), W_OK) != 0)
    throw InputError(fmt::format("{}: cannot write there: {}", path, std::strerror(errno)));
}

}  // namespace ildsim::cli
