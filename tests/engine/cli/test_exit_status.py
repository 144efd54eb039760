"""A run in which no fit succeeded ends with status 1, and says why."""
import pytest

HOPELESS = {"throw_above": -1e6}
SOLVE = ["solve", "s.json", "--factor", "N", "--target", "mu", "--at-least", 0.8, "--round", 5]


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_run_of_failures_fails_again_when_it_is_repeated(toy, write, toy_study, ranks):
    write("s.json", toy_study(3, **HOPELESS))
    for words in ([], [], ["--retry-failed"]):
        done = toy("run", "s.json", *words, ranks=ranks, status=1)
        assert "error: no fit succeeded: 6 fits failed or timed out, the first with: the mean is too" in done.stderr
    assert toy.fits_done("s.h5") == 6


def test_the_advice_mends_a_run_whose_fits_all_timed_out(toy, write, toy_study):
    done = toy("run", write("s.json", toy_study(1, sleep=0.5)), "--max-fit-time", "0.05s", status=1)
    assert "it ran beyond --max-fit-time" in done.stderr and "--retry-failed" in done.stderr
    toy("run", "s.json", "--retry-failed")


def test_only_the_fits_that_the_command_asks_for_count(toy, write, fragile_study):
    toy("run", write("s.json", fragile_study(throw_above=5)))
    toy("run", "s.json", "--method", "fragile", "--retry-failed")
    toy("run", "s.json", "--method", "fragile", "--only", "mean=10", status=1)
    for shard, status in (("1/5", 0), ("2/5", 1), ("5/5", 0)):  # the last has no jobs
        toy("run", "s.json", "--method", "fragile", "--replicates", 1, "--shard", shard, status=status)


def test_fits_that_do_not_converge_are_no_failure_and_a_run_with_work_left_can_go_on(toy, write, toy_study):
    toy("run", write("s.json", toy_study(2, unconverged_above=-1e6)))
    toy("run", write("t.json", toy_study(10000, sleep=0.01, **HOPELESS)), "--max-time", "0.3s", status=75)


def test_a_study_with_a_precision_blames_the_fits_and_not_its_target(toy, write, toy_study):
    precision = {"precision": {"measure": "bias", "target": "mu", "mcse": 0.1, "round": 2}}
    assert "no fit succeeded" in toy("run", write("s.json", {**toy_study(9, **HOPELESS), **precision}), status=1).stderr
    assert "no fit gave bias" in toy("run", write("t.json", {**toy_study(9, unconverged_above=-9), **precision})).stderr


@pytest.mark.parametrize("fault, saying", [
    (HOPELESS, "no fit succeeded"), ({"unconverged_above": -1e6}, "no fit gave power of mu; see `ildsim status s.h5`")])
def test_a_search_without_any_estimate_has_no_answer(toy, write, toy_study, fault, saying):
    write("s.json", toy_study(1, **fault))
    done = toy(*SOLVE, status=1)
    assert saying in done.stderr and done.stdout == ""


def test_one_method_without_estimates_is_not_said_to_miss_the_goal(toy, write, fragile_study):
    write("s.json", fragile_study(**HOPELESS))
    done = toy(*SOLVE, "--only", "mean=10", "--format", "csv")
    assert [line.split(",")[1:3] for line in done.stdout.splitlines()[1:]] == [
        ["sturdy", "met_throughout"], ["fragile", "unsure"]]
    assert "fragile: no fit gave this measure" in done.stderr and "widen" not in done.stderr
