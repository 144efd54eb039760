"""ildsim compare: which fits it sets side by side, which it tests, and which it refuses."""
import json
import math
import pathlib

import pytest

X, Y = "x = xx*x[-1] + normal(sx)", "y = yy*y[-1] + normal(sy)"
CROSS = "y = yy*y[-1] + yx*x[-1] + normal(sy)"
SLOPE = "yy = a + normal(tau)"


@pytest.fixture(autouse=True)
def data(ildsim, write, in_empty_folder):
    generate = {"model": "dsem", "persons": 25, "schedule": {"kind": "regular", "occasions": 20},
                "equations": {"observed": ["x", "y"], "within": [X, CROSS], "persons": [SLOPE]},
                "missing": {"occasions": 0.1},
                "truth": {"xx": 0.3, "yx": 0.1, "a": 0.3, "tau": 0.15, "sx": 1, "sy": 1, "sd_mean[x]": 1,
                          "sd_mean[y]": 1}}
    study = {"replicates": 1, "generate": generate, "methods": {"ml": {"estimator": "ml"}}}
    ildsim("simulate", write("s.json", study), "-o", "d.csv")


@pytest.fixture
def save(ildsim, write):
    def fit(name, within=(X, Y), file="d.csv", model=(), **equations):
        model = {"model": "dsem", "estimator": "ml", **dict(model),
                 "equations": {"observed": ["x", "y"], "within": within, **equations}}
        return write(name, ildsim.fit(write("m.json", model), file))
    return fit


@pytest.fixture
def compare(ildsim):
    return lambda *fits: json.loads(ildsim("compare", *fits, "--format", "json").stdout)


def test_a_fixed_effect_gets_the_chi_squared_test_and_a_variance_half_of_it(ildsim, save, compare):
    fits = [save("cross.json", [X, CROSS]), save("plain.json"), save("slope.json", persons=[SLOPE])]
    result = compare(*fits)
    loglik = {name: json.loads(pathlib.Path(name).read_text())["metrics"]["loglik"] for name in fits}
    assert {fit["fit"]: fit["loglik"] for fit in result["fits"]} == loglik
    assert [(test["smaller"], test["larger"], test["df"]) for test in result["tests"]] == [
        ("plain.json", "cross.json", 1), ("plain.json", "slope.json", 1)]
    for test, share in zip(result["tests"], (1, 0.5)):
        assert test["statistic"] == pytest.approx(2 * (loglik[test["larger"]] - loglik["plain.json"]))
        assert test["p"] == pytest.approx(share * math.erfc(math.sqrt(test["statistic"] / 2)))
    text = ildsim("compare", *fits).stdout
    assert "Likelihood-ratio tests" in text and f"{loglik['plain.json']:.2f}" in text and "\nyx " in text


@pytest.mark.parametrize("smaller, larger, test", [
    ({"within": [X, "y = xx*y[-1] + normal(sy)"]}, {}, (1, 0)),
    ({"within": [X, "y = 0.3*y[-1] + normal(other)"]}, {}, (1, 0)),
    ({}, {"correlated": [["x", "y"]]}, (1, 0)),
    ({}, {"persons": [SLOPE], "correlated": [["mean(y)", "yy"]]}, (2, 1)),
    ({}, {"persons": [SLOPE, "log(sx) = a_s + normal(tau_s)"]}, (2, 2)),
    ({"persons": [SLOPE]}, {"within": [X, CROSS], "persons": [SLOPE]}, (1, 0)),
    ({}, {"within": [X, "y = yy*y[-2] + yx*x[-1] + normal(sy)"]}, None),
    ({}, {"within": [X, "y = xx*y[-1] + yx*x[-1] + b*x + normal(sy)"]}, None),
    ({"persons": [SLOPE]}, {"within": [X, CROSS], "persons": ["atanh(yy) = a + normal(tau)"]}, None),
    ({"correlated": [["x", "y"]]}, {"within": [X, CROSS], "persons": [SLOPE]}, None),
    ({}, {"within": [X, CROSS], "persons": ["yy = normal(tau)"]}, None),
    ({}, {"within": [X, CROSS], "model": {"start": "zero"}}, None)])
def test_only_a_special_case_is_tested(save, compare, smaller, larger, test):
    result = compare(save("small.json", **smaller), save("large.json", **larger))
    assert result["fits"][0]["free_parameters"] < result["fits"][1]["free_parameters"]
    assert [(row["df"], row["zero_variances"]) for row in result["tests"]] == ([test] if test else [])


def test_the_hierarchical_ou_is_tested_for_a_covariate(ildsim, write, compare):
    model = {"model": "hou", "estimator": "ml", "items": ["y"]}
    for name, more in (("small.json", {}), ("large.json", {"time_covariates": ["x"]})):
        write(name, ildsim.fit(write("m.json", {**model, **more}), "d.csv"))
    assert [test["df"] for test in compare("small.json", "large.json")["tests"]] == [1]


def test_other_data_are_refused_and_another_order_of_rows_is_not(ildsim, save, compare):
    header, *rows = pathlib.Path("d.csv").read_text().splitlines()
    answered = next(k for k, row in enumerate(rows) if not row.endswith(","))
    files = {"reversed": rows[::-1], "fewer": [row for row in rows if not row.startswith("3,")],
             "edited": [row.rsplit(",", 1)[0] + ",0.5" if k == answered else row for k, row in enumerate(rows)]}
    for name, own in files.items():
        pathlib.Path(f"{name}.csv").write_text("\n".join([header, *own]))
        save(f"{name}.json", [X, CROSS], f"{name}.csv")
    assert len(compare(save("a.json"), "reversed.json")["tests"]) == 1
    ildsim.refuses("compare", "a.json", "fewer.json", saying="different data: the first has 25 persons")
    ildsim.refuses("compare", "a.json", "edited.json", saying="other answers to y")
    ildsim.refuses("compare", "a.json", save("y.json", [Y], observed=["y"]), saying="the items x, y, and the second y")


def test_a_modelled_covariate_must_be_in_both_likelihoods(ildsim, save, compare):
    def with_term(name, term):
        return save(name, [f"y = yy*y[-1] + {term} + normal(sy)"], observed=["y"], covariates=["x"])

    ildsim.refuses("compare", save("none.json", [Y], observed=["y"]), with_term("b.json", "b*x"), saying="0*stress")
    assert [test["df"] for test in compare(with_term("zero.json", "0*x"), "b.json")["tests"]] == [1]


def test_fits_that_cannot_be_tested_are_still_shown(ildsim, write, save, compare):
    save("a.json")
    fit = json.loads(pathlib.Path(save("b.json", [X, CROSS])).read_text())
    write("stopped.json", {**fit, "status": "not_converged"})
    write("low.json", {**fit, "metrics": {**fit["metrics"], "loglik": -1e6}})
    write("old.json", {**fit, "read": {key: value for key, value in fit["read"].items() if key != "digests"}})
    for name, words in (("stopped.json", "did not converge"), ("low.json", "not at its maximum"),
                        ("old.json", "no digest")):
        result = compare("a.json", name)
        assert result["tests"] == [] and len(result["warnings"]) == 1 and words in result["warnings"][0]
    save("bayes.json", model={"estimator": "nuts", "chains": 1, "draws": 50})
    assert "There is no likelihood-ratio test" in ildsim("compare", "a.json", "bayes.json").stdout
    ildsim.refuses("compare", "a.json", saying="at least two")
    ildsim.refuses("compare", "a.json", "m.json", saying="not a saved fit")
    ildsim.refuses("compare", "a.json", "d.csv", saying="not a saved fit")
