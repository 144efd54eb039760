// Joins the engine to the model families.
#include "engine/cli/program.hpp"
#include "models/families/catalog.hpp"

int main(int argc, char** argv) { return ildsim::run_program(argc, argv, ildsim::built_in_families()); }
