#include "engine/core/json.hpp"

#include <nlohmann/json.hpp>

#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

void check_explained(const std::string& text, const std::string& explanation) {
  check_refused([&] { parse_json(text, "m.json"); }, explanation);
}

}  // namespace

TEST_CASE("a trailing comma is named with its place, whatever comments follow it") {
  check_explained("{\"a\": [1, 2,]}", "delete the trailing comma at line 1, column 12");
  check_explained("{\n \"a\": \"x, /*\", // one, two\n /* \"b\": 2, */\n}",
                  "delete the trailing comma at line 2, column 14");
  check_explained("{\"a\": // one,\n}", "unexpected '}'");
}

TEST_CASE("a curly quote is named with its place, unless it is part of a text") {
  check_explained("{\n \u201ca\u201d: 1}",
                  "m.json line 2, column 2: not valid JSON: \u201c is a curly quote");
  check_explained("{\"a\u201d: \"b\"}", "line 1, column 4: not valid JSON: \u201d is a curly quote");
  check_explained("{\"a\": \"b\u201d\n}", "line 1, column 9: not valid JSON: \u201d is a curly quote");
  check_explained("{\"a\": \"the \u201cbest\u201d one\" \"b\": 1}", "unexpected string literal");
  CHECK(parse_json("[\"\u201cyes\u201d, she said\"]", "m.json").size() == 1);
}

TEST_CASE("other slips in JSON are explained") {
  check_explained("```json\n{}\n```", "delete the lines of ```");
  check_explained(" ", "the file is empty");
  check_explained("{'a': 1}", "column 2: not valid JSON: a text goes in double quotes");
  check_explained("{\"a\":\u00a01}", "column 6: not valid JSON: this is a no-break space");
}

}  // namespace ildsim::test
