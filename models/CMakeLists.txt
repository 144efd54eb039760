ildsim_part(numerics USES ildsim_core Highway SerialEigen KERNELS lane_count.cpp ou_transition.cpp)
ildsim_part(sampling USES ildsim_core)
ildsim_part(mcmc USES ildsim_core SerialEigen)
ildsim_part(ouf USES ildsim_mcmc ildsim_numerics ildsim_sampling KERNELS likelihood.cpp)
ildsim_part(multilevel USES ildsim_mcmc ildsim_numerics KERNELS density.cpp gap_kernel.cpp)
# Otherwise GCC turns short loops over lanes into memcpy, which keeps their arrays out of registers.
set_property(SOURCE multilevel/density.cpp multilevel/gap_kernel.cpp APPEND PROPERTY COMPILE_OPTIONS -fno-builtin)
ildsim_part(gibbs USES ildsim_multilevel KERNELS interpreter.cpp)
ildsim_part(dsem USES ildsim_gibbs ildsim_sampling)
ildsim_part(hou USES ildsim_gibbs ildsim_sampling)
ildsim_part(lmfa USES ildsim_numerics ildsim_sampling KERNELS kernel.cpp)
set_property(SOURCE lmfa/kernel.cpp APPEND PROPERTY COMPILE_OPTIONS -fno-builtin)
# The one family that reads and writes files, and so the one that sees more of the engine than its core.
ildsim_part(command USES ildsim_mcmc ildsim_table)

add_library(ildsim_models STATIC catalog.cpp)
ildsim_expose(ildsim_models ${CMAKE_CURRENT_SOURCE_DIR}/catalog.hpp)
target_link_libraries(ildsim_models PUBLIC ildsim_core PRIVATE ildsim_command ildsim_dsem ildsim_hou ildsim_lmfa ildsim_ouf)
ildsim_export(models)
