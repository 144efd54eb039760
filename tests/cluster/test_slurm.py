"""The templates in scripts/slurm/, on a real Slurm. A limit of one minute is cut to seconds by a wide margin."""
import os
import pathlib
import shlex
import shutil
import subprocess
import tempfile

import pytest
from conftest import ROOT, wait_until


@pytest.fixture(scope="module")
def cluster():
    if os.geteuid() != 0 or not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))):
        pytest.skip("this needs root, Slurm and munge")
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(
            [ROOT / "tests/cluster/slurm.sh", folder], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as daemons:
        assert daemons.stdout.readline() == b"ready\n"
        yield {**os.environ, "SLURM_CONF": f"{folder}/slurm.conf"}


@pytest.fixture
def submit(cluster, toy):
    def until_done(*command, **settings):
        """Everything that the jobs printed."""
        subprocess.run(command, check=True, env={**cluster, "ILDSIM": toy.path, **settings})
        wait_until(lambda: not subprocess.check_output(["squeue", "--noheader"], env=cluster), seconds=400)
        return "".join(path.read_text() for path in pathlib.Path().glob("slurm-*.out"))
    return until_done


def test_the_hybrid_job_requeues_itself_until_it_is_done(toy, write, toy_study, submit):
    study = toy_study(200, sleep=0.1)
    log = submit("sbatch", "--ntasks=2", "--cpus-per-task=2", "--time=1", ROOT / "scripts/slurm/hybrid.sh",
                 write("s.json", study), ILDSIM_MARGIN="53")
    assert "2 ranks x 2 threads" in log and "stopped early" in log and ", 0 left" in log, log
    assert toy.estimates("s.h5") == toy.undisturbed(study)


def test_the_array_requeues_its_shards_and_merges_them(toy, write, toy_study, submit):
    study = toy_study(150, sleep=0.1)
    log = submit(ROOT / "scripts/slurm/array.sh", "3", write("my study.json", study), "all results.h5",
                 SBATCH_TIMELIMIT="1", ILDSIM_MARGIN="53")
    assert "stopped early" in log and "300 fits done" in log and "Missing" not in log, log
    assert toy.estimates("all results.h5") == toy.undisturbed(study)


def test_the_request_that_plan_prints_runs_as_it_is(toy, write, toy_study, submit):
    request = toy("plan", write("s.json", toy_study(50)), "--cores", 2, "--only", "N=4").stdout.splitlines()[-1]
    pathlib.Path("scripts").symlink_to(ROOT / "scripts")
    assert "50 fits done" in submit(*shlex.split(request))
