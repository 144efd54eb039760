# For find_package(ildsim). The libraries are static, so a program that uses them needs what ildsim was built with.
if(NOT TARGET ildsim::core)
  enable_language(C)  # FindHDF5 needs it
  include(${CMAKE_CURRENT_LIST_DIR}/dependencies.cmake)
  include(${CMAKE_CURRENT_LIST_DIR}/ildsim-targets.cmake)
  include(${CMAKE_CURRENT_LIST_DIR}/targets.cmake)
endif()
