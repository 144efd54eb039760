"""summarize --by and --target."""
import math
import pathlib

import pytest


@pytest.fixture
def estimates():
    """Two replicates in each condition, with errors of bias - 1 and bias + 1, so each bias has an error of 1."""
    lines = ["N,T,replicate,method,parameter,truth,estimate"]
    for (n, t), bias in {(10, "a"): 1, (10, "b"): 3, (20, "a"): 10, (20, "b"): 30}.items():
        lines += [f"{n},{t},{r},{method},{name},0,{sign * bias + 2 * r - 3}" for r in (1, 2)
                  for method, sign in (("up", 1), ("down", -1)) for name in ("b[1]", "b[2]", "c")]
    pathlib.Path("e.csv").write_text("\n".join(lines))
    return "e.csv"


def test_by_averages_over_the_other_factors(ildsim, estimates):
    def biases(*by):
        rows = ildsim.rows("summarize", estimates, "--format", "csv", "--measure", "bias", "--target", "c", *by)
        return [(*list(row.values())[:-5], float(row["value"]), float(row["mcse"]), int(row["n"])) for row in rows]

    half = math.sqrt(2) / 2
    assert biases("--by", "N") == [("10", "up", 2, half, 4), ("10", "down", -2, half, 4),
                                   ("20", "up", 20, half, 4), ("20", "down", -20, half, 4)]
    assert biases("--by", "T")[2] == ("b", "up", 16.5, half, 4)
    assert biases("--by", "method") == [("up", 11, 0.5, 8), ("down", -11, 0.5, 8)]
    assert biases("--by", "N", "--by", "T") == biases()


def test_a_target_without_brackets_takes_all_of_that_name(ildsim, estimates):
    for target, expected in (("b", {"b[1]", "b[2]"}), ("b[2]", {"b[2]"}), ("fit", {"fit"})):
        rows = ildsim.rows("summarize", estimates, "--format", "csv", "--target", target)
        assert {row["target"] for row in rows} == expected
        assert "method down" in ildsim("summarize", estimates, "--target", target).stdout


def test_the_table_sets_levels_and_methods_side_by_side(ildsim, estimates):
    lines = ildsim("summarize", estimates, "--by", "T", "--target", "fit").stdout.splitlines()
    assert [line.split() for line in lines[:3]] == [["T", "method", "converged"], ["a", "up", "1"], ["a", "down", "1"]]


def test_an_unknown_factor_or_target_is_refused(ildsim, estimates):
    ildsim.refuses("summarize", estimates, "--by", "n", saying='--by n: the design has no such factor')
    ildsim.refuses("summarize", estimates, "--target", "d", saying="--target d")


@pytest.mark.parametrize("fault", [{"throw_above": 5}, {"unconverged_above": 5}])
def test_methods_over_different_conditions_are_named_in_every_format(toy, write, fragile_study, fault):
    toy("run", write("s.json", fragile_study(**fault)))
    for form in ("table", "markdown", "latex", "csv", "json"):
        done = toy("summarize", "s.h5", "--by", "method", "--measure", "rmse", "--format", form)
        assert ("cannot be compared: method fragile has no rmse of mu at N=4, mean=10; to see each condition, add "
                "--by N --by mean") in done.stderr
        assert ("cannot be compared" in done.stdout) == (form not in ("csv", "json"))
    assert "at N=4, mean=10" in toy("summarize", "s.h5", "--by", "N", "--target", "mu").stderr
    assert toy("summarize", "s.h5", "--by", "method", "--by", "N", "--by", "mean").stderr == ""
    assert toy("summarize", "s.h5", "--by", "mean").stderr == ""
    assert toy("summarize", "s.h5", "--by", "method", "--measure", "converged").stderr == ""


def test_a_condition_that_drops_out_for_every_method_is_named_too(toy, write, fragile_study):
    toy("run", write("s.json", fragile_study(throw_above=5)))
    said = toy("summarize", "s.h5", "--by", "method", "--use", "common", "--target", "mu").stderr
    assert "leave out conditions in which no fit gave estimates" in said and "N=4, mean=10" in said


def test_a_csv_in_which_a_method_lacks_one_parameter_in_one_condition(ildsim, estimates):
    lines = pathlib.Path(estimates).read_text().splitlines()
    pathlib.Path(estimates).write_text("\n".join(line for line in lines if not line.startswith("10,b")
                                                 or ",down,c," not in line))
    assert "method down has no bias of c at N=10, T=b" in ildsim(
        "summarize", estimates, "--by", "method", "--measure", "bias").stderr
    assert ildsim("summarize", estimates, "--by", "method", "--target", "b").stderr == ""
