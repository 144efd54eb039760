// TOY_GENERATOR, TOY_ESTIMATOR and TOY_SMALLEST_N in the environment set the toy family's revisions.
#include <cstdlib>

#include "engine/cli/program.hpp"
#include "engine/core/text.hpp"
#include "tests/support/toy_family.hpp"

namespace {

uint32_t number_in(const char* variable) {
  const char* text = std::getenv(variable);
  return static_cast<uint32_t>(ildsim::parse_number(text == nullptr ? "" : text).value_or(1));
}

}  // namespace

int main(int argc, char** argv) {
  const ildsim::test::ToyRevisions revisions{number_in("TOY_GENERATOR"), number_in("TOY_ESTIMATOR"),
                                             number_in("TOY_SMALLEST_N")};
  return ildsim::run_program(argc, argv, {ildsim::test::toy_family(revisions)});
}
