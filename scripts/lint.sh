#!/usr/bin/env bash
# Checks formatting and runs the linters. clang-tidy needs the build that scripts/test.sh leaves.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh

install_packages clang-format clang-tidy flake8 git libomp-dev mypy shellcheck

files() { git ls-files -z --cached --others --exclude-standard -- "$@"; }

files '*.cpp' '*.hpp' '*.h' | xargs -0 clang-format --dry-run --Werror
files '*.sh' .ci/run | xargs -0 shellcheck --external-sources
files '*.py' | xargs -0 /usr/bin/python3 -m flake8
files '*.py' ':!tests' | xargs -0 --no-run-if-empty /usr/bin/python3 -m mypy --strict --cache-dir=/dev/null
files '*.cpp' | xargs -0 -n 1 -P "$cores" clang-tidy -p build --quiet 2>&1 | { grep -v 'warnings\? generated\.$' || true; }
echo "The linters found nothing."
