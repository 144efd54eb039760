"""Work in rounds reads each stored fit a few times at most, however many rounds there are."""
import os
import pathlib
import re

import pytest

STUDY = {"replicates": 1500, "design": {"N": [4, 9]}, "generate": {"model": "toy", "n": "$N", "mu": 0.2},
         "methods": {"m": {"estimator": "mean", "parameters": 200}}}
LEAN = {"lean": {"estimator": "mean"}}
ROUNDS = [
    (["solve", "--factor", "N", "--range", "10:1000", "--target", "mu", "--at-least", 0.8, "--round", 10], {}),
    (["run"], {"precision": {"measure": "bias", "target": "mu", "mcse": 0.015, "round": 4}})]


def bytes_read_and_rounds(toy, *words):
    with open("said.txt", "w") as said, toy.start(*words, "--threads", 1, stderr=said) as process:
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)  # so that its counts are still there
        counts = pathlib.Path(f"/proc/{process.pid}/io").read_text()
    assert process.returncode == 0
    return int(re.search(r"rchar: (\d+)", counts)[1]), pathlib.Path("said.txt").read_text().count(", round ")


@pytest.mark.skipif(not os.access("/proc/self/io", os.R_OK), reason="this needs the kernel's count of bytes read")
@pytest.mark.parametrize("words, keys", ROUNDS)
def test_what_is_stored_is_not_read_in_every_round(toy, write, words, keys):
    toy("run", write("s.json", STUDY))
    write("s.json", {**STUDY, "methods": LEAN, **keys})
    size = os.path.getsize("s.h5")
    read, rounds = bytes_read_and_rounds(toy, *words, "s.json")
    # Once at the start, once to merge, and once for the summary that `run` prints, in three passes.
    passes = 2 if words[0] == "solve" else 5
    assert rounds >= 8 and size < read < (passes + 1) * size
    assert not pathlib.Path("s.h5.parts").exists()

    read, rounds = bytes_read_and_rounds(toy, *words, "s.json")  # the same rounds, with nothing to do
    assert rounds == 0 and size < read < passes * size


def test_a_misspelt_target_is_told_the_nearest_and_leaves_one_file(toy, write):
    precision = {"measure": "bias", "target": ["mu", "xx[2]"], "mcse": 1, "round": 5}
    toy.refuses("run", write("s.json", {**STUDY, "precision": precision}), saying='the nearest is "x[2]"')
    assert toy.fits_done("s.h5") == 10 and not pathlib.Path("s.h5.parts").exists()


def test_the_estimates_that_rounds_do_not_need_are_stored_all_the_same(toy, write):
    toy("run", write("s.json", {**STUDY, "replicates": 12, "precision": {"measure": "bias", "target": "mu",
                                                                         "mcse": 1e-6, "round": 3}}))
    assert toy.estimates("s.h5") == toy.undisturbed({**STUDY, "replicates": 12})
