ildsim_part(numerics USES ildsim_core Highway SerialEigen KERNELS ou_transition.cpp)
ildsim_part(sampling USES ildsim_core)
ildsim_part(ouf USES ildsim_numerics ildsim_sampling KERNELS likelihood.cpp)

add_library(ildsim_models STATIC catalog.cpp)
ildsim_expose(ildsim_models ${CMAKE_CURRENT_SOURCE_DIR}/catalog.hpp)
target_link_libraries(ildsim_models PUBLIC ildsim_core PRIVATE ildsim_ouf)
