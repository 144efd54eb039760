// Lines that are made at random. A sound one must mean what it says, and any other must be refused or
// understood.
#include "models/families/dsem/formula.hpp"
#include "models/families/dsem/problem.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using Values = std::map<std::string, double>;

struct Written {
  std::string text;
  double value;
};

const Values kValues = {{"a", 0.7}, {"b", -1.3}, {"x", 0.4}, {"w", 2.1}, {"y", -0.6}, {"f", 1.9}};

template <class List>
auto pick(const List& list, Random& random) {
  return list[static_cast<size_t>(random.integer(0, std::ssize(list) - 1))];
}

// Only with `linear` does it hold variables.
Written any_expression(int depth, bool linear, Random& random) {
  if (depth == 0 || random.uniform() < 0.15) {
    const std::string name = linear ? pick(std::array{"y", "f", "a", "x"}, random)
                                    : pick(std::array{"a", "b", "x", "w", "2", "0.5"}, random);
    return {name == "y" ? "y[-1]" : name, kValues.contains(name) ? kValues.at(name) : std::stod(name)};
  }
  const int64_t form = random.integer(0, linear ? 4 : 7);
  const Written one = any_expression(depth - 1, linear, random),
                other = any_expression(depth - 1, linear && form < 2, random);
  switch (form) {
    case 0:
      return {fmt::format("({} + {})", one.text, other.text), one.value + other.value};
    case 1:
      return {fmt::format("({} - {})", one.text, other.text), one.value - other.value};
    case 2:
      return {fmt::format("({}*{})", one.text, other.text), one.value * other.value};
    case 3:
      return {fmt::format("(-{}*{})", other.text, one.text), -other.value * one.value};
    case 4:
      return {fmt::format("({}/(2 + cos({})))", one.text, other.text),
              one.value / (2 + std::cos(other.value))};
    case 5:
      return {fmt::format("exp(tanh({}))", one.text), std::exp(std::tanh(one.value))};
    case 6:
      return {fmt::format("(-{}^2)", one.text), -one.value * one.value};
    default:
      return {fmt::format("(x < w - {})", random.integer(0, 1)), 1};
  }
}

Json method_with(const std::string& line) {
  return {{"equations",
           {{"observed", {"y"}},
            {"covariates", {"x", "w"}},
            {"within", {line, "f = a*f[-1] + b*w + normal(s)"}}}}};
}

double value_of_terms(const dsem::Equations& equations) {
  Values values = kValues;
  const auto leaf = [&](const dsem::Tree& name) { return values.at(name.name); };
  for (const dsem::Computed& computed : equations.computed)
    values[computed.name] = value_of(computed.formula, leaf);
  double total = 0;
  for (const dsem::Term& term : equations.within.line("y").terms) {
    const auto& [number, parameter, formula] = term.coefficient;
    Graph graph;
    const auto constant = [&](const dsem::Tree& name) { return graph.constant(leaf(name)); };
    total += number * (parameter.empty() ? 1 : values.at(parameter)) *
             (term.predictor.empty() ? 1 : values.at(term.predictor)) *
             (formula ? graph.constant_value(formula_of(*formula, graph, constant).slot) : 1);
  }
  return total;
}

TEST_CASE("the terms of any linear line add up to its value") {
  Random random(1);
  for (int k = 0; k < 1000; ++k) {
    const Written right = any_expression(4, true, random);
    INFO(right.text);
    const dsem::Equations equations(
        Settings(method_with("y = f + " + right.text + " + normal(s)")["equations"], "m"));
    REQUIRE(value_of_terms(equations) == doctest::Approx(kValues.at("f") + right.value).epsilon(1e-9));
  }
}

TEST_CASE("a damaged line is understood, or refused with its text") {
  const std::array pieces = {"(",  ")",     "[",       "]",    "[-1]",  "*", "/", "^",        "+",  "-",
                             "==", "=",     "<",       ",",    "\"",    "'", "`", "y",        "f",  "time",
                             "pi", "1e308", "normal(", "log(", "mean(", "0", " ", "\xc3\xa9", "\n", "x"};
  Random random(2);
  int refusals = 0;
  constexpr int kLines = 5000;
  for (int k = 0; k < kLines; ++k) {
    std::string line = "y = f + " + any_expression(3, true, random).text + " + normal(s)";
    for (int64_t changes = random.integer(1, 3); changes > 0; --changes) {
      const auto place = static_cast<size_t>(random.integer(4, std::ssize(line)));
      if (place < line.size() && (line[place] & 0x80) != 0) continue;
      const bool takes_one = place < line.size() && random.uniform() < 0.5;
      line.replace(place, takes_one ? 1 : 0, takes_one && random.uniform() < 0.5 ? "" : pick(pieces, random));
    }
    INFO(line);
    try {
      dsem::Specification(Settings(method_with(line), "m"));
    } catch (const InputError& error) {
      ++refusals;
      REQUIRE(std::string(error.what()).find("/equations/within/") != std::string::npos);
    }
  }
  CHECK((refusals > kLines / 2 && refusals < kLines));
}

void refused_at(const std::string& line, const std::string& cause, size_t place) {
  check_refused([&] { dsem::Specification(Settings(method_with(line), "m")); },
                fmt::format("{}\n    {}\n    {:>{}}", cause, line, '^', place + 1));
}

TEST_CASE("an error marks its place") {
  refused_at("y = f + b*(x + 1", "expected \")\" at the end", 16);
  refused_at("y = f*y[-1] + normal(s)", "a moderator belongs in \"covariates\"", 6);
  refused_at("y = b*exp(f) + normal(s)", "so it cannot stand in exp(f)", 10);
  refused_at("y = b/f + normal(s)", "so it cannot stand in a divisor", 6);
  refused_at("y = f + normal(s*y[-1])", "y[-1] is a variable, so it cannot be an SD", 17);
  refused_at("y = f + b*(x = 1) + normal(s)", "to compare, write ==", 13);
  refused_at("y = f + 1/0 + normal(s)", "has no finite value", 9);
}

TEST_CASE("nesting and multiplying out have their limits") {
  const auto nested = [](size_t depth) {
    return "y = f + " + std::string(depth, '(') + "x" + std::string(depth, ')');
  };
  CHECK_NOTHROW(dsem::Specification(Settings(method_with(nested(30)), "m")));
  for (const size_t depth : {31, 100'000})
    check_refused([&] { dsem::Specification(Settings(method_with(nested(depth)), "m")); },
                  "nested more than 30 deep");
  std::string product = "y = f";
  for (int k = 0; k < 40; ++k) product += "*(a + b)";
  check_refused([&] { dsem::Specification(Settings(method_with(product), "m")); }, "more than 1000 terms");
}

TEST_CASE("pi and time stay the parameters that they were as plain coefficients") {
  const dsem::Equations equations(
      Settings(method_with("y = pi*f + time*y[-1] + normal(s)")["equations"], "m"));
  CHECK(equations.within.line("y").terms[0].coefficient.parameter == "pi");
  CHECK(equations.within.line("y").terms[1].coefficient.parameter == "time");
}

}  // namespace
}  // namespace ildsim::test
