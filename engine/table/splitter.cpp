#include "engine/table/splitter.hpp"

#include <algorithm>

#include "engine/table/formula_guard.hpp"

namespace ildsim {

bool Splitter::at_line_end() const {
  return position_ == text_.size() || text_[position_] == '\n' || text_[position_] == '\r';
}

bool Splitter::at_delimiter() const {
  return text_[position_] == delimiter_ || (delimiter_ == kBlanks && text_[position_] == '\t');
}

void Splitter::skip_blanks() {
  while (!at_line_end() && (text_[position_] == ' ' || (text_[position_] == '\t' && delimiter_ != '\t')))
    ++position_;
}

void Splitter::skip_line_end() {
  position_ = std::min(position_ + (text_.substr(position_, 2) == "\r\n" ? 2 : 1), text_.size());
  ++line_;
}

void Splitter::read_quoted(std::string& field) {
  ++position_;
  while (position_ < text_.size()) {
    if (at_line_end()) {
      field += '\n';
      skip_line_end();
      continue;
    }
    if (text_[position_] == '"' && text_.substr(++position_, 1) != "\"") return;  // two quotes stand for one
    field += text_[position_++];
  }
  quote_left_open_ = true;
}

std::string Splitter::read_field() {
  std::string field;
  if (!at_line_end() && text_[position_] == '"') read_quoted(field);
  const size_t start = position_;
  while (!at_line_end() && !at_delimiter()) ++position_;
  field += text_.substr(start, position_ - start);
  return std::string(unguarded(trim(field)));
}

bool Splitter::next(std::vector<std::string>& fields) {
  while (position_ < text_.size()) {
    record_line_ = line_;
    fields.clear();
    for (bool more = true; more;) {
      skip_blanks();
      if (delimiter_ == kBlanks && at_line_end()) break;
      fields.push_back(read_field());
      more = !at_line_end();
      if (more) ++position_;
    }
    skip_line_end();
    if (std::ranges::any_of(fields, [](const std::string& field) { return !field.empty(); })) return true;
  }
  return false;
}

}  // namespace ildsim
