"""solve for persons and occasions, on the mean of persons whose own means have an SD of 1 and whose answers of 5."""
import csv
import json
import math
from statistics import NormalDist

import pytest

GOAL = ["--factor", "N", "--target", "mu", "--at-least", 0.8]
COSTS = ["--occasions", "T", "--person-cost", 20, "--beep-cost", 0.5]


def study(means=(0.35,), **options):
    return {"replicates": 10, "design": {"T": [5, 200], "mean": means, "N": [10, 1000]},
            "generate": {"model": "toy", "n": "$N", "occasions": "$T", "within_sd": 5, "mu": "$mean"},
            "methods": {"m": {"estimator": "mean", **options}}}


def power(mean, persons, occasions):
    shift = mean * math.sqrt(persons / (1 + 25 / occasions))
    return NormalDist().cdf(shift - 1.959964) + NormalDist().cdf(-shift - 1.959964)


def least_cost(mean):
    return min(next(n for n in range(10, 1001) if power(mean, n, t) >= 0.8) * (20 + 0.5 * t) for t in range(5, 201))


def solve(toy, *words, **options):
    return json.loads(toy("solve", "s.json", *GOAL, *COSTS, *words, "--format", "json", **options).stdout)


def test_the_cheapest_design_is_that_of_the_closed_form(toy, write):
    write("s.json", study(means=(0.35, 0.6)))
    rows = solve(toy)
    for mean in (0.35, 0.6):
        best, *others = own = [row for row in rows if row["mean"] == mean]
        assert best["status"] == "found" and {row["status"] for row in others} == {"alternative"}
        assert best["cost"] == pytest.approx(least_cost(mean), rel=0.1)
        assert [row["cost"] for row in own] == sorted(row["N"] * (20 + 0.5 * row["T"]) for row in own)
        for row in own:
            assert row["value"] >= 0.8 and abs(row["value"] - power(mean, row["N"], row["T"])) < 3.5 * row["mcse"]
        assert best["mcse"] < 0.015
    assert toy.fits_done("s.h5") < 2 * 8000
    assert ", 0 left" in toy("status", "s.h5").stdout


def test_every_format_has_the_same_designs(toy, write):
    write("s.json", study())
    rows = solve(toy, "--tolerance", 0.1)
    words = ["solve", "s.json", *GOAL, *COSTS, "--tolerance", 0.1]
    lines = list(csv.DictReader(toy(*words, "--format", "csv").stdout.splitlines()))
    table = toy(*words).stdout
    columns = ["mean", "method", "status", "N", "lower", "upper", "T", "cost", "value", "mcse", "n"]
    assert list(rows[0]) == list(lines[0]) == columns and "N * (20 + T * 0.5)" in table
    shown = [dict(zip(columns, line.split())) for line in table.splitlines() if line.startswith("0.35")]
    assert len(rows) == len(lines) == len(shown) > 1
    for row, line, seen in zip(rows, lines, shown):
        assert row["status"] == line["status"] == seen["status"]
        for column in columns[3:]:
            assert row[column] == float(line[column]) == pytest.approx(float(seen[column]), rel=1e-3)


def test_the_design_depends_on_neither_ranks_nor_interruptions(toy, write):
    write("s.json", study(sleep=0.001))
    toy("solve", "s.json", *GOAL, *COSTS, "--tolerance", 0.1, "--max-time", "0.5s", "--threads", 2, status=75)
    resumed = solve(toy, "--tolerance", 0.1, "--threads", 2, ranks=3)
    write("s.json", study())
    assert solve(toy, "--tolerance", 0.1, "--threads", 1, "-o", "plain.h5") == resumed
    assert toy.estimates("plain.h5") == toy.estimates("s.h5")


def test_the_ends_of_the_ranges_are_named(toy, write):
    write("s.json", study())
    done = toy("solve", "s.json", *GOAL, *COSTS, "--range", "10:40", "--format", "csv")
    assert done.stdout.splitlines()[1].startswith("0.35,m,never_met,,,,,,,,") and "not met at N=40" in done.stderr
    done = toy("solve", "s.json", *GOAL, *COSTS, "--occasions-range", "2:8:3", "--format", "json")
    assert json.loads(done.stdout)[0]["T"] == 8 and "an end of --occasions-range" in done.stderr


@pytest.mark.parametrize("words, saying", [
    (COSTS[2:], "need --occasions"),
    (COSTS[:4], "--occasions needs --beep-cost"),
    (COSTS[:5] + [-1], "--beep-cost -1: expected a cost of 0 or more"),
    (COSTS[:3] + [0, "--beep-cost", 0], "both 0"),
    (["--occasions", "t"] + COSTS[2:], "--occasions t: the design has no such factor"),
    (["--occasions", "N"] + COSTS[2:], "this is --factor"),
    (COSTS + ["--occasions-range", "9:3"], "--occasions-range 9:3: expected LOW:HIGH"),
    (COSTS + ["--occasions-range", "0:9"], "a cost needs more than 0"),
    (COSTS + ["--only", "T=5"], "use --occasions-range")])
def test_costs_that_make_no_sense_are_refused(toy, write, words, saying):
    toy.refuses("solve", write("s.json", study()), *GOAL, *words, saying=saying)
