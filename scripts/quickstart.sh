#!/usr/bin/env bash
# Installs what is missing, builds build/ildsim, and runs a small study under mpirun.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh

install_packages "${build_packages[@]}"
build ildsim

# Open MPI refuses root, and more ranks than cores, unless told. Unbound ranks share out all the cores.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe PRTE_MCA_hwloc_default_binding_policy=none  # since its version 5
launcher=(mpirun -n 2)
grep -qE '^ILDSIM_MPI:[A-Z]+=(ON|TRUE|1)$' build/CMakeCache.txt || launcher=()
rm -rf build/quickstart.h5 build/quickstart.h5.parts
"${launcher[@]}" build/ildsim run studies/quickstart.json -o build/quickstart.h5
