"""Fits that take too long or crash the process, and trying them again."""
import resource
import signal

import pytest


@pytest.fixture(autouse=True)
def no_core_dumps():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def outcomes(toy):
    return {(row["N"], row["replicate"], row["method"]): (row["status"], row["message"])
            for row in toy.rows("export", "s.h5", "--table", "fits")}


@pytest.fixture
def worst(toy, write, toy_study):
    """The replicate of toy_study(10) with the largest mean, and a bound that no other exceeds."""
    toy("run", write("plain.json", toy_study(10)))
    *_, second, first = sorted(toy.rows("export", "plain.h5"), key=lambda row: float(row["estimate"]))
    return first["N"], first["replicate"], float(second["estimate"])


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_fit_beyond_its_time_limit_is_stored_as_such_and_can_be_retried(toy, write, toy_study, ranks):
    study = toy_study(2, sleep=1)
    study["methods"]["quick"] = {"estimator": "mean"}
    done = toy("run", write("s.json", study), "--max-fit-time", "0.3s", "--threads", 2, ranks=ranks)
    assert "4 converged" in done.stdout and "4 timed out" in done.stdout
    assert outcomes(toy)["4", "1", "m"] == ("timed_out", "it ran beyond --max-fit-time (0.3 s)")
    assert "nothing left to do" in toy("run", "s.json").stderr

    toy("run", "s.json", "--retry-failed", "--max-fit-time", "0.1s", "--only", "N=4", "--threads", 2)
    assert "(0.1 s)" in outcomes(toy)["4", "1", "m"][1]
    assert "4 fits to do of 8" in toy("run", "s.json", "--retry-failed", "--threads", 4).stderr
    assert toy.estimates("s.h5") == toy.undisturbed(study)


@pytest.mark.parametrize("crash, number", [
    ("signal", signal.SIGSEGV), ("abort", signal.SIGABRT), ("stack", signal.SIGSEGV), ("task", signal.SIGSEGV)])
def test_a_crash_is_named_and_a_rerun_goes_on(toy, write, toy_study, worst, crash, number):
    size, replicate, bound = worst
    done = toy("run", write("s.json", toy_study(10, crash_above=bound, crash=crash)), "--threads", 2, status=-number)
    assert f"(N={size}), replicate {replicate}, method m\n" in done.stderr
    assert "19 converged, 0 not converged, 1 failed" in toy("run", "s.json").stdout
    assert outcomes(toy)[size, replicate, "m"] == ("failed", f"the process crashed with {number.name}")


def test_a_crash_on_another_rank_is_stored_too(toy, write, toy_study):
    process = toy.start("run", write("s.json", toy_study(1, crash_above=-1e6, sleep=0.5)), "--threads", 1, ranks=2)
    assert process.wait(timeout=60) in (128 + signal.SIGSEGV, signal.SIGSEGV)  # from Open MPI, and from MPICH
    assert "2 failed" in toy("run", "s.json", status=1).stdout


def test_the_option_that_a_crash_prints_keeps_that_fit_from_being_tried(toy, write, toy_study, worst):
    size, replicate, bound = worst
    done = toy("run", write("s.json", toy_study(10, crash_above=bound)), "-o", "first.h5", status=-signal.SIGSEGV)
    option = done.stderr[done.stderr.index("--fail"):].split()[:2]
    assert "19 converged" in toy("run", "s.json", *option).stdout
    assert outcomes(toy)[size, replicate, "m"] == ("failed", "it was given up with --fail")


@pytest.mark.parametrize("name, message", [
    ("3:1", "a condition from 1 to 2"), ("1", "expected CONDITION:REPLICATE"), ("1:11", "a replicate from 1 to 10"),
    ("1:1:n", "no such method")])
def test_a_fit_that_the_study_lacks_cannot_be_failed(toy, write, toy_study, name, message):
    toy.refuses("run", write("s.json", toy_study(10)), "--fail", name, saying=message)
