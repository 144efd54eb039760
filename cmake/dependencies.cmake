# Every library comes from the system. scripts/setup.sh lists the Debian packages.
set(MPI_CXX_SKIP_MPICXX ON)
find_package(Boost 1.74 REQUIRED)
find_package(CLI11 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt 9 REQUIRED)
find_package(HDF5 1.10.7 REQUIRED COMPONENTS C)
find_package(hwy 1.0 REQUIRED)
find_package(Iconv REQUIRED)
find_package(MPI REQUIRED COMPONENTS CXX)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)

find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)
add_library(Random123 INTERFACE IMPORTED)
target_include_directories(Random123 INTERFACE ${RANDOM123_INCLUDE_DIR})

# Eigen must not start threads of its own: they would change the order of sums.
add_library(SerialEigen INTERFACE IMPORTED)
target_link_libraries(SerialEigen INTERFACE Eigen3::Eigen)
target_compile_definitions(SerialEigen INTERFACE EIGEN_DONT_PARALLELIZE)

# The instruction sets of models/numerics/simd.hpp, and no others. Scalable vectors cannot be put in arrays.
add_library(Highway INTERFACE IMPORTED)
target_link_libraries(Highway INTERFACE hwy::hwy)
target_compile_definitions(Highway INTERFACE HWY_COMPILE_ALL_ATTAINABLE
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
