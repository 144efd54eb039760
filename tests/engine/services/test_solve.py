"""solve and precision, on the mean of n normal values with a known SD of 1."""
import json
import pathlib
import re

import pytest

POWER = ["--factor", "N", "--target", "mu", "--at-least", 0.8]


def study(**options):
    return {"replicates": 10, "design": {"mean": [0.2, 0.5], "N": [5, 1000]},
            "generate": {"model": "toy", "n": "$N", "mu": "$mean"}, "methods": {"m": {"estimator": "mean", **options}}}


def solve(toy, *words, **options):
    return json.loads(toy("solve", "s.json", *words, "--format", "json", **options).stdout)


def test_solve_finds_the_sample_sizes_of_the_closed_form_and_stores_its_fits(toy, write):
    write("s.json", study())
    answers = solve(toy, *POWER, "--tolerance", 0.02, "--replicates", 30000)
    for answer, mean, truth in zip(answers, (0.2, 0.5), (197, 32)):  # (1.95996 + 0.84162)^2 / mean^2, rounded up
        assert (answer["mean"], answer["method"], answer["status"]) == (mean, "m", "found")
        assert answer["lower"] <= answer["N"] <= answer["upper"] and answer["N"] == pytest.approx(truth, rel=0.04)
    assert toy.fits_done("s.h5") == sum(answer["n"] for answer in answers)
    counts = {int(key[1]): row["n"] for key, row in toy.summary("s.h5", "mean", "N").items()
              if key[0] == "0.2" and key[-1] == "power"}
    assert sum(n for level, n in counts.items() if 130 < level < 300) > 0.9 * sum(counts.values())

    assert "cannot be compared" in toy("summarize", "s.h5", "--by", "N").stderr
    level = max(counts, key=counts.get)
    assert "identical" in toy("replay", "s.h5", "--only", "mean=0.2", "--only", f"N={level}", "--replicate", 7).stdout
    toy("run", "s.json", "--replicates", 100)
    assert toy.fits_done("s.h5") >= sum(answer["n"] for answer in answers) + 20
    again = toy("solve", "s.json", *POWER, "--tolerance", 0.02, "--replicates", 30000, "--format", "json")
    assert json.loads(again.stdout) == answers and "nothing left to do" in again.stderr


def test_an_interval_width_gives_the_exact_answer(toy, write):
    write("s.json", study())
    answers = solve(toy, "--factor", "N", "--target", "mu", "--measure", "interval_width", "--at-most", 0.25,
                    "--only", "mean=0.5")
    assert [(row["N"], row["lower"], row["upper"]) for row in answers] == [(246, 246, 246)]  # (2 x 1.96 / 0.25)^2


def test_the_answer_depends_on_neither_ranks_nor_interruptions(toy, write):
    write("s.json", study(sleep=0.001))
    toy("solve", "s.json", *POWER, "--max-time", "0.4s", "--threads", 2, status=75)
    resumed = solve(toy, *POWER, "--threads", 2, ranks=3)
    write("s.json", study())
    assert solve(toy, *POWER, "--threads", 1, "-o", "plain.h5") == resumed
    assert toy.estimates("plain.h5") == toy.estimates("s.h5")


def test_goals_outside_the_range_and_fits_that_fail_are_reported(toy, write):
    write("s.json", study(throw_above=0.5))
    done = toy("solve", "s.json", *POWER, "--range", "80:100", "--format", "csv")
    assert [line.rsplit(",", 1)[0] for line in done.stdout.splitlines()] == [
        "mean,method,status,N,lower,upper", "0.2,m,never_met,,,", "0.5,m,met_throughout,80,80,80"]
    assert "mean=0.2, m: the goal is not met at N=100" in done.stderr and "mean=0.5, m: only " in done.stderr
    reached = re.search(r"not met at N=100: power is (\S+) ", done.stderr)[1]
    stored = toy.summary("s.h5", "N", "mean")["100", "0.2", "m", "mu", "power"]
    assert float(reached) == pytest.approx(stored["value"], abs=0.0005)
    assert "does not rise" not in done.stderr


