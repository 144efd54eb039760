"""Changes to a data file that must not change what any family finds."""
import pathlib

import numpy as np
import pandas as pd
import pytest

SHORT = {"chains": 2, "warmup": 200, "draws": 600}
WITHIN = ["a = phi*a[-1] + b*x + trend*time + normal(s)"]
MODELS = {
    "ouf": {"model": "ouf", "estimator": "ml", "factors": {"f": ["a", "b", "c"]}},
    "lmfa": {"model": "lmfa", "estimator": "ct", "items": ["a", "b", "c", "d"], "factors_per_state": [1, 1],
             "initial_covariates": ["age"], "transition_covariates": ["x"]},
    "hou": {"model": "hou", "estimator": "nuts", "items": ["a"], "person_covariates": {"mu": ["age"]},
            "time_covariates": ["x", "time"], **SHORT},
    "dsem": {"model": "dsem", "estimator": "nuts", **SHORT,
             "equations": {"observed": ["a"], "covariates": ["x", "time", "age"], "within": WITHIN,
                           "persons": ["mean(a) = m + b_age*age + normal(tau)"]}},
    "dsem_latent": {"model": "dsem", "estimator": "nuts", **SHORT,
                    "equations": {"observed": ["a", "b"], "covariates": ["x"], "centred": ["x"],
                                  "within": ["a = f + trend*time + normal(s1)", "b = l*f + normal(s2)",
                                             "f = phi*f[-1] + b_x*x[-1] + normal(s)"],
                                  "persons": ["atanh(phi) = a_phi + normal(tau)"]}},
}
# What lies where a covariate or the time is zero, and so moves with their origin.
INTERCEPTS = ("m", "mean[a]", "mean[x]", "alpha_mu[a]")
AT_ZERO = ("q[", "initial[")


def diary(seed):
    """Six beeps a day and a night, a quarter of them missed. Persons switch between two levels."""
    random = np.random.default_rng(seed)
    rows = []
    for person in range(20):
        age, mean, x, f, state = random.normal(), random.normal(0, 0.3), 0, 0, person % 2
        for time in range(-8, 48):
            x = 0.5 * x + random.normal()
            f = 0.5 * f + 0.4 * x + random.normal()
            state ^= random.uniform() < 0.1
            items = mean + 0.2 * age + 0.7 * f + random.normal(0, 0.6, 4) + [0.01 * time, 0, 0, 5 * state]
            if time >= 0 and time % 8 < 6 and random.uniform() < 0.75:
                rows.append([person, time, age, x, *items])
    return pd.DataFrame(rows, columns=["id", "time", "age", "x", *"abcd"]).round(4)


@pytest.fixture(params=MODELS)
def family(request):
    return request.param


@pytest.fixture
def data(family):
    return diary(list(MODELS).index(family))


@pytest.fixture
def fit(ildsim, write, family):
    def fit_to(data):
        pathlib.Path("data.csv").write_text(data.to_csv(index=False))
        result = ildsim.fit(write("model.json", MODELS[family]), "data.csv")
        return pd.DataFrame(result["parameters"], dtype=float).T
    return fit_to


def assert_same(found, expected, but=()):
    """To a thousandth of an SE, and for a sampler to 5 Monte Carlo errors."""
    assert list(found.index) == list(expected.index)
    error = expected.se * (0.001 + 5 * np.sqrt(1 / found.ess_bulk + 1 / expected.ess_bulk).fillna(0))
    off = ((found.estimate - expected.estimate).abs() / (error.fillna(0) + 1e-6)).drop(list(but))
    assert len(off) > 3 and off.max() < 1, off.idxmax()


def test_neither_empty_rows_nor_the_order_of_rows_change_a_fit(fit, data):
    expected = fit(data)
    every_step = pd.MultiIndex.from_product([data.id.unique(), range(-2, 52)], names=["id", "time"])
    assert_same(fit(data.set_index(["id", "time"]).reindex(every_step).reset_index()), expected)
    assert_same(fit(data.sample(frac=1, random_state=1)), expected)


def test_the_origins_and_units_of_covariates_and_the_origin_of_time_change_no_effect(fit, data, family):
    expected = fit(data)
    moved = fit(data.assign(x=50 + 10 * data.x, age=40 + 10 * data.age, time=data.time + 100_000))
    per_unit = [name for name in moved.index if name in ("b", "b_x", "b_age")
                or (not name.startswith("std") and name.endswith((",x]", ",age]")))]
    assert len(per_unit) >= (0 if family == "ouf" else 1)
    moved.loc[per_unit, "estimate"] *= 10
    of_x = [name for name in moved.index if name.startswith(("coef[x~", "sd[x]", "sd_mean[x]"))]
    at_zero = [name for name in moved.index
               if name in INTERCEPTS or (family == "lmfa" and name.startswith(AT_ZERO) and name not in per_unit)]
    assert_same(moved, expected, but=of_x + at_zero)
