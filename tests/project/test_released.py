"""Programs that were written against a release build against today's installation."""
import os
import pathlib
import re
import subprocess

import pytest
from conftest import ROOT, Program

BUILD = pathlib.Path(os.environ["ILDSIM"]).parent
RELEASE = "1fe42d7"
pytestmark = pytest.mark.skipif(
    subprocess.run(["git", "-C", ROOT, "cat-file", "-e", RELEASE], capture_output=True).returncode != 0,
    reason="this needs the project's history")

# What a line that is not indented declares: a type, an alias, or a function or constant.
DECLARATION = re.compile(r"^(?:(?:class|struct|enum class|enum) (\w+) |using (\w+) =|"
                         r"(?!class|struct|template|using|namespace|HWY_[AB])[A-Za-z\[][^=(\n]*[ &*](\w+)(?:\(| =|;))")


def names_in(header):
    namespace = None
    for line in header.read_text().splitlines():
        if opened := re.match(r"namespace (ildsim[\w:]*) \{", line):
            namespace = opened[1]
        elif (declared := DECLARATION.match(line)) and "operator" not in line:
            yield f"{namespace}::{declared[declared.lastindex]}"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    subprocess.run(["cmake", "--install", BUILD, "--prefix", folder / "today"], check=True, stdout=subprocess.DEVNULL)
    return folder


def build(release, source):
    subprocess.run(["cmake", "-S", source, "-B", "built", f"-DCMAKE_PREFIX_PATH={release / 'today'}",
                    f"-DMPI_CXX_COMPILER={os.environ.get('MPICXX', 'mpicxx')}"], check=True)
    subprocess.run(["cmake", "--build", "built"], check=True)


def project(lines):
    head = ["cmake_minimum_required(VERSION 3.22)", "project(released CXX)", "find_package(ildsim REQUIRED)"]
    pathlib.Path("CMakeLists.txt").write_text("\n".join([*head, *lines, ""]))


def targets(release):
    lists = "".join((release / top / "CMakeLists.txt").read_text() for top in ("engine", "models"))
    return " ".join(f"ildsim::{name}" for name in re.findall(r"^ildsim_(?:part|export)\((\w+)", lists, re.M))


def test_its_example_builds_and_runs(release):
    build(release, release / "examples/random_walk")
    walk = Program("built/random_walk")
    walk("run", release / "examples/random_walk/study.json", "--threads", 1)
    bias = walk.summary("study.h5", "N")["40", "ml", "drift", "bias"]
    assert abs(bias["value"]) < 4 * bias["mcse"]


def test_every_header_name_and_target_is_there(release):
    headers = sorted(path for top in ("engine", "models") for path in (release / top).rglob("*.h*"))
    names = sorted({name for header in headers for name in names_in(header)})
    assert len(headers) == 230 and len(names) > 500 and "ildsim::multilevel::Plan" in names
    includes = [f'#include "{header.relative_to(release)}"' for header in headers]
    uses = [f"namespace name{n} {{ using {name}; }}" for n, name in enumerate(names)]
    pathlib.Path("all.cpp").write_text("\n".join([*includes, *uses, "int main() {}", ""]))
    project(["add_executable(everything all.cpp)", f"target_link_libraries(everything {targets(release)})"])
    build(release, ".")


def test_its_tests_of_the_multilevel_model_build_with_their_own_targets(release):
    """They use members and functions that no other released program does."""
    tests = release / "tests"
    sources = ["support/doctest_main", "models/dense_dsem", "models/dsem_density_test", "models/dsem_states_test",
               "models/mcmc_test"]
    (release / "only").mkdir()
    (release / "only/tests").symlink_to(tests)
    project([f"add_executable(tests {' '.join(f'{tests}/{source}.cpp' for source in sources)})",
             "set_target_properties(tests PROPERTIES UNITY_BUILD ON)",
             f"target_include_directories(tests PRIVATE {release}/only)", "target_link_libraries(tests ildsim::dsem)"])
    build(release, ".")
    assert "SUCCESS" in subprocess.check_output(["built/tests", "--source-file=*/mcmc_test.cpp"], text=True)
