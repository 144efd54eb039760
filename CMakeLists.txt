cmake_minimum_required(VERSION 3.22)
project(ildsim VERSION 0.1.0 LANGUAGES C CXX  # FindHDF5 needs C
  DESCRIPTION "Monte Carlo studies of models for intensive longitudinal data")

option(ILDSIM_TESTS "Build the tests and benchmarks" OFF)
option(ILDSIM_WERROR "Treat compiler warnings as errors" OFF)
option(ILDSIM_POSIX "Use only POSIX, as on systems other than Linux" OFF)
# cmake/dependencies.cmake has the option ILDSIM_MPI.

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
  # The kernels ask for -O3 themselves. Elsewhere more than -O1 only makes the build slower.
  set(CMAKE_CXX_FLAGS_RELEASE "-O1 -DNDEBUG" CACHE STRING "Flags of the Release build" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow $<$<BOOL:${ILDSIM_WERROR}>:-Werror>)

include(GNUInstallDirs)
include(cmake/dependencies.cmake)
include(cmake/build_time.cmake)
include(cmake/part.cmake)
add_subdirectory(engine)
add_subdirectory(models)

add_executable(ildsim engine/cli/main.cpp)
target_link_libraries(ildsim PRIVATE ildsim_cli ildsim_models)
include(cmake/install.cmake)

if(ILDSIM_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
