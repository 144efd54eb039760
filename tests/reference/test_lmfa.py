"""The example of Vogelsmeier and De Roover's R package lmfa, and three real studies with rating scales."""
import csv
import json

import numpy as np
import pytest


@pytest.fixture
def fit(ildsim, write, data, examples):
    example = json.loads((examples / "fit_lmfa_esm.json").read_text())
    return lambda **options: ildsim.fit(write("model.json", {**example, **options}), data / "lmfa/ESM.csv")


def table(path):
    return {row[0]: row[1:] for row in list(csv.reader(path.open()))[1:]}


def test_one_state_is_plain_factor_analysis(fit):
    assert fit(factors_per_state=[2])["metrics"]["loglik"] == pytest.approx(-363744.0289, abs=1e-4)
    assert fit(factors_per_state=[3])["metrics"]["loglik"] == pytest.approx(-361759.6015, abs=1e-4)


def test_the_example_beats_the_mixture_with_nearly_its_states(ildsim, data, examples):
    result = ildsim.fit(examples / "fit_lmfa_esm.json", data / "lmfa/ESM.csv")
    assert result["status"] == "converged" and result["warnings"] == []
    assert result["data"] == {"persons": 100, "occasions": 4776} and result["metrics"]["loglik"] > -353166.81
    found = result["parameters"]
    for name, file in (("intercept", "intercepts"), ("unique", "unique_variances")):
        for item, row in table(data / f"lmfa/step1_323_{file}.csv").items():
            for k, value in enumerate(row, 1):
                assert abs(found[f"{name}[{k},{item}]"]["estimate"] - float(value)) < found[f"{name}[{k},{item}]"]["se"]
    theirs = table(data / "lmfa/step1_323_loadings_unrotated.csv")
    for k, columns in ((1, [0, 1, 2]), (2, [3, 4]), (3, [5, 6, 7])):
        wanted = np.array(list(theirs.values()), dtype=float)[:, columns]
        own = np.array([[found[f"loading[{k},{item},{f + 1}]"]["estimate"] for f in range(len(columns))]
                        for item in theirs])
        assert np.linalg.norm(own @ own.T - wanted @ wanted.T) < 0.03 * np.linalg.norm(wanted @ wanted.T)


def test_bic_picks_three_states_with_3_2_and_3_factors(fit, data):
    metrics = fit(select={"states": [1, 4], "factors": [2, 3]})["metrics"]
    assert [metrics[name] for name in ("states", "factors[1]", "factors[2]", "factors[3]")] == [3, 3, 2, 3]
    for model, row in table(data / "lmfa/step1_modelselection.csv").items():
        assert metrics[f"loglik[{','.join(sorted(model.strip('[]'), reverse=True))}]"] > float(row[0]) - 1e-3


def test_covariate_effects_agree_with_the_three_step_ones(fit, data):
    result = fit(transition_covariates=["intervention", "negativeEvent"])
    assert result["status"] == "converged"
    distances = []
    for name, row in table(data / "lmfa/step3_estimates.csv").items():
        covariate, move = name.split(" ", 1)
        if covariate in ("intervention", "negativeEvent"):
            own = result["parameters"][f"q_effect[{move.replace('|', ',')},{covariate}]"]
            distances.append(abs(own["estimate"] - float(row[0])) / float(row[1]))
    assert len(distances) == 12 and max(distances) < 2 and np.mean(distances) < 1
    assert result["metrics"]["wald_transition_p[negativeEvent]"] < 1e-6


def test_three_states_converge_on_real_items_with_a_floor(ildsim, write, data):
    file = data / "esm/wright2017_sample3_ema.csv"
    items = next(csv.reader(file.open(), delimiter=";"))[8:]
    model = {"data": {"day": "day", "beep": "beep", "beeps_per_day": 30}, "model": "lmfa", "items": items,
             "factors_per_state": [2, 2, 2], "estimator": "ct"}
    result = ildsim.fit(write("model.json", model), file)
    assert len(items) == 31 and result["status"] == "converged" and result["data"]["occasions"] == 29024
    named = set()
    for warning in result["warnings"]:
        if " is at its bound" in warning:
            state, listed = warning.split(" is at its bound")[0].split(" the unique variance of ")
            named |= {f"unique[{state.split()[-1]},{item}]" for item in listed.split(", ")}
    held = {name for name, found in result["parameters"].items() if name.startswith("unique[") and found["se"] is None}
    assert named == held and "unique[1,Frightened]" in named


RATINGS = {
    "fried2022_clean_ema.csv": ({"id": "ID", "time": "Response"}, [f"Q{j}" for j in range(1, 11)]),
    "wright2017_sample3_ema.csv": (
        {"day": "day", "beep": "beep", "beeps_per_day": 30},
        ["Afraid", "Ashamed", "Distressed", "Guilty", "Hostile", "Irritable", "Jittery", "Nervous", "Scared", "Upset"]),
    "bringmann2013_pone.0060188.s004.txt": (
        {"id": "subjno", "day": "dayno", "beep": "beepno", "beeps_per_day": 16,
         "filter": {"st_period": 0, "beepno": {"not": None}}},
        ["opgewkt_", "onplplez", "pieker", "angstig_", "somber__", "ontspann"]),
}


@pytest.mark.parametrize("states", [2, 3])
@pytest.mark.parametrize("file", RATINGS)
def test_ten_seeds_agree_on_real_rating_scales(ildsim, write, data, file, states):
    layout, items = RATINGS[file]
    write("model.json", {"data": layout, "model": "lmfa", "estimator": "ct", "items": items,
                         "factors_per_state": [2] * states})
    results = [ildsim.fit("model.json", data / "esm" / file, "--seed", seed) for seed in range(1, 11)]
    heights = [result["metrics"]["loglik"] for result in results]
    assert max(heights) - min(heights) < 1
    for result in results:
        assert result["status"] == "converged" and all(result["metrics"][f"step[{item}]"] == 1 for item in items)
        least = min(found["estimate"] for name, found in result["parameters"].items() if name.startswith("unique["))
        assert least == pytest.approx(1 / 12)
