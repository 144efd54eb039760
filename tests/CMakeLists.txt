find_package(doctest REQUIRED)
find_package(benchmark REQUIRED)

add_library(ildsim_test_support STATIC support/toy_family.cpp)
ildsim_expose(ildsim_test_support ${CMAKE_CURRENT_SOURCE_DIR}/support)
target_link_libraries(ildsim_test_support PUBLIC ildsim_core)

add_library(ildsim_test_main STATIC support/doctest_main.cpp)
target_link_libraries(ildsim_test_main PUBLIC doctest::doctest ildsim_test_support)

# One program for the engine and one for the models, and one ctest entry for each file.
function(ildsim_unit_tests folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${folder}/*.cpp)
  add_executable(${folder}_tests ${sources})
  set_target_properties(${folder}_tests PROPERTIES UNITY_BUILD_BATCH_SIZE 12)
  ildsim_expose(${folder}_tests ${CMAKE_CURRENT_SOURCE_DIR}/${folder})
  target_link_libraries(${folder}_tests PRIVATE ildsim_test_main ${ARGN})
  list(FILTER sources INCLUDE REGEX "_test\\.cpp$")
  foreach(source IN LISTS sources)
    string(REPLACE .cpp "" name ${source})
    add_test(NAME ${name} COMMAND ${folder}_tests --source-file=*/${source})
    set_tests_properties(${name} PROPERTIES FAIL_REGULAR_EXPRESSION "test cases: +0 ")
  endforeach()
endfunction()
ildsim_unit_tests(engine ildsim_services)
ildsim_unit_tests(models ildsim_dsem ildsim_hou ildsim_lmfa ildsim_mplus ildsim_ouf)
set_tests_properties(models/families/dsem/calibration_test PROPERTIES LABELS slow)

# The whole program with the toy family, whose fits can be told to sleep, throw or not converge.
add_executable(toy_ildsim support/toy_main.cpp)
target_link_libraries(toy_ildsim PRIVATE ildsim_cli ildsim_test_support)

# Both programs again, as they are on a Unix that has no MPI and is not Linux.
add_library(portable_parts OBJECT ../engine/execution/world_alone.cpp ../engine/platform/posix.cpp)
target_link_libraries(portable_parts PRIVATE ildsim_execution ildsim_platform)
add_executable(portable_ildsim ../engine/cli/main.cpp)
add_executable(portable_toy_ildsim support/toy_main.cpp)
target_link_libraries(portable_ildsim PRIVATE portable_parts ildsim_cli ildsim_models)
target_link_libraries(portable_toy_ildsim PRIVATE portable_parts ildsim_cli ildsim_test_support)

add_library(stale_files MODULE support/stale_files.cpp)
target_link_libraries(stale_files PRIVATE ${CMAKE_DL_LIBS})

# So that the linter and the compiler's warnings see it. test_install.py builds it as a user would.
add_library(random_walk OBJECT ../examples/random_walk/random_walk.cpp)
target_link_libraries(random_walk PRIVATE ildsim_cli ildsim_models ildsim_simulate)

add_executable(kernel_benchmark benchmarks/kernel.cpp benchmarks/peak.cpp)
set_target_properties(kernel_benchmark PROPERTIES UNITY_BUILD OFF)  # peak.cpp includes itself
ildsim_expose(kernel_benchmark ${CMAKE_CURRENT_SOURCE_DIR}/benchmarks)
target_link_libraries(kernel_benchmark PRIVATE
  ildsim_dsem ildsim_hou ildsim_lmfa ildsim_models ildsim_ouf ildsim_study benchmark::benchmark)
add_executable(dsem_threads_benchmark benchmarks/dsem_threads.cpp)
target_link_libraries(dsem_threads_benchmark PRIVATE ildsim_dsem ildsim_execution)

