# ildsim_part(FOLDER [USES target...] [PRIVATE target...] [KERNELS file...] [ONE_OF file...])
#
# Makes the library ildsim_NAME from the sources in the folder of that name. Its include path is a tree that holds a link
# to this one folder, so a part can include only the parts that it USES: the dependency rule is a compile error.
# The files of ONE_OF can stand for each other, and the first is taken.
function(ildsim_part folder)
  cmake_parse_arguments(PARSE_ARGV 1 part "" "" "USES;PRIVATE;KERNELS;ONE_OF")
  get_filename_component(name ${folder} NAME)
  set(source ${CMAKE_CURRENT_SOURCE_DIR}/${folder})
  file(GLOB sources CONFIGURE_DEPENDS ${source}/*.cpp)
  list(TRANSFORM part_ONE_OF PREPEND ${source}/)
  list(POP_FRONT part_ONE_OF chosen)
  list(REMOVE_ITEM sources ${source}/main.cpp ${part_ONE_OF})
  set_property(SOURCE ${chosen} PROPERTY SKIP_UNITY_BUILD_INCLUSION ON)  # so that a test can link another
  add_library(ildsim_${name} STATIC ${sources})
  ildsim_expose(ildsim_${name} ${source})
  target_link_libraries(ildsim_${name} PUBLIC ${part_USES} PRIVATE ${part_PRIVATE})
  ildsim_export(${name})
  if(NOT OpenMP::OpenMP_CXX IN_LIST part_PRIVATE)  # whose flag changes what the headers hold
    ildsim_use_precompiled(ildsim_${name})
  endif()

  # Kernels are written with plain operators, and rely on the compiler to unroll and to fuse them.
  foreach(kernel IN LISTS part_KERNELS)
    set_source_files_properties(${source}/${kernel} PROPERTIES COMPILE_OPTIONS
      "$<$<NOT:$<CONFIG:Debug>>:-O3>;-ffp-contract=fast" SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON)
  endforeach()
endfunction()

# Installs the library ildsim_NAME, which other projects know as ildsim::NAME.
function(ildsim_export name)
  set_target_properties(ildsim_${name} PROPERTIES EXPORT_NAME ${name})
  target_compile_features(ildsim_${name} PUBLIC cxx_std_20)
  install(TARGETS ildsim_${name} EXPORT ildsim-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ildsim)
endfunction()

# Lets the target and its users include this file or folder by its path from the project's root.
function(ildsim_expose target path)
  set(root ${PROJECT_BINARY_DIR}/include/${target})
  file(RELATIVE_PATH relative ${PROJECT_SOURCE_DIR} ${path})
  get_filename_component(parent ${root}/${relative} DIRECTORY)
  file(MAKE_DIRECTORY ${parent})
  file(CREATE_LINK ${path} ${root}/${relative} SYMBOLIC)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${root}>)
endfunction()
