"""A flag or key that has no effect is named, and advice can be followed."""
import pathlib
import re
import resource
import shlex
import signal

import pytest

SOLVE = ["solve", "s.json", "--factor", "N", "--target", "mu", "--at-least", 0.8, "--round", 5]


def test_fail_says_when_it_comes_too_late_or_lies_outside_the_run(toy, write, toy_study):
    done = toy("run", write("s.json", toy_study(2)), "--only", "N=4", "--fail", "1:1", "--fail", "2:1")
    assert re.findall("--fail (.*) had no effect", done.stderr) == ["2:1:m"]
    assert "--fail 1:2:m had no effect" in toy("run", "s.json", "--fail", "1:2").stderr


def test_flags_that_do_not_go_together(toy, write, toy_study):
    assert toy("plan", write("s.json", toy_study(2)), "--no-pilot").stderr == ""
    for flag, value in (("--cores", 4), ("--threads", 1), ("--pilot-time", "1s"), ("--max-fit-time", "1s")):
        assert f"{flag} has no effect" in toy("plan", "s.json", "--no-pilot", flag, value).stderr
    assert "--version and a command" in toy("--version", "run", "s.json").stderr


def test_a_search_names_the_keys_that_it_sets_aside(toy, write, fragile_study):
    write("s.json", {**fragile_study(), "exclude": [{"N": 4, "mean": 1}], "precision": {"measure": "bias", "mcse": 1}})
    said = toy(*SOLVE, "--only", "mean=10").stderr
    assert said.count("/precision is for `run`") == said.count("/exclude: entries that name N") == 1


def test_half_an_interval_in_a_csv_is_named(toy):
    pathlib.Path("e.csv").write_text("replicate,method,parameter,truth,estimate,lower\n1,m,b,0,1,0.5\n")
    assert "give both lower and upper" in toy("summarize", "e.csv").stderr


@pytest.mark.parametrize("words", [SOLVE, ["plan", "s.json"]])
def test_after_a_crash_a_command_offers_only_its_own_flags(toy, write, fragile_study, words):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    write("s.json", fragile_study(crash_above=5))
    said = toy(*words, "--only", "mean=10", "--threads", 1, status=-signal.SIGSEGV).stderr
    assert "method fragile" in said and "--only or --method" in said and "--fail" not in said
    toy(*words, "--only", "mean=10", "--method", "sturdy")


def test_the_commands_that_are_printed_run_as_they_are(toy, write, toy_study):
    done = toy("run", write("STUDY.json", toy_study(2)), "--shard", "1/2", "-o", "one half.h5")
    toy(*shlex.split(re.search("ildsim (summarize .*)", done.stdout)[1]))
    done = toy("merge", "one half.h5", "-o", "all of it.h5")
    toy(*shlex.split(re.search("`ildsim (run .*)`", done.stdout)[1]))
    assert toy.fits_done("all of it.h5") == 4
