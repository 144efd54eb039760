#include "engine/table/typeset.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <functional>
#include <map>

#include "engine/table/format.hpp"

namespace ildsim {
namespace {

bool is_among(char c, std::string_view set) { return set.find(c) != std::string_view::npos; }
bool is_control(char c) { return std::iscntrl(static_cast<unsigned char>(c)) != 0; }
bool is_alphanumeric(char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0; }

// Brackets and underscores are left as they are where they cannot be markup, as in var_e[sad].
std::string markdown_text(const std::string& text) {
  std::string result;
  for (size_t i = 0; i < text.size(); ++i) {
    const char c = text[i], before = i > 0 ? text[i - 1] : ' ';
    if (is_among(c, "\\`*<>|&$~^@{") || (before == ']' && is_among(c, "([")) ||
        (c == '_' && !(is_alphanumeric(before) && is_alphanumeric(text[i + 1]))))
      result += '\\';
    result += is_control(c) ? ' ' : c;
  }
  return result;
}

std::string latex_text(const std::string& text) {
  static const std::map<char, const char*> kCommands = {
      {'\\', "textbackslash"}, {'^', "textasciicircum"}, {'~', "textasciitilde"}, {'<', "textless"},
      {'>', "textgreater"},    {'|', "textbar"},         {'`', "textasciigrave"}};
  std::string result;
  for (const char c : text) {
    if (kCommands.contains(c)) {
      result += fmt::format("\\{}{{}}", kCommands.at(c));
    } else if (is_among(c, "{}$&#_%")) {
      result += {'\\', c};
    } else if (result.empty() ? is_among(c, "[*(") : c == '-' && result.back() == '-') {
      result += {'{', c, '}'};  // it would be an option of the line break before it, or part of a dash
    } else {
      result += is_control(c) ? ' ' : c;
    }
  }
  return result;
}

std::vector<std::string> texts(const Row& row, const std::function<std::string(const std::string&)>& escape) {
  std::vector<std::string> cells;
  for (const Cell& cell : row) cells.push_back(escape(shown(cell)));
  return cells;
}

}  // namespace

std::string as_markdown(const Table& table, size_t left_columns) {
  const auto line = [](const Row& row) {
    return fmt::format("| {} |\n", fmt::join(texts(row, markdown_text), " | "));
  };
  std::string text = line(Row(table.columns.begin(), table.columns.end())) + "|";
  for (size_t c = 0; c < table.columns.size(); ++c) text += c < left_columns ? "---|" : "--:|";
  text += '\n';
  for (const Row& row : table.rows) text += line(row);
  return text;
}

std::string as_latex(const Table& table, size_t left_columns) {
  std::string text =
      fmt::format("\\begin{{longtable}}{{{}{}}}\n\\toprule\n{} \\\\\n\\midrule\n\\endhead\n",
                  std::string(left_columns, 'l'), std::string(table.columns.size() - left_columns, 'r'),
                  fmt::join(texts(Row(table.columns.begin(), table.columns.end()), latex_text), " & "));
  for (const Row& row : table.rows) {
    std::vector<std::string> cells = texts(row, latex_text);
    for (std::string& number : std::span(cells).subspan(left_columns)) {
      if (number.starts_with('-')) number.replace(0, 1, number.size() == 1 ? "--" : "$-$");
    }
    text += fmt::format("{} \\\\\n", fmt::join(cells, " & "));
  }
  return text + "\\bottomrule\n\\end{longtable}\n";
}

}  // namespace ildsim
