// A delimited file as people save it. The delimiter and the header line are those that show the most of the
// column names that the caller is after, so title lines do no harm.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace ildsim {

class TextTable {
 public:
  // If `names` is not empty, the file has no header and these are its columns.
  TextTable(std::string_view text, std::string source, const std::vector<std::string>& wanted,
            const std::vector<std::string>& names = {});

  const std::string& source() const { return source_; }
  const std::vector<std::string>& columns() const { return columns_; }
  size_t rows() const { return rows_.size(); }
  size_t line(size_t row) const { return rows_[row].line; }
  std::string_view cell(size_t row, size_t column) const;

  // The column of this name, or else of this name in another letter case. Of several, the first.
  std::optional<size_t> find(const std::string& name) const;
  // The same, but its absence is an InputError that ends with `advice`, and a repeat is noted in warnings().
  size_t require(const std::string& name, const std::string& advice = "");

  void keep_rows(const std::vector<bool>& kept);

  void warn(const std::string& text) { warnings_.push_back(source_ + ": " + text); }
  [[noreturn]] void fail(size_t row, size_t column, const std::string& cause) const;

  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  struct Record {
    size_t line;
    size_t first_cell;
  };

  void read_rows(std::string_view text, char delimiter, size_t after_line, bool may_have_row_names);

  std::string source_;
  std::vector<std::string> columns_;
  std::string characters_;    // all cells, end to end
  std::vector<size_t> ends_;  // where each ends, after a leading 0
  std::vector<Record> rows_;
  std::vector<std::string> warnings_;
};

}  // namespace ildsim
