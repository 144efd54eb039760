#include "engine/study/revisions.hpp"

#include "tests/support/checks.hpp"
#include "tests/support/toy_family.hpp"

namespace ildsim::test {

TEST_CASE("only the very setting that a revision quotes sets a method back") {
  const MethodOutline stored{"m", R"({"estimator":"e","inner":{"a":1}})", 1};
  const auto continues = [&](const std::string& definition) {
    return is_set_back(stored, {"m", definition, 1, {1, R"(unless "rule": "old" or "floor": 10.)"}});
  };
  CHECK(continues(R"({"estimator":"e","inner":{"a":1},"rule":"old"})"));
  CHECK(continues(R"({"estimator":"e","floor":10,"inner":{"a":1,"rule":"old"}})"));
  CHECK_FALSE(continues(R"({"estimator":"e","inner":{"a":1},"rule":"older"})"));
  CHECK_FALSE(continues(R"({"estimator":"e","floor":1,"inner":{"a":1}})"));
  CHECK_FALSE(continues(R"({"estimator":"e","inner":{"a":2},"rule":"old"})"));
}

TEST_CASE("a stored generator that cannot be built any more is judged by others of its model") {
  const std::array families{toy_family({2, 1})};
  const MethodOutline method{"m", R"({"estimator":"mean","model":"toy"})", 1};
  const Outline stored{"s", 1, {}, {{{}, R"({"model":"toy","n":0})", {method}}}};
  const auto beside = [&](const std::string& generate) {
    const Outline similar{"s", 1, {}, {{{}, generate, {method}, {2, "the data are shifted"}}}};
    return CurrentRevisions(families, "r.h5", "{}").gap(stored, {0, 0}, similar).value_or(RevisionGap{});
  };
  CHECK(beside(R"({"model":"toy","n":5})").text() ==
        "revision 1 of the generator, and not its revision 2 (what changed: the data are shifted)");
  CHECK(beside(R"({"model":"other"})").subject.empty());
}

}  // namespace ildsim::test
