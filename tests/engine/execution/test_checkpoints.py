"""Long fits save their state, and continue with the draws of an unbroken fit."""
import contextlib
import os
import pathlib
import signal
import subprocess

import pytest
from conftest import descendants_of, wait_until

EQUATIONS = {"observed": ["y"], "within": ["y = f + normal(t)", "f = phi*f[-1] + normal(s)"],
             "persons": ["mean(y) = m + normal(tau)", "atanh(phi) = p + normal(tau_p)"]}
METHOD = {"estimator": "nuts", "chains": 2, "draws": 1500, "store_draws": True}
STUDY = {"replicates": 2, "methods": {"nuts": METHOD}, "generate": {
    "model": "dsem", "equations": EQUATIONS, "persons": 60, "schedule": {"kind": "regular", "occasions": 60},
    "missing": {"occasions": 0.1}, "truth": {"t": 0.5, "s": 1, "m": 1, "tau": 1, "p": 0.5, "tau_p": 0.2}}}
ENDLESS = {**STUDY, "methods": {"nuts": {**METHOD, "draws": 1_000_000, "store_draws": False}}}
OFTEN = ["--checkpoint-every", "0.02s"]
FIT = ["fit", "m.json", "d.csv", "--checkpoint", "state", *OFTEN]


def versions(pattern):
    found = set()
    for path in pathlib.Path().glob(pattern):
        with contextlib.suppress(FileNotFoundError):
            found.add((path, path.stat().st_mtime_ns))
    return found


def wait_for_saves(pattern, count):
    seen = versions(pattern)
    wanted = len(seen) + count
    wait_until(lambda: seen.update(versions(pattern)) or len(seen) >= wanted)


def kill(process):
    assert process.poll() is None
    for pid in [process.pid] + descendants_of(process.pid):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.wait()


@pytest.fixture
def model(ildsim, write):
    ildsim("simulate", write("s.json", STUDY), "-o", "d.csv")
    return lambda **more: write("m.json", {"model": "dsem", "equations": EQUATIONS, **METHOD, **more})


@pytest.fixture
def stopped(ildsim, model):
    model(draws=1_000_000)
    with ildsim.start(*FIT) as process:
        wait_for_saves("state", 1)
        process.terminate()
    assert process.returncode == 75
    return pathlib.Path("state")


def test_a_fit_that_is_killed_three_times_has_the_draws_of_one_that_is_not(ildsim, model):
    whole = ildsim.fit(model(), "d.csv", "--draws", "whole.csv")
    for threads in 1, 2, 1:
        process = ildsim.start(*FIT, "--draws", "broken.csv", "--threads", threads)
        wait_for_saves("state", 2)
        kill(process)
    done = ildsim(*FIT, "--draws", "broken.csv", "--format", "json")
    assert "continuing from state" in done.stderr and not pathlib.Path("state").exists()
    assert pathlib.Path("broken.csv").read_bytes() == pathlib.Path("whole.csv").read_bytes()
    assert f'"gradients": {whole["metrics"]["gradients"]}' in done.stdout


@pytest.mark.parametrize("ranks", [None, 2])
def test_so_has_a_study(ildsim, write, ranks):
    ildsim("run", write("s.json", STUDY), "-o", "whole.h5")
    for _ in range(3):
        process = ildsim.start("run", "s.json", *OFTEN, "--threads", 1, ranks=ranks)
        wait_for_saves("s.h5.checkpoints/*.state", 2)
        kill(process)
    assert "warning" not in ildsim("run", "s.json", "--threads", 2).stderr.replace("warning: 2 threads", "")
    for table in "estimates", "draws":
        broken, whole = (ildsim("export", name, "--table", table).stdout for name in ("s.h5", "whole.h5"))
        assert broken == whole
    assert not list(pathlib.Path().glob("s.h5.*"))


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_stop_saves_the_running_fits_and_their_time_counts_later(ildsim, write, ranks):
    run = ["run", write("s.json", ENDLESS), "--threads", 2 // (ranks or 1)]
    stop = ildsim(*run, "--max-time", "4s", ranks=ranks, status=75).stderr
    assert "saved the state of 2 unfinished fits" in stop and "allow more time" not in stop
    # Only a fit that goes on from there can be overdue so soon.
    ildsim(*run, "--max-fit-time", "2.5s", "--max-time", "2.4s", ranks=ranks, status=1)
    assert [row["status"] for row in ildsim.rows("export", "s.h5", "--table", "fits")] == ["timed_out"] * 2
    assert not pathlib.Path("s.h5.checkpoints").exists()


def test_a_fit_that_outlasts_every_job_ends_and_reports_all_of_its_time(ildsim, write):
    study = {**STUDY, "replicates": 1, "methods": {"nuts": {**METHOD, "draws": 5000}}}
    ildsim("run", write("s.json", study), "-o", "whole.h5", "--threads", 1)
    seconds = float(ildsim.rows("export", "whole.h5", "--table", "fits")[0]["cpu_seconds"])
    command = ildsim.command(["run", "s.json", "--threads", 1, "--max-time", f"{seconds / 4}s", *OFTEN])
    jobs = next(job for job in range(1, 100) if subprocess.run(command, capture_output=True).returncode == 0)
    assert jobs > 1 and ildsim.estimates("s.h5") == ildsim.estimates("whole.h5")
    assert float(ildsim.rows("export", "s.h5", "--table", "fits")[0]["cpu_seconds"]) > seconds / 2


def test_a_study_starts_a_fit_afresh_whose_state_is_damaged(ildsim, write):
    ildsim("run", write("s.json", {**STUDY, "replicates": 1}), "-o", "whole.h5")
    process = ildsim.start("run", "s.json", *OFTEN, "--threads", 1)
    wait_for_saves("s.h5.checkpoints/*.state", 1)
    kill(process)
    state, = pathlib.Path("s.h5.checkpoints").glob("*.state")
    state.write_bytes(state.read_bytes()[:-9])
    assert "is damaged, so its fit starts afresh" in ildsim("run", "s.json").stderr
    assert ildsim.estimates("s.h5") == ildsim.estimates("whole.h5")


def test_a_file_that_is_not_this_fits_state_is_refused_and_kept(ildsim, model, stopped):
    before = stopped.read_bytes()
    ildsim.refuses(*FIT, "--seed", 2, saying="other data, settings, tables or seed")
    ildsim.refuses(*FIT, "--persons", "p.csv", saying="other data, settings, tables or seed")
    if "baseline" not in ildsim("--version").stdout:
        ildsim.refuses(*FIT, env={"ILDSIM_SIMD": "baseline"}, saying="on baseline; to start afresh, delete it")
    assert stopped.read_bytes() == before
    stopped.write_bytes(before[:-1] + bytes([before[-1] ^ 1]))
    ildsim.refuses(*FIT, saying="state: this checkpoint is damaged")
    stopped.write_text("my notes")
    ildsim.refuses(*FIT, saying="state: this is not a checkpoint")
    assert stopped.read_text() == "my notes"


def test_a_checkpoint_that_could_do_nothing_is_refused(ildsim, write, model):
    ildsim.refuses("fit", model(), "d.csv", "--checkpoint", "d.csv", saying="this is an input")
    ildsim.refuses("fit", "m.json", "d.csv", *OFTEN, saying="--checkpoint")
    write("m.json", {"model": "ouf", "estimator": "ml", "factors": {"f": ["y"]}})
    ildsim.refuses(*FIT, saying='the estimator "ml" cannot save its state')
