#include "engine/cli/program.hpp"
#include "tests/support/toy_family.hpp"

int main(int argc, char** argv) { return ildsim::run_program(argc, argv, {ildsim::test::toy_family()}); }
