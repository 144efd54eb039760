#!/usr/bin/env bash
# Runs clang-tidy on these C++ files as one translation unit, with the flags of the first. Nearly all of its time
# goes into the libraries' headers, which it then reads once. lint.sh writes the flags to build/lint.
set -euo pipefail

others=()
for file in "${@:2}"; do others+=(--extra-arg=-include "--extra-arg=$PWD/$file"); done
clang-tidy -p build/lint --quiet --checks=-bugprone-suspicious-include "$1" "${others[@]}" 2>&1 |
  { grep -v 'warnings\? generated\.$' || true; }
