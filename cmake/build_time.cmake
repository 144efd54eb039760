# What keeps a clean build short. docs/architecture.md says where its time goes.
option(CMAKE_UNITY_BUILD "Compile each folder's files together; OFF rebuilds sooner after an edit" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

find_program(CCACHE ccache)
if(CCACHE AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
  # With these settings it takes a precompiled header, and does not run the preprocessor first.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_SLOPPINESS=pch_defines,time_macros CCACHE_DEPEND=1 ${CCACHE})
endif()

# On a whole folder, GCC otherwise spends a tenth of its time on collecting garbage. clang-tidy knows neither flag.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_UNITY_BUILD)
  add_compile_options(--param=ggc-min-heapsize=1500000 -ftrack-macro-expansion=0)
endif()

set(ildsim_header_libraries fmt::fmt nlohmann_json::nlohmann_json SerialEigen)
if(CMAKE_UNITY_BUILD)
  file(CONFIGURE OUTPUT precompiled.cpp CONTENT "")
  add_library(ildsim_precompiled OBJECT ${PROJECT_BINARY_DIR}/precompiled.cpp)
  target_link_libraries(ildsim_precompiled PRIVATE ${ildsim_header_libraries})
  target_precompile_headers(ildsim_precompiled PRIVATE <Eigen/Core> <algorithm> <any> <chrono> <deque> <filesystem>
    <fmt/ranges.h> <fstream> <map> <mutex> <nlohmann/json.hpp> <numeric> <set> <span> <thread> <variant>)
endif()

function(ildsim_use_precompiled target)
  if(CMAKE_UNITY_BUILD)
    target_precompile_headers(${target} REUSE_FROM ildsim_precompiled)
    foreach(library IN LISTS ildsim_header_libraries)
      target_link_libraries(${target} PRIVATE $<BUILD_INTERFACE:${library}>)
    endforeach()
  endif()
endfunction()
