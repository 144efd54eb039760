"""A results file never mixes fits from before and after a correction of a generator or estimator."""
import json
import pathlib
import shutil
import subprocess

import h5py
import pytest
from conftest import mpiexec

GENERATOR, ESTIMATOR = {"TOY_GENERATOR": "2"}, {"TOY_ESTIMATOR": "2"}
LARGE_ONLY = {**GENERATOR, "TOY_SMALLEST_N": "5"}
CORRECTIONS = [
    (GENERATOR, "revision 1 of the generator in condition N=4, and not its revision 2 (what changed: the data are"),
    (ESTIMATOR, "revision 1 of method m in condition N=4, and not its revision 2 (what changed: the estimate is")]
SOLVE = ["--factor", "N", "--range", "20:400", "--target", "mu", "--at-least", 0.8]


def stored():
    return {path: path.is_file() and path.read_bytes() for path in pathlib.Path().rglob("*") if ".h5" in str(path)}


def means(toy, results):
    """To the nearest hundred, which tells the revisions that made them."""
    return {(row["N"], round(float(row["estimate"]), -2)) for row in toy.rows("export", results)}


@pytest.fixture
def old(toy, write, toy_study):
    """s.h5 as format version 2 had it, with one failed fit."""
    toy("run", write("s.json", toy_study(3)), "--fail", "2:2")
    with h5py.File("s.h5", "r+") as file:
        file.attrs["format_version"] = 2
        for row, text in enumerate(file["conditions/definition"].asstr()[:]):
            definition = json.loads(text)
            del definition["revisions"]
            file["conditions/definition"][row] = json.dumps(definition)
    return toy_study(3)


@pytest.mark.parametrize("env, saying", CORRECTIONS)
def test_no_run_adds_corrected_fits_to_old_ones(toy, write, old, env, saying):
    before = stored()
    for words in ([], ["--replicates", 4], ["--retry-failed"], ["--replicates", 4, "--only", "N=9"]):
        toy.refuses("run", "s.json", *words, env=env, saying=saying)
    toy.refuses("run", "s.json", "--replicates", 4, env=env, ranks=2, saying="name another results file with -o")
    other = {"other": {"estimator": "mean"}}
    for change in ({"methods": {**old["methods"], **other}}, {"methods": other}, {"design": {"N": [50]}},
                   {"precision": {"measure": "bias", "mcse": 0.1}}):
        toy.refuses("run", write("t.json", {**old, **change}), "-o", "s.h5", env=env, saying=saying)
    toy.refuses("solve", "s.json", *SOLVE, env=env, saying=saying)
    assert stored() == before
    toy("run", "s.json", "-o", "new.h5", env=env)
    assert means(toy, "new.h5") == {("4", 100), ("9", 100)}


@pytest.mark.parametrize("env, saying", CORRECTIONS)
def test_nor_to_the_parts_that_a_killed_run_left(toy, write, toy_study, env, saying):
    process = toy.start("run", write("s.json", toy_study(1000, sleep=0.02)), "--threads", 1)
    toy.wait_for_saved_fits("s.h5")
    process.kill()
    process.wait()
    before = {path: content for path, content in stored().items() if path.suffix == ".h5"}
    assert len(before) > 1
    toy.refuses("run", "s.json", env=env, saying=saying)
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize("env, saying", CORRECTIONS)
def test_an_old_file_is_still_read_and_says_that_it_is_old(toy, old, env, saying):
    for command in ("summarize", "status"):
        then, now = toy(command, "s.h5"), toy(command, "s.h5", env=env)
        assert now.stdout == then.stdout and saying in now.stderr and then.stderr == ""
    assert toy("export", "s.h5", env=env).stdout == toy.estimates("s.h5")
    replay = toy("replay", "s.h5", "--replicate", 1, env=env).stdout
    assert f"no longer reproduces the stored fit, which is from {saying}" in replay


def test_an_old_file_that_no_correction_touches_is_continued(toy, write, old):
    toy("run", "s.json", "--replicates", 4, "--retry-failed", env={**GENERATOR, "TOY_SMALLEST_N": "10"})
    assert toy.estimates("s.h5") == toy.undisturbed({**old, "replicates": 4})


def test_a_corrected_condition_may_join_untouched_ones_and_is_on_record(toy, write, toy_study):
    toy("run", write("s.json", toy_study(2)), "--only", "N=4")
    toy("run", "s.json", env=LARGE_ONLY)
    toy("run", write("t.json", {**toy_study(2), "design": {"N": [20]}}), "-o", "s.h5", env=LARGE_ONLY)
    assert means(toy, "s.h5") == {("4", 0), ("9", 100), ("20", 100)}
    with h5py.File("s.h5") as file:
        revisions = [json.loads(text)["revisions"] for text in file["conditions/definition"].asstr()[:]]
    assert [own["generate"]["number"] for own in revisions] == [2, 1, 2]
    assert revisions[0] == {"generate": {"number": 2, "change": "the data are shifted"},
                            "methods": {"m": {"number": 1, "change": ""}}}
    assert toy("status", "s.h5", env=LARGE_ONLY).stderr == ""
    toy.refuses("run", "s.json", saying="revision 2 of the generator in condition N=9, and not its revision 1")


def test_the_setting_that_the_refusal_names_continues_the_file(toy, write, toy_study, old):
    toy.refuses("run", "s.json", env=ESTIMATOR, saying="giving the method that setting")
    toy.refuses("run", write("s.json", toy_study(4, shifted=False, parameters=2)), env=ESTIMATOR,
                saying="different study")
    toy("run", write("s.json", toy_study(4, shifted=False)), "--retry-failed", env=ESTIMATOR)
    assert toy.estimates("s.h5") == toy.undisturbed({**old, "replicates": 4})
    assert "identical" in toy("replay", "s.h5", "--replicate", 1, env=ESTIMATOR).stdout
    toy.refuses("run", write("s.json", toy_study(5)), env=ESTIMATOR, saying="revision 1 of method m")


@pytest.mark.parametrize("env, saying", CORRECTIONS)
def test_shards_merge_only_with_their_like(toy, write, toy_study, env, saying):
    write("s.json", toy_study(4))
    for name, made_by in (("old", {}), ("new", env)):
        for shard in (1, 2):
            toy("run", "s.json", "--shard", f"{shard}/2", "-o", f"{name}{shard}.h5", env=made_by)
        assert "8 converged" in toy("merge", f"{name}1.h5", f"{name}2.h5", "-o", f"{name}.h5", env=env).stdout
    toy("run", write("t.json", {**toy_study(4), "design": {"N": [50]}}), env=env)
    before = stored()
    for first, second, output in (("old1", "new2", "all"), ("new2", "old1", "all"), ("new1", "new2", "old"),
                                  ("old1", "old2", "new"), ("t", "old", "all")):
        toy.refuses("merge", f"{first}.h5", f"{second}.h5", "-o", f"{output}.h5", env=env, saying=saying)
    toy.refuses("merge", "old1.h5", "new2.h5", "-o", "all.h5", saying="must not be mixed. Nothing was merged")
    assert stored() == before


def test_ranks_at_different_revisions_store_nothing_of_each_other(toy, write, toy_study):
    words = toy.command(["run", write("s.json", toy_study(50, sleep=0.01)), "--threads", 1])
    done = subprocess.run([mpiexec(), "-n", "1", *words, ":", "-n", "1", shutil.which("env"),
                           "TOY_GENERATOR=2", *words], capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert done.returncode != 0 and "do not all run the same build" in done.stderr
    assert {mean for _, mean in means(toy, "s.h5")} <= {0}
