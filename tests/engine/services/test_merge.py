"""Joining shards and other results files."""
import json
import pathlib
import resource
import subprocess

import h5py


def test_statuses_messages_and_runs_are_kept_and_a_repeat_counts_once(toy, write, toy_study):
    write("s.json", toy_study(30, throw_above=0.5, unconverged_above=0.2))
    toy("run", "s.json", "--shard", "1/2", "-o", "a.h5")
    toy("run", "s.json", "--shard", "2/2", "-o", "b.h5")
    toy("run", "s.json", "--shard", "2/2", "-o", "again.h5")
    done = toy("merge", "again.h5", "b.h5", "a.h5", "-o", "all.h5")
    assert "another file: 30 fits" in done.stdout and "Missing" not in done.stdout

    def fits(*files):
        return sorted(tuple(row.values()) for file in files for row in toy.rows("export", file, "--table", "fits"))
    assert [row[:5] for row in fits("all.h5")] == [row[:5] for row in fits("a.h5", "b.h5")]
    assert set(fits("all.h5")) < set(fits("a.h5", "b.h5", "again.h5"))  # with their timings
    assert {row[3] for row in fits("all.h5")} == {"converged", "not_converged", "failed"}
    with h5py.File("all.h5") as file:
        commands = [run["command"] for run in json.loads(file.attrs["runs"])]
        assert len(commands) == 3 and "--shard 1/2" in commands[file["fits/run"][0]]


def test_missing_replicates_are_listed_up_to_the_most_that_any_file_asks_for(toy, write, toy_study):
    toy("run", write("s.json", toy_study(8)), "--shard", "1/2", "-o", "a.h5")
    toy("run", "s.json", "--replicates", 2, "-o", "b.h5")
    toy("run", "s.json", "--replicates", 3, "-o", "b.h5")
    assert "3 of N=4, method m: 4, 6, 8\n       2 of N=9, method m: 5, 7\n" in toy(
        "merge", "a.h5", "b.h5", "-o", "all.h5").stdout


def test_a_finished_fit_replaces_a_failed_one_in_either_order(toy, write, toy_study):
    toy("run", write("s.json", toy_study(2)), "-o", "a.h5")
    toy("run", "s.json", "--fail", "1:2", "-o", "b.h5")
    for name, files in (("ab.h5", ["a.h5", "b.h5"]), ("ba.h5", ["b.h5", "a.h5"])):
        assert "4 converged" in toy("merge", *files, "-o", name).stdout


def test_files_of_different_studies_are_refused(toy, write, toy_study):
    toy("run", write("s.json", toy_study(2)))
    moved = {"generate": {"model": "toy", "n": "$N", "mu": 1}}
    others = {"/seed": {"seed": 2}, "/generate/mu": moved, "no condition in common": {**moved, "design": {"N": [5]}}}
    for number, (message, change) in enumerate(others.items()):
        toy("run", write(f"{number}.json", {**toy_study(2), **change}))
        toy.refuses("merge", "s.h5", f"{number}.h5", "-o", "all.h5", saying=message)
        assert not list(pathlib.Path().glob("all.h5*"))
    toy("run", write("wider.json", {**toy_study(2), "design": {"N": [5]}}))
    assert "6 fits done" in toy("merge", "s.h5", "wider.h5", "-o", "all.h5").stdout


def test_more_shards_than_may_be_open_at_once(toy, write, toy_study):
    study = toy_study(85)
    write("s.json", study)
    for shard in range(1, 86):
        toy("run", "s.json", "--shard", f"{shard}/85", "--threads", 1)
    subprocess.run(toy.command(["merge", *pathlib.Path().glob("s.shard-*.h5"), "-o", "all.h5"]), check=True,
                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (80, 80)))
    assert toy.estimates("all.h5") == toy.undisturbed(study)
    assert not pathlib.Path("all.h5.parts").exists()
