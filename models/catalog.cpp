#include "models/catalog.hpp"

#include "models/ouf/family.hpp"

namespace ildsim {

std::vector<Family> built_in_families() {
  return {
      ouf::family(),
  };
}

}  // namespace ildsim
