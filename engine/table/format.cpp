#include "engine/table/format.hpp"

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/table/formula_guard.hpp"

namespace ildsim {
namespace {

void append_field(std::string& text, const std::string& field) {
  if (field.find_first_of(",\"\r\n") == std::string::npos) {
    text += field;
    return;
  }
  text += '"';
  for (const char c : field) text.append(c == '"' ? 2 : 1, c);
  text += '"';
}

// In characters, not bytes.
size_t width_of(const std::string& text) {
  return static_cast<size_t>(std::ranges::count_if(text, [](char c) { return (c & 0xC0) != 0x80; }));
}

}  // namespace

void append_csv(std::string& text, std::span<const Cell> row, CsvFor reader) {
  for (size_t c = 0; c < row.size(); ++c) {
    if (c > 0) text += ',';
    if (const auto* field = std::get_if<std::string>(&row[c])) {
      append_field(text, reader == CsvFor::kSpreadsheets && needs_guard(*field) ? "'" + *field : *field);
    } else if (!std::isnan(std::get<double>(row[c]))) {
      fmt::format_to(std::back_inserter(text), FMT_COMPILE("{}"), std::get<double>(row[c]));
    }
  }
  text += '\n';
}

void append_csv(std::string& text, const std::vector<std::string>& header, CsvFor reader) {
  append_csv(text, Row(header.begin(), header.end()), reader);
}

std::string rounded(double value, int digits) {
  if (std::isnan(value)) return "-";
  if (value == 0) return "0";
  const double magnitude = std::floor(std::log10(std::abs(value)));
  if (magnitude < -5 || magnitude > 8) return fmt::format("{:.{}e}", value, digits - 1);
  return fmt::format("{:.{}f}", value, std::max(0, digits - 1 - static_cast<int>(magnitude)));
}

std::string shown(const Cell& cell) {
  return std::holds_alternative<double>(cell) ? rounded(std::get<double>(cell)) : std::get<std::string>(cell);
}

std::string duration_text(double seconds) {
  if (seconds < 1) return fmt::format("{} ms", rounded(1000 * seconds, 2));
  if (seconds < 59.5) return fmt::format("{} s", rounded(seconds, 2));
  const int64_t whole = std::llround(seconds);
  if (whole < 3600) return fmt::format("{} min {} s", whole / 60, whole % 60);
  return fmt::format("{} h {} min", whole / 3600, whole % 3600 / 60);
}

std::string aligned(const Table& table, size_t left_columns, std::string_view indent) {
  std::vector<std::vector<std::string>> lines = {table.columns};
  for (const Row& row : table.rows) {
    std::vector<std::string>& line = lines.emplace_back();
    for (const Cell& cell : row) line.push_back(shown(cell));
  }
  std::vector<size_t> widths(table.columns.size());
  for (const auto& line : lines) {
    for (size_t c = 0; c < widths.size(); ++c) widths[c] = std::max(widths[c], width_of(line[c]));
  }
  std::string text;
  for (const auto& line : lines) {
    text += indent;
    for (size_t c = 0; c < widths.size(); ++c) {
      const std::string padding(widths[c] - width_of(line[c]), ' ');
      text += (c < left_columns ? line[c] + padding : padding + line[c]) + "  ";
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

}  // namespace ildsim
