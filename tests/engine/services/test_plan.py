"""The forecast of a study's cost."""
import json
import pathlib

import pytest


def plan(program, *args):
    return json.loads(program("plan", *args, "--format", "json").stdout)


def test_the_hours_and_the_request_follow_from_jobs_of_known_length(toy, write, toy_study):
    study = {**toy_study(360_000, sleep="$S"), "design": {"N": [4], "S": [0.1, 0.3]}}
    result = plan(toy, write("s.json", study), "--pilot-time", "0.5s", "--threads", 2, "--cores", 20)
    assert [row["seconds_each"] for row in result["conditions"]] == pytest.approx([0.1, 0.3], rel=0.25)
    assert result["core_hours"] == pytest.approx(40, rel=0.25)
    assert "--ntasks=4 --cpus-per-task=5 " in result["sbatch"] and "--time=3:" in result["sbatch"]
    assert [path.name for path in pathlib.Path().iterdir()] == ["s.json"]


def test_the_file_size_is_about_that_of_a_run(ildsim, write, ouf_study):
    expected = plan(ildsim, write("s.json", ouf_study), "--replicates", 200, "--pilot-time", "0.2s")["file_bytes"]
    ildsim("run", "s.json", "--replicates", 200)
    assert pathlib.Path("s.h5").stat().st_size == pytest.approx(expected, rel=0.3)


def test_memory_grows_with_the_data(toy, write):
    study = {"replicates": 1, "generate": {"model": "toy", "n": 1_000_000}, "methods": {"m": {"estimator": "mean"}}}
    assert 16e6 < plan(toy, write("s.json", study), "--threads", 1)["thread_bytes"] < 100e6


def test_what_the_pilot_could_not_measure_is_said(toy, write, toy_study):
    done = toy("plan", write("s.json", toy_study(5, sleep=100)), "--pilot-time", "0.1s", "--max-fit-time", "0.2s",
               "--threads", 1)
    assert "did not reach 1 condition" in done.stderr and "cut short" in done.stderr and "> 0." in done.stdout


def test_the_conditions_can_be_listed_without_a_pilot(toy, write, toy_study):
    shown = toy("plan", write("s.json", toy_study(5, sleep=100)), "--no-pilot", "--only", "N=9").stdout
    assert shown.split()[:4] == ["condition", "N", "2", "9"] and "1 condition x 5 replicates, 5 fits" in shown
