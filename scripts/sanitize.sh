#!/usr/bin/env bash
# Builds everything with Clang, AddressSanitizer and UBSan in build-sanitize, and runs the default tests.
#
#   scripts/sanitize.sh [CTEST_OPTION...]
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh

install_packages "${build_packages[@]}" "${test_packages[@]}" clang libclang-rt-dev libomp-dev
flags="-O1 -fsanitize=address,undefined -fsanitize-ignorelist=$PWD/cmake/sanitizer_ignorelist.txt"
cmake -B build-sanitize --log-level=WARNING -DILDSIM_TESTS=ON -DCMAKE_BUILD_TYPE=Sanitize \
  -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_CXX_FLAGS="$flags"
cmake --build build-sanitize --parallel "$((cores < 16 ? cores : 16))"

# Some tests ask for more memory than there is.
export ASAN_OPTIONS=allocator_may_return_null=1 UBSAN_OPTIONS=halt_on_error=1
ctest --test-dir build-sanitize --output-on-failure --no-tests=error --parallel "$cores" --label-exclude slow "$@"
