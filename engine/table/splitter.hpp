// Cuts delimited text into records and fields. Any line end will do, and a quoted field may hold anything.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ildsim {

// As a delimiter, this stands for any run of blanks and tabs.
inline constexpr char kBlanks = ' ';

class Splitter {
 public:
  Splitter(std::string_view text, char delimiter) : text_(text), delimiter_(delimiter) {}

  // The next record that has any content, with its fields unquoted and trimmed. False at the end.
  bool next(std::vector<std::string>& fields);

  size_t line() const { return record_line_; }  // where that record starts, from 1
  bool quote_left_open() const { return quote_left_open_; }

 private:
  bool at_line_end() const;
  bool at_delimiter() const;
  void skip_blanks();
  void skip_line_end();
  void read_quoted(std::string& field);
  std::string read_field();

  std::string_view text_;
  char delimiter_;
  size_t position_ = 0;
  size_t line_ = 1;
  size_t record_line_ = 0;
  bool quote_left_open_ = false;
};

}  // namespace ildsim
