#include "models/families/catalog.hpp"

#include "models/families/command/family.hpp"
#include "models/families/dsem/family.hpp"
#include "models/families/hou/family.hpp"
#include "models/families/lmfa/family.hpp"
#include "models/families/ouf/family.hpp"

namespace ildsim {

std::vector<Family> built_in_families() {
  std::vector<Family> families = {ouf::family(), dsem::family(), lmfa::family(), hou::family(),
                                  command::family()};
  for (Family& family : families) family = command::with_transform(std::move(family));
  return families;
}

}  // namespace ildsim
