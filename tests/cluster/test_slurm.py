"""The templates in scripts/slurm/, on a real Slurm. A limit of one minute is cut to seconds by a wide margin."""
import os
import pathlib
import shlex
import shutil
import subprocess
import sys
import tempfile
import time

import pytest
from conftest import HAS_MPI, ROOT, wait_until


@pytest.fixture(scope="module")
def cluster():
    if os.geteuid() != 0 or not HAS_MPI or not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))):
        pytest.skip("this needs root, MPI, Slurm and munge")
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(
            [ROOT / "tests/cluster/slurm.sh", folder], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as daemons:
        assert daemons.stdout.readline() == b"ready\n"
        yield {**os.environ, "SLURM_CONF": f"{folder}/slurm.conf"}


@pytest.fixture
def submit(cluster, toy):
    def until_done(*command, meanwhile=lambda: None, **settings):
        """Everything that the jobs printed."""
        subprocess.run(command, check=True, env={**cluster, "ILDSIM": toy.path, **settings})
        meanwhile()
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


HYBRID = ["sbatch", "--ntasks=2", "--cpus-per-task=1", "--time=10", ROOT / "scripts/slurm/hybrid.sh", "s.json"]
ARRAY = [ROOT / "scripts/slurm/array.sh", "1", "s.json", "s.h5"]


@pytest.fixture
def once_running(cluster, toy):
    """What to do to the job once it has saved some fits."""
    def action(*words):
        def act():
            wait_until(lambda: list(pathlib.Path().glob("**/*.h5.parts/*.h5")), seconds=60)
            job = subprocess.check_output(["squeue", "--noheader", "--states=running", "--format=%i"], env=cluster,
                                          text=True).strip()
            subprocess.run([word.format(job) for word in words], check=True, env=cluster)
        return act
    return action


@pytest.mark.parametrize("template", [HYBRID, ARRAY], ids=["hybrid", "array"])
@pytest.mark.parametrize("how", [["--batch", "--signal=USR1"], ["--full", "--signal=TERM"]],
                         ids=["warned", "preempted"])
def test_a_signalled_job_requeues_itself(toy, write, toy_study, submit, once_running, template, how):
    study = toy_study(100 if template is HYBRID else 50, sleep=0.06)
    write("s.json", study)
    log = submit(*template, meanwhile=once_running("scancel", *how, "{}"))
    assert log.count(" fits to do") == 2 and ", 0 left" in log, log
    assert toy.estimates("s.h5") == toy.undisturbed(study)


@pytest.mark.parametrize("template", [HYBRID, ARRAY], ids=["hybrid", "array"])
def test_a_cancelled_job_does_not(toy, write, toy_study, submit, once_running, template):
    write("s.json", toy_study(1000, sleep=0.1))
    log = submit(*template, meanwhile=once_running("scancel", "{}"))
    assert log.count(" fits to do") == 1, log


def test_a_job_that_meets_its_time_limit_does(toy, write, toy_study, submit, once_running):
    write("s.json", toy_study(400, sleep=0.05))
    # The job has no warning, and believes that it has ten minutes. Slurm looks at the limits twice a minute.
    log = submit(*HYBRID[:1], "--signal=B:CONT@1", *HYBRID[1:], "--replicates", "1000000", ILDSIM_REQUEUES="1",
                 ILDSIM=write_wrapper(toy), meanwhile=once_running("scontrol", "update", "JobId={}", "TimeLimit=1"))
    assert "DUE TO TIME LIMIT" in log and "second start" in log, log


def write_wrapper(toy):
    path = pathlib.Path("wrapper").resolve()
    path.write_text(f'#!/bin/sh\n[ "${{SLURM_RESTART_COUNT:-0}}" = 0 ] && exec {shlex.quote(toy.path)} "$@"\n'
                    'echo second start\n')
    path.chmod(0o755)
    return str(path)


@pytest.mark.parametrize("failures, end_time", [(1, False), (100, True)],
                         ids=["squeue fails once", "end in a variable"])
def test_the_limit_is_found_without_a_first_answer_from_squeue(toy, write, toy_study, submit, failures, end_time):
    """Slurm sets that variable from its version 23.02 on."""
    os.mkdir("bin")
    pathlib.Path("bin/squeue").write_text(f'#!/bin/sh\necho >>calls\n[ "$(wc -l <calls)" -gt {failures} ] && '
                                          f'exec {shutil.which("squeue")} "$@"\n')
    os.chmod("bin/squeue", 0o755)
    write("s.json", toy_study(1000, sleep=0.1))
    log = submit(*HYBRID, PATH=f"{os.path.abspath('bin')}:{os.environ['PATH']}", ILDSIM_MARGIN="595",
                 ILDSIM_REQUEUES="0",
                 **({"SLURM_JOB_END_TIME": str(int(time.time()) + 600)} if end_time else {}))
    assert "stopped early" in log and "names no end" not in log, log


def srun(cluster, *words):
    return subprocess.run(["srun", "--mem=500", "--ntasks=2", *map(str, words)], env=cluster, capture_output=True,
                          text=True, stdin=subprocess.DEVNULL, timeout=120)


def test_srun_with_the_wrong_kind_of_mpi_or_none_is_named_as_the_cause(cluster, toy, write, toy_study):
    write("s.json", toy_study(100, sleep=0.03))
    assert "it did not start MPI" in srun(cluster, "--mpi=none", toy.path, "run", "s.json", "-o", "none.h5").stderr
    logs = [srun(cluster, f"--mpi={kind}", toy.path, "run", "s.json", "-o", f"{kind}.h5").stderr
            for kind in ("pmix", "pmi2")]
    assert any("2 ranks x" in log for log in logs), logs
    assert all("2 ranks x" in log or "another MPI" in log for log in logs), logs


def test_an_outside_program_in_a_step_can_use_mpi(cluster, ildsim, write, ouf_study):
    code = "import ctypes; assert ctypes.CDLL('libmpi.so.40', ctypes.RTLD_GLOBAL).MPI_Init(None, None) == 0; " \
           "print('{\"parameters\": {\"a\": 1}}')"
    ouf_study.update(replicates=1, methods={"m": {"model": "command", "estimator": "json",
                                                  "command": [sys.executable, "-c", code]}})
    done = srun(cluster, "--mpi=none", "--ntasks=1", ildsim.path, "run", write("s.json", ouf_study))
    assert done.returncode == 0, done.stdout + done.stderr
    assert [row["estimate"] for row in ildsim.rows("export", "s.h5")] == ["1", "1"]
