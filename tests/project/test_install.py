"""What `cmake --install` and the Debian package deliver works away from the source and the build."""
import json
import os
import pathlib
import shlex
import shutil
import subprocess
import sys

import pytest
from conftest import Program

BUILD = pathlib.Path(os.environ["ILDSIM"]).parent


def test_a_family_from_outside_builds_against_the_installed_libraries_and_runs_under_mpirun():
    subprocess.run(["cmake", "--install", BUILD, "--prefix", "first"], check=True)
    prefix = pathlib.Path("first").rename("moved").resolve()
    example = prefix / "share/ildsim/examples/random_walk"
    assert sum(len(file.read_text().splitlines()) for file in example.iterdir()) < 100
    subprocess.run(["cmake", "-S", example, "-B", "walk", f"-DCMAKE_PREFIX_PATH={prefix}",
                    f"-DMPI_CXX_COMPILER={os.environ.get('MPICXX', 'mpicxx')}"], check=True)
    subprocess.run(["cmake", "--build", "walk"], check=True)

    walk = Program("walk/random_walk")
    assert "3 ranks" in walk("run", example / "study.json", "--threads", 1, ranks=3).stderr
    summary = walk.summary("study.h5", "N")
    for name in ("drift", "sd"):
        bias, coverage = (summary["40", "ml", name, measure] for measure in ("bias", "coverage"))
        assert abs(bias["value"]) < 4 * bias["mcse"] and abs(coverage["value"] - 0.95) < 4 * coverage["mcse"]


@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="this needs Debian's tools")
def test_the_package_runs_a_study_and_reports_it(monkeypatch):
    subprocess.run(["cpack", "--config", BUILD / "CPackConfig.cmake", "-B", "."], check=True)
    package, = pathlib.Path().glob("ildsim_*.deb")
    assert "libhdf5" in subprocess.check_output(["dpkg-deb", "--field", package, "Depends"], text=True)
    subprocess.run(["dpkg-deb", "--extract", package, "root"], check=True)
    ildsim, shared = Program("root/usr/bin/ildsim"), pathlib.Path("root/usr/share/ildsim").resolve()

    study = shared / "studies/quickstart.json"
    ildsim("run", study, "--replicates", 3)
    assert ildsim.fits_done("quickstart.h5") == 6
    request = json.loads(ildsim("plan", study, "--pilot-time", "0.1s", "--format", "json").stdout)["sbatch"]
    assert str(shared / "scripts/slurm/hybrid.sh") in shlex.split(request)
    monkeypatch.delenv("ILDSIM")
    Program(sys.executable, shared / "scripts/report.py")("quickstart.h5")
    assert "theta[pos,neg]" in pathlib.Path("quickstart.html").read_text()
