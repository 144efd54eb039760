"""A diary of two latent states that owes nothing to the program's generator, for the tests of LMFA."""
import json
import pathlib

import numpy as np
import pandas as pd
import pytest

ITEMS = [f"Y{j}" for j in range(1, 9)]
# The first state is calm: its items are low, and the last two hardly move.
INTERCEPTS = np.array([[-1, -1, -1, -1, -0.5, -0.5, -2, -2], [0.5] * 8])
LOADINGS = np.array([[0.5] * 6 + [0.1] * 2, [0.8] * 4 + [0.4] * 4])
UNIQUE_SDS = np.array([[0.5] * 6 + [0.2] * 2, [0.7] * 8])
INTENSITIES = np.array([0.1, 0.15])  # of leaving each state, without stress
STRESS_EFFECT = 0.5  # on the log intensity of leaving the calm state


def diary(persons=60, beeps=40, regular=False):
    """Continuous items, with the covariates group and stress, and the true state."""
    random = np.random.default_rng(1)
    rows = []
    for person in range(persons):
        time, state = 0, random.integers(2)
        for _ in range(beeps):
            gap, stress = 1 if regular else random.uniform(0.2, 2), random.normal()
            leaving = INTENSITIES * [np.exp(STRESS_EFFECT * stress), 1]
            if random.random() < leaving[state] / leaving.sum() * (1 - np.exp(-gap * leaving.sum())):
                state = 1 - state
            time += gap
            items = INTERCEPTS[state] + LOADINGS[state] * random.normal() + UNIQUE_SDS[state] * random.normal(size=8)
            rows.append([person + 1, time, person % 2, stress, state, *items])
    return pd.DataFrame(rows, columns=["id", "time", "group", "stress", "truth", *ITEMS])


def rated(data):
    """On a scale of 1 to 5, on whose floor the calm state holds the last two items."""
    return data.assign(**(data[ITEMS] + 2.4).round().clip(1, 5))


def fit(ildsim, data, *args, **options):
    data.to_csv("data.csv", index=False)
    shape = {} if "select" in options else {"factors_per_state": [1, 1]}
    model = {"model": "lmfa", "estimator": "ct", "items": ITEMS, **shape, **options}
    pathlib.Path("model.json").write_text(json.dumps(model))
    return ildsim.fit("model.json", "data.csv", "--threads", 1, *args)


def table(result):
    return pd.DataFrame(result["parameters"]).T[["estimate", "se"]].astype(float)


def assert_same_fit(one, other):
    assert one["status"] == other["status"] == "converged"
    assert one["metrics"]["loglik"] == pytest.approx(other["metrics"]["loglik"], abs=1e-4)
    pd.testing.assert_frame_equal(table(one), table(other), rtol=1e-3, atol=1e-4)


def warned(result, text):
    return any(text in warning for warning in result["warnings"])
