#include "models/families/dsem/syntax.hpp"

#include <fmt/format.h>

#include <cctype>
#include <charconv>
#include <cmath>

#include "engine/core/text.hpp"

namespace ildsim::dsem {
namespace {

constexpr size_t kLongestLag = 100;

// Lines get pasted from papers.
std::string with_plain_signs(std::string text) {
  for (const auto& [typeset, plain] :
       {std::pair{"\u2212", "-"}, {"\u2013", "-"}, {"\u00d7", "*"}, {"\u00b7", "*"}, {"\u00a0", " "}}) {
    for (size_t at = text.find(typeset); at != std::string::npos; at = text.find(typeset, at))
      text.replace(at, std::string_view(typeset).size(), plain);
  }
  return text;
}

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_letter(char c) {
  return std::isalpha(static_cast<unsigned char>(c)) != 0 || c == '_' || (c & 0x80) != 0;
}

class Parser {
 public:
  Parser(const Settings& place, const std::string& text)
      : place_(place), whole_(text), text_(with_plain_signs(text)), rest_(text_) {}

  Syntax line() {
    Syntax syntax;
    syntax.left = reference();
    if (syntax.left.lag > 0) fail("the left side cannot have a lag");
    if (!take("=")) expected("\"=\", as in y = phi*y[-1] + normal(sd),");
    for (bool first = true; first || !at_end(); first = false) {
      bool negative = take("-");
      if (!negative && !take("+") && !first) expected(R"("+", "-" or "*")");
      if (!first && take("-")) negative = !negative;
      if (take_call("normal")) {
        if (syntax.sd) fail("a line has at most one normal()");
        syntax.sd = sd();
        continue;
      }
      syntax.terms.push_back(product());
      if (negative) syntax.terms.back().number *= -1;
    }
    return syntax;
  }

  std::string lone_name() {
    const Reference result = reference();
    if (!at_end() || result.lag > 0) fail("expected one name, without a lag");
    return result.name;
  }

 private:
  [[noreturn]] void fail(const std::string& cause) const { place_.fail("\"{}\": {}", whole_, cause); }
  [[noreturn]] void expected(const std::string& what) {
    fail(at_end() ? fmt::format("expected {} at the end", what)
                  : fmt::format("expected {} before \"{}\"", what, rest_));
  }

  bool at_end() { return (rest_ = trim(rest_)).empty(); }

  bool take(std::string_view word) {
    if (at_end() || !rest_.starts_with(word)) return false;
    rest_.remove_prefix(word.size());
    return true;
  }

  void expect(std::string_view word) {
    if (!take(word)) expected(fmt::format("\"{}\"", word));
  }

  bool take_call(std::string_view function) {
    const std::string_view before = rest_;
    if (take(function) && take("(")) return true;
    rest_ = before;
    return false;
  }

  std::string_view up_to(char closing) {
    const size_t end = rest_.find(closing);
    if (end == std::string_view::npos) fail(fmt::format("a closing {} is missing", closing));
    const std::string_view inside = rest_.substr(0, end);
    rest_.remove_prefix(end + 1);
    return inside;
  }

  std::optional<double> number() {
    if (at_end() || !(is_digit(rest_[0]) || rest_[0] == '.')) return std::nullopt;
    double value = 0;
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), value);
    if (error != std::errc()) expected("a number");
    rest_.remove_prefix(static_cast<size_t>(end - rest_.data()));
    return value;
  }

  // Brackets that hold no lag are part of the name, as in lambda[2] or cor[x,y].
  std::string name() {
    if (take("`")) return std::string(up_to('`'));
    if (at_end() || !is_letter(rest_[0])) expected("a name or a number");
    size_t length = 1;
    while (length < rest_.size() &&
           (is_letter(rest_[length]) || is_digit(rest_[length]) || rest_[length] == '.'))
      ++length;
    std::string result(rest_.substr(0, length));
    rest_.remove_prefix(length);
    const std::string_view before = rest_;
    if (take("(")) fail(fmt::format("{}() cannot stand here", result));
    if (take("[") && !take("-")) {
      result += fmt::format("[{}]", up_to(']'));
      std::erase(result, ' ');
    } else {
      rest_ = before;
    }
    return result;
  }

  Reference reference() {
    Reference result;
    if (take_call("log")) result.link = Link::kLog;
    if (result.link == Link::kIdentity && take_call("atanh")) result.link = Link::kAtanh;
    if (take_call("mean")) {
      result.name = "mean(" + name() + ")";
      expect(")");
    } else {
      result.name = name();
    }
    if (result.link != Link::kIdentity) expect(")");
    if (take("[")) {
      expect("-");
      const double lag = number().value_or(-1);
      if (lag < 0 || lag != std::floor(lag) || lag > kLongestLag)
        fail(fmt::format("a lag is a whole number up to {}, as in {}[-1]", kLongestLag, result.name));
      result.lag = static_cast<size_t>(lag);
      expect("]");
    }
    return result;
  }

  Product product() {
    Product result;
    do {
      if (const auto value = number()) {
        result.number *= *value;
      } else {
        result.names.push_back(reference());
      }
    } while (take("*"));
    return result;
  }

  Product sd() {
    const std::string usage = "normal() takes only an SD: a parameter, or a number that is not negative";
    if (take("-")) fail(usage);
    Product result = product();
    if (result.names.size() > 1 || take(",")) fail(usage);
    expect(")");
    return result;
  }

  const Settings& place_;
  std::string whole_;
  std::string text_;
  std::string_view rest_;
};

}  // namespace

Syntax parse_line(const Settings& line) { return Parser(line, line.text()).line(); }

std::string parse_name(const Settings& place, const std::string& text) {
  return Parser(place, text).lone_name();
}

void refuse(const Settings& line, const std::string& cause) { line.fail("\"{}\": {}", line.text(), cause); }

}  // namespace ildsim::dsem