@pytest.mark.parametrize("span", ["-0.5:0.5", "-0.5:0"])
def test_a_power_that_falls_and_rises_is_not_taken_for_monotone(toy, write, span):
    write("s.json", study())
    words = ["--factor", "mean", f"--range={span}", "--only", "N=1000", *POWER[2:], "--format", "json"]
    done = toy("solve", "s.json", *words)
    (answer,) = json.loads(done.stdout)
    assert answer["status"] == "not_monotone" and answer["mean"] in (None, -0.5)
    said = re.search(r"power does not rise steadily with mean: it is .* at mean=(\S+), but .* at mean=(\S+)\. ",
                     done.stderr)
    assert float(said[1]) < -0.089 < float(said[2]) < 0.089  # the power is 0.8 at 2.80 / sqrt(1000)
    assert toy.fits_done("s.h5") == answer["n"]


def test_a_measure_that_gets_worse_is_not_just_said_to_miss_the_goal(toy, write):
    write("s.json", study())
    done = toy("solve", "s.json", *POWER[:4], "--measure", "interval_width", "--at-least", 1, "--only", "mean=0.5")
    assert "not_monotone" in done.stdout and "at N=5, but" in done.stderr and "widen" not in done.stderr


@pytest.mark.parametrize("words, saying", [
    (POWER[:-2], "either --at-least or --at-most"),
    (POWER[:-1] + [80], "a share between 0 and 1"),
    (["--factor", "n"] + POWER[2:], 'the nearest is "N"'),
    (POWER + ["--range", "50:10"], "expected LOW:HIGH"),
    (POWER + ["--range", "0:10"], "/generate/n: expected a whole number"),
    (POWER + ["--only", "N=5"], "use --range"),
    (POWER + ["--measure", "powr"], "no such measure"),
    (POWER[:3] + ["mew"] + POWER[4:], "no such parameter"),
    (POWER[:3] + ["x"] + POWER[4:], "name one parameter, such as x[2]")])
def test_a_question_that_makes_no_sense_is_refused(toy, write, words, saying):
    toy.refuses("solve", write("s.json", study(parameters=3)), *words, saying=saying)


def precise(toy_study, precision, **options):
    result = {**toy_study(1, **options), "precision": {"measure": "bias", "target": "mu", **precision}}
    del result["replicates"]
    return result


def test_each_condition_runs_until_its_error_is_small_enough(toy, write, toy_study):
    toy("run", write("s.json", precise(toy_study, {"mcse": 0.01, "round": 50})))
    summary = toy.summary("s.h5", "N")
    for n in (4, 9):
        row = summary[str(n), "m", "mu", "bias"]
        assert row["mcse"] < 0.01 and row["n"] % 50 == 0 and row["n"] == pytest.approx(1 / n / 0.01 ** 2, rel=0.2)
    assert ", 0 left" in toy("status", "s.h5").stdout
    assert "nothing left to do" in toy("run", "s.json").stderr


def test_the_counts_depend_on_neither_ranks_nor_interruptions(toy, write, toy_study):
    slow = precise(toy_study, {"mcse": 0.015}, sleep=0.001)
    toy("run", write("s.json", slow), "--max-time", "0.3s", "--threads", 2, status=75)
    toy("run", "s.json", "--threads", 2, ranks=3)
    assert toy.estimates("s.h5") == toy.undisturbed(slow)


def test_a_share_of_one_does_not_pass_for_precise(toy, write, toy_study):
    toy("run", write("s.json", precise(toy_study,
                                       {"measure": "converged", "target": "fit", "mcse": 0.01, "round": 10})))
    # The root of 2 over n is 0.01 at 140, and the last round at most doubles the count.
    assert 140 <= toy.summary("s.h5", "N")["4", "m", "fit", "converged"]["n"] < 280


def test_the_most_replicates_end_a_study_with_a_warning(toy, write, toy_study):
    done = toy("run", write("s.json", {**precise(toy_study, {"mcse": 1e-4}), "replicates": 250}))
    assert toy.fits_done("s.h5") == 500 and "in 2 conditions (the first: N=4)" in done.stderr
    toy.refuses("run", "s.json", "--shard", "1/2", saying="divide it with --only")
    toy.refuses("run", write("t.json", precise(toy_study, {"mcse": 1, "measure": "bais"})), saying="/precision/measure")
    assert pathlib.Path("t.h5").exists()
