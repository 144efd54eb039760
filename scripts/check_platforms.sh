#!/usr/bin/env bash
# Builds and tests ildsim as other machines would, from Debian on x86-64. Each part has its folder in build/platforms.
#
#   scripts/check_platforms.sh [PART...]
#
#   conda     today's compilers and libraries, from environment.yml; it needs micromamba, mamba or conda, and no root
#   portable  no MPI, and nothing that is particular to Linux
#   arm       the kernels on aarch64 with NEON, under emulation
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh
folder=$PWD/build/platforms
mkdir -p "$folder"

check_conda() {
  local manager
  manager=$(command -v micromamba mamba conda | head -n 1) || true
  [[ $manager ]] || { echo "The part conda needs micromamba, mamba or conda." >&2 && exit 2; }
  [[ -d $folder/environment ]] || "$manager" env create --yes --quiet --prefix "$folder/environment" --file environment.yml
  local inside=("$manager" run --prefix "$folder/environment")
  "${inside[@]}" cmake -B "$folder/conda" --log-level=WARNING -DILDSIM_TESTS=ON -DILDSIM_MPI=ON \
    -DCMAKE_PREFIX_PATH="$folder/environment"
  "${inside[@]}" cmake --build "$folder/conda" --parallel "$(build_jobs)"
  "${inside[@]}" ctest --test-dir "$folder/conda" --output-on-failure --parallel "$cores" --label-exclude slow
}

check_portable() {
  install_packages "${build_packages[@]}" "${test_packages[@]}"
  cmake -B "$folder/portable" --log-level=WARNING -DILDSIM_TESTS=ON -DILDSIM_MPI=OFF -DILDSIM_POSIX=ON
  cmake --build "$folder/portable" --parallel "$(build_jobs)"
  if ldd "$folder/portable/ildsim" | grep libmpi; then exit 1; fi
  ctest --test-dir "$folder/portable" --output-on-failure --parallel "$cores" --label-exclude slow
}

# Libraries that are only headers come from the host. The others are unpacked, and not installed.
check_arm() {
  install_packages "${build_packages[@]}" "${test_packages[@]}" g++-aarch64-linux-gnu qemu-user
  local root=$folder/arm64 package
  if [[ ! -d $root/usr ]]; then
    mkdir -p "$root/lists/partial" && : >"$root/status"
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o "Dir::State::Lists=$root/lists"
      -o "Dir::State::status=$root/status" -o "Dir::Cache=$root")
    "${apt[@]}" update
    (cd "$root" && "${apt[@]}" download libfmt-dev libhwy-dev '^libfmt[0-9]+$' '^libhwy[0-9]')
    for package in "$root"/*.deb; do dpkg-deb --extract "$package" "$root"; done
  fi
  # Only the tests of the models are built, and those link neither HDF5 nor zlib.
  local host=/usr/lib/x86_64-linux-gnu libraries=$root/usr/lib/aarch64-linux-gnu
  cmake -B "$folder/arm" --log-level=WARNING -DILDSIM_TESTS=ON -DILDSIM_MPI=OFF -DCMAKE_SYSTEM_NAME=Linux \
    -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
    -DCMAKE_PREFIX_PATH="$root/usr;$host/cmake" -DCMAKE_LIBRARY_PATH="$host;$host/hdf5/serial" \
    -DCMAKE_CROSSCOMPILING_EMULATOR="qemu-aarch64;-L;/usr/aarch64-linux-gnu;-E;LD_LIBRARY_PATH=$libraries"
  cmake --build "$folder/arm" --target models_tests --parallel "$(build_jobs)"
  ctest --test-dir "$folder/arm" --output-on-failure --no-tests=error --parallel "$cores" \
    --tests-regex '^models/.*/(density|gaps|likelihood|numerics|portability)_test$'
}

(($# > 0)) || set -- conda portable arm
for part in "$@"; do
  declare -F "check_$part" >/dev/null || { echo "There is no part $part; choose from conda, portable and arm." >&2 && exit 2; }
done
for part in "$@"; do "check_$part"; done
