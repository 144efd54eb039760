#include "models/catalog.hpp"

#include "models/command/family.hpp"
#include "models/dsem/family.hpp"
#include "models/hou/family.hpp"
#include "models/lmfa/family.hpp"
#include "models/ouf/family.hpp"

namespace ildsim {

std::vector<Family> built_in_families() {
  return {
      ouf::family(), dsem::family(), lmfa::family(), hou::family(), command::family(),
  };
}

}  // namespace ildsim
