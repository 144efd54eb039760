"""Skewed noise, rating scales, informative missingness and a program's changes, in every family."""
import pathlib
import sys

import numpy as np
import pytest

DAILY = {"kind": "daily", "days": 10, "per_day": 6, "unit": 2}
WHITE = {"model": "dsem", "equations": {"observed": ["y"], "within": ["y = normal(s)"]},
         "truth": {"s": 1, "sd_mean[y]": 0}}
# In each, y is a person's level plus independent errors, and the arguments are their variances.
FAMILIES = {
    "dsem": lambda level, error: {**WHITE, "truth": {"s": error ** 0.5, "sd_mean[y]": level ** 0.5}},
    "ouf": lambda level, error: {"model": "ouf", "factors": {"f": ["y", "y2"]}, "truth": {
        "lambda": 1e-6, "var_u": level, "var_e": error, "theta": 1, "sigma": 1}},
    "hou": lambda level, error: {"model": "hou", "items": ["y"], "truth": {
        "alpha_mu": 0, "var_mu": level, "alpha_gamma": -25, "var_gamma": 0, "alpha_beta": 0, "var_beta": 0,
        "var_e": error}},
    "lmfa": lambda level, error: {"model": "lmfa", "items": ["y", "y2", "y3"], "factors_per_state": [1], "truth": {
        "loading": [[[1e-6], [1e-6], [1e-6]]], "unique": error, "intercept": 0}}}


@pytest.fixture
def draw(ildsim, write):
    def make(family, persons=500, **keys):
        generate = {**family, "persons": persons, "schedule": DAILY, **keys}
        method = {"model": "dsem", "estimator": "ml", "equations": WHITE["equations"]}
        write("s.json", {"replicates": 1, "generate": generate, "methods": {"m": method}})
        ildsim("simulate", "s.json", "-o", "d.csv")
        return np.genfromtxt("d.csv", delimiter=",", names=True).reshape(persons, -1)
    return make


def assert_follows(values, name):
    """By the Kolmogorov distance from NumPy's own draws, at the 0.1% level."""
    random, count = np.random.default_rng(0), 1_000_000
    others = {"student_t(4)": lambda: random.standard_t(4, count) / 2 ** 0.5,
              "skewed(1)": lambda: (random.gamma(4, size=count) - 4) / 2,
              "skewed(-4)": lambda: (0.25 - random.gamma(0.25, size=count)) * 2}[name]()
    cuts = np.linspace(-3, 3, 61) + 0.013
    shares = [np.searchsorted(np.sort(sample.ravel()), cuts) / sample.size for sample in (values, others)]
    assert np.abs(shares[0] - shares[1]).max() < 1.95 * (1 / values.size + 1 / count) ** 0.5


def logistic_weights(outcomes, *predictors):
    """With their SEs, and without the intercept."""
    design = np.column_stack([np.ones(outcomes.size), *(predictor.ravel() for predictor in predictors)])
    weights = np.zeros(design.shape[1])
    for _ in range(20):
        p = 1 / (1 + np.exp(-design @ weights))
        covariance = np.linalg.inv(design.T * p * (1 - p) @ design)
        weights += covariance @ design.T @ (outcomes.ravel() - p)
    return weights[1:], np.sqrt(np.diag(covariance))[1:]


@pytest.mark.parametrize("name", ["student_t(4)", "skewed(1)", "skewed(-4)"])
@pytest.mark.parametrize("family", FAMILIES)
def test_noise_has_its_stated_distribution(draw, family, name):
    assert_follows(draw(FAMILIES[family](0, 4), distributions={"noise": name})["y"] / 2, name)


@pytest.mark.parametrize("family", ["dsem", "ouf", "hou"])
def test_random_effects_have_their_stated_distribution(draw, family):
    rows = draw(FAMILIES[family](4, 1e-10), 10000, distributions={"effects": "skewed(1)"},
                schedule={"kind": "regular", "occasions": 2})
    assert_follows(rows["y"][:, 0] / 2, "skewed(1)")


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("record, shares", [
    ({"floor": -1, "ceiling": 2, "step": 1}, {-1: 0.3085, 0: 0.3829, 1: 0.2417, 2: 0.0668}),
    ([{"items": ["y"], "cuts": [0, 1]}], {1: 0.5, 2: 0.3413, 3: 0.1587}), ({"floor": -1}, {-1: 0.1587})])
