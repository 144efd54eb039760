"""The dependency rules that include paths alone cannot enforce."""
import re

import pytest


@pytest.mark.parametrize("pattern, owner", [
    (r"<mpi\.h>", "engine/execution/world_mpi.cpp"),
    (r'"/proc|"/sys|prctl|cpu_set_t|sched_[gs]et|SYS_|ppoll|SOCK_CLOEXEC', "engine/platform/linux.cpp"),
    (r"<hdf5\.h>", "engine/store"),
    (r"(?<!\")\b(stdout|stderr|cout|cerr)\b|\b(printf|puts|fmt::print)\(", "engine/cli"),
    (r'"models/families/catalog\.hpp"', ("engine/cli", "models/families/catalog")),
])
def test_only_one_part_does_it(root, pattern, owner):
    users = [str(path.relative_to(root)) for top in ("engine", "models") for path in (root / top).rglob("*.[ch]*")
             if re.search(pattern, path.read_text())]
    assert users and all(user.startswith(owner) for user in users), users


def test_no_distribution_comes_from_the_standard_library(root):
    sources = [path for top in ("engine", "models") for path in (root / top).rglob("*.[ch]*")]
    assert sources and not [path for path in sources if "<random>" in path.read_text()]