# The first Python that has the modules: one from pyenv or conda on the PATH often lacks Debian's.
foreach(candidate python3 /usr/bin/python3)
  execute_process(COMMAND ${candidate} -c "import h5py, jsonschema, matplotlib, openpyxl, pandas, pytest" RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
  if(NOT failed AND NOT python)
    set(python ${candidate})
  endif()
endforeach()
if(NOT python)
  message(FATAL_ERROR "The tests need a python3 with h5py, jsonschema, matplotlib, openpyxl, pandas and pytest")
endif()

function(ildsim_program_test name script)
  add_test(NAME ${name} COMMAND ${python} -B -m pytest -q -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR}/${script})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${ARGN}" TIMEOUT 900)
endfunction()

set(environment ILDSIM=$<TARGET_FILE:ildsim> TOY_ILDSIM=$<TARGET_FILE:toy_ildsim>
  MPIEXEC=$<$<BOOL:${ILDSIM_MPI}>:${MPIEXEC_EXECUTABLE}> PLATFORM=$<$<BOOL:${ILDSIM_POSIX}>:posix>
  STALE_FILES=$<$<PLATFORM_ID:Linux>:$<TARGET_FILE:stale_files>>)
function(ildsim_program_tests folder)
  file(GLOB_RECURSE scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${folder}/test_*.py)
  foreach(script IN LISTS scripts)
    string(REPLACE .py "" name ${script})
    ildsim_program_test(${name} ${script} ${environment} ${ARGN})
  endforeach()
endfunction()
foreach(folder cluster engine models packages project scripts studies)
  ildsim_program_tests(${folder})
endforeach()
foreach(name engine/execution/test_interruption engine/execution/test_launchers models/families/command/test_programs)
  ildsim_program_test(portable/${name} ${name}.py ILDSIM=$<TARGET_FILE:portable_ildsim>
    TOY_ILDSIM=$<TARGET_FILE:portable_toy_ildsim> MPIEXEC= PLATFORM=posix)
  set_tests_properties(portable/${name} PROPERTIES LABELS slow)
endforeach()
set(longest models/families/lmfa/test_lmfa_studies models/inference/test_rivals project/test_released studies/test_paper_studies)
set_tests_properties(${longest} models/inference/test_calibration cluster/test_hosts cluster/test_kills cluster/test_slurm models/checks/test_checks
  engine/execution/test_checkpoints engine/execution/test_interruption engine/store/test_damage models/families/lmfa/test_lmfa_ratings scripts/test_aggregate
  models/families/hou/test_hou packages/test_installing project/test_install project/test_manual scripts/test_report PROPERTIES LABELS slow)
set_tests_properties(${longest} PROPERTIES COST 300 TIMEOUT 1800)  # they start first, so that no core is idle at the end
set_property(TEST project/test_install project/test_released APPEND PROPERTY ENVIRONMENT
  CXX=${CMAKE_CXX_COMPILER} "CXXFLAGS=${CMAKE_CXX_FLAGS}" MPICXX=${MPI_CXX_COMPILER})
if(IS_DIRECTORY "$ENV{ILDSIM_REFERENCE_DATA}")
  get_filename_component(reference_data $ENV{ILDSIM_REFERENCE_DATA} ABSOLUTE BASE_DIR ${PROJECT_SOURCE_DIR})
  ildsim_program_tests(reference ILDSIM_REFERENCE_DATA=${reference_data})
  set_tests_properties(reference/test_dsem reference/test_dsem_output reference/test_hou reference/test_lmfa
    reference/test_ml reference/test_mplus PROPERTIES LABELS slow)
  ildsim_unit_tests(reference ildsim_mcmc)
  set_tests_properties(reference/diagnostics_test PROPERTIES ENVIRONMENT ILDSIM_REFERENCE_DATA=${reference_data})
elseif(NOT "$ENV{ILDSIM_REFERENCE_DATA}" STREQUAL "")
  message(FATAL_ERROR "ILDSIM_REFERENCE_DATA is not a folder: $ENV{ILDSIM_REFERENCE_DATA}")
else()  # so that the linter has its flags
  add_library(reference_tests OBJECT EXCLUDE_FROM_ALL reference/diagnostics_test.cpp)
  target_link_libraries(reference_tests PRIVATE ildsim_test_main ildsim_mcmc)
endif()
