# The released targets that have moved, for find_package(ildsim).
add_library(ildsim::sampling INTERFACE IMPORTED)
add_library(ildsim::schedule INTERFACE IMPORTED)
target_link_libraries(ildsim::sampling INTERFACE ildsim::simulate)
target_link_libraries(ildsim::schedule INTERFACE ildsim::execution)

# NUTS was a part of these two.
target_link_libraries(ildsim::mcmc INTERFACE ildsim::nuts)
target_link_libraries(ildsim::multilevel INTERFACE ildsim::nuts)