def test_answers_are_recorded_on_their_scale(draw, family, record, shares):
    y = draw(FAMILIES[family](0, 1), record=record)["y"]
    assert y.min() == min(shares) and {value: np.mean(y == value) for value in shares} == pytest.approx(shares,
                                                                                                        abs=0.012)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_beep_is_missed_by_the_last_answer_the_hour_and_the_day(draw, family):
    weights = {"y[-1]": 0.8, "time_of_day": -0.1, "day": 0.15}
    rows = draw(FAMILIES[family](0, 4), missing={"occasions": 0.3, "depends_on": weights})
    y, hours = rows["y"] / 2, 2 * rows["time"]
    last = np.zeros_like(y)
    for t in range(1, y.shape[1]):
        last[:, t] = np.where(np.isnan(y[:, t - 1]), last[:, t - 1], y[:, t - 1])
    found, ses = logistic_weights(np.isnan(y), last, hours % 24, hours // 24)
    assert np.all(np.abs(found - list(weights.values())) < 4 * ses)
    assert np.isnan(y).mean() == pytest.approx(0.3, abs=0.011)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_beep_is_missed_by_its_own_value(draw, family):
    y = draw(FAMILIES[family](0, 1), missing={"occasions": 0.5, "depends_on": {"y": 1}})["y"]
    z = np.linspace(-8, 8, 1601)
    kept = np.exp(-z ** 2 / 2) / (1 + np.exp(z))  # at a rate of a half, the level is zero
    assert np.isnan(y).mean() == pytest.approx(0.5, abs=0.012) and np.nanmean(y) == pytest.approx(z @ kept / kept.sum(),
                                                                                                  abs=0.03)


def test_compliance_differs_between_persons(draw):
    missed = np.isnan(draw(WHITE, 2000, missing={"occasions": 0.5, "person_sd": 1.5})["y"]).mean(axis=1)
    p = 1 / (1 + np.exp(-1.5 * np.random.default_rng(0).normal(size=100000)))
    assert missed.mean() == pytest.approx(0.5, abs=0.005)
    assert missed.var() == pytest.approx(p.var() + np.mean(p * (1 - p)) / 60, rel=0.08)


@pytest.mark.parametrize("family", ["dsem", "ouf", "hou"])
def test_dropout_depends_on_the_persons_level(draw, family):
    y = draw(FAMILIES[family](4, 1e-6), 3000, missing={"dropout": 0.25, "dropout_depends_on": {"y": -1}},
             schedule={"kind": "regular", "occasions": 5})["y"]
    (found,), (se,) = logistic_weights(np.isnan(y[:, -1]), y[:, 0] / 2)
    assert abs(found + 1) < 4 * se and np.isnan(y[:, -1]).mean() == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize("model", [
    {**WHITE, "equations": {"observed": ["y"], "covariates": ["x"], "within": ["y = x + normal(s)"]},
     "schedule": {"kind": "regular", "occasions": 60}},
    {**FAMILIES["hou"](1, 1), "time_covariates": ["x"], "truth": {**FAMILIES["hou"](1, 1)["truth"], "delta[x]": 1}}],
    ids=["dsem", "hou"])
def test_a_covariate_has_its_autocorrelation(draw, model):
    x = draw(model, covariates={"x": "autoregressive(1, 2, 0.6)"}, schedule=model.get("schedule", DAILY))["x"]
    assert [x.mean(), x.std(), np.corrcoef(x[:, 1:].ravel(), x[:, :-1].ravel())[0, 1]] == pytest.approx([1, 2, 0.6],
                                                                                                        abs=0.09)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_program_changes_the_data_before_the_methods_see_them(ildsim, draw, family):
    pathlib.Path("square.py").write_text(
        "import sys\nhead, *rows = (line.split(',') for line in open(sys.argv[1]).read().split())\n"
        "print(*head, 'before', sep=',')\n"
        "for row in rows: print(*row[:2], float(row[2]) ** 2, *row[3:], row[2], sep=',')\n")
    rows = draw(FAMILIES[family](0, 1), 5,
                transform={"command": [sys.executable, "{folder}/square.py", "{data}"], "new_covariates": ["before"]})
    assert rows["y"] == pytest.approx(rows["before"] ** 2) and rows["before"].min() < 0
    ildsim("run", "s.json")
    assert ildsim.summary("s.h5")["m", "mean[y]", "mean"]["value"] == pytest.approx(rows["y"].mean(), abs=0.01)


@pytest.mark.parametrize("keys, saying", [
    ({"transform": {"command": ["head", "-n", "20", "{data}"]}}, "the same persons and rows"),
    ({"distributions": {"noise": "student_t(2)"}}, "above 2"),
    ({"record": {"floor": 1, "ceiling": 5.5, "step": 1}}, "whole number of steps"),
    ({"missing": {"depends_on": {"y": 1}}}, 'how many in "occasions"'),
    ({"missing": {"occasions": 0.1, "depends_on": {"y[-2]": 1}}}, "unknown key"),
    ({"missing": {"occasions": 0.1, "depends_on": {"day": 1}}, "schedule": {"kind": "regular", "occasions": 9}},
     "has days")])
def test_slips_are_refused(draw, keys, saying):
    with pytest.raises(AssertionError, match=saying):
        draw(WHITE, 5, **keys)
