"""Stopping, killing and watching a run."""
import contextlib
import os
import pathlib
import pty
import signal
import subprocess

import pytest
from conftest import descendants_of, wait_until


@pytest.mark.parametrize("ranks", [None, 3])
def test_a_killed_run_keeps_what_it_saved_and_continues(toy, write, toy_study, ranks):
    study = toy_study(200, sleep=0.05)
    process = toy.start("run", write("s.json", study), "--threads", 1, ranks=ranks)
    toy.wait_for_saved_fits("s.h5")
    for pid in [process.pid] + descendants_of(process.pid):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.wait()
    saved = toy.fits_done("s.h5")
    assert 0 < saved < 400
    assert len(toy.rows("export", "s.h5")) == saved
    assert f"{400 - saved} fits to do of 400" in toy("run", "s.json", "--threads", 40).stderr
    assert toy.estimates("s.h5") == toy.undisturbed(study)
    assert not pathlib.Path("s.h5.parts").exists()


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_a_signal_interrupts_a_long_fit_and_stores_nothing_of_it(toy, write, toy_study, stop):
    process = toy.start("run", write("s.json", toy_study(3, sleep=1000)))
    wait_until(pathlib.Path("s.h5").exists)
    process.send_signal(stop)
    assert process.wait(timeout=30) == 75
    assert "0 fits done" in toy("status", "s.h5").stdout


def test_a_signal_to_one_worker_stops_every_rank(toy, write, toy_study):
    process = toy.start("run", write("s.json", toy_study(3, sleep=1000)), ranks=3)
    wait_until(pathlib.Path("s.h5").exists)
    os.kill(descendants_of(process.pid)[-1], signal.SIGTERM)
    assert process.wait(timeout=30) == 75


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_time_limit_stops_with_the_conditions_about_level(toy, write, toy_study, ranks):
    toy("run", write("s.json", toy_study(100000, sleep=0.01)), "--max-time", "3s", ranks=ranks, status=75)
    sizes = [row["N"] for row in toy.rows("export", "s.h5")]
    assert sizes.count("4") > 0
    assert abs(sizes.count("4") - sizes.count("9")) <= 4
    assert not pathlib.Path("s.h5.parts").exists()


def test_a_second_run_or_merge_is_refused_while_the_first_lives(toy, write, toy_study):
    with toy.start("run", write("s.json", toy_study(100000, sleep=0.01))) as first:
        toy.wait_for_saved_fits("s.h5")
        toy.refuses("run", "s.json", saying=f"another run is writing it (process {first.pid} on ")
        toy.refuses("merge", "s.h5", "-o", "s.h5", saying="another run is writing it")
        first.terminate()
    assert first.returncode == 75


def test_the_ranks_of_a_killed_launcher_do_not_keep_a_rerun_out(toy, write, toy_study):
    process = toy.start("run", write("s.json", toy_study(3, sleep=1000)), ranks=2)
    wait_until(pathlib.Path("s.h5").exists)
    process.kill()
    process.wait()
    assert "allow more time" in toy("run", "s.json", "--max-time", "0.1s", status=75).stderr


def test_progress_is_a_line_in_a_log(toy, write, toy_study):
    with toy.start("run", write("s.json", toy_study(100000, sleep=0.01)), stderr=subprocess.PIPE) as process:
        line = next(line for line in process.stderr if line.startswith(b"after "))
        process.terminate()
    assert b"/200000 fits" in line and line.endswith(b" left\n") and b"\r" not in line


def test_progress_is_a_bar_on_a_terminal(toy, write, toy_study):
    ours, theirs = pty.openpty()
    process = toy.start("run", write("s.json", toy_study(100, sleep=0.01)), "--threads", 1, stderr=theirs)
    process.wait()
    shown = os.read(ours, 1 << 16)
    assert b"\r\x1b[K[####" in shown and b" left" in shown
