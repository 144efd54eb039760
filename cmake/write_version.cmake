# Run at every build, to write the definitions of engine/services/version.hpp. The file changes only if they do.
set(COMMIT unknown)
if(EXISTS ${SOURCE}/.git)
  execute_process(COMMAND git -C ${SOURCE} describe --always --dirty --abbrev=12 --exclude=*
    OUTPUT_VARIABLE described RESULT_VARIABLE failed OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(NOT failed)
    set(COMMIT ${described})
  endif()
endif()
file(CONFIGURE OUTPUT ${OUTPUT} CONTENT [[
#include "engine/services/version.hpp"

const char* const ildsim::services::kVersion = "@VERSION@";
const char* const ildsim::services::kCommit = "@COMMIT@";
const char* const ildsim::services::kCompiler = "@COMPILER@";
]])
