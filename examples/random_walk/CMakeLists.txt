cmake_minimum_required(VERSION 3.22)
project(random_walk LANGUAGES CXX)

find_package(ildsim REQUIRED)
add_executable(random_walk random_walk.cpp)
target_link_libraries(random_walk PRIVATE ildsim::cli ildsim::models ildsim::simulate)
