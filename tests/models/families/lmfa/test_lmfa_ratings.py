"""LMFA on rating scales: few categories, a floor, and persons who never change an answer."""
import math

import numpy as np
import pandas as pd
import pytest
from lmfa_diary import INTENSITIES, ITEMS, assert_same_fit, diary, fit, rated, table, warned


@pytest.fixture(scope="module")
def ratings():
    return rated(diary())


def test_a_state_on_the_floor_is_recovered_with_the_variance_of_rounding(ildsim, ratings):
    result = fit(ildsim, ratings, "--states", "states.csv", transition_covariates=["stress"])
    found = table(result)
    assert result["status"] == "converged" and result["metrics"]["times_found"] >= 3
    assert (pd.read_csv("states.csv").state - 1 == ratings.truth).mean() > 0.98
    assert len(result["warnings"]) == 1
    assert warned(result, "in state 1 the unique variance of Y7, Y8 is at its bound, the variance of rounding")
    held = found[found.se.isna()]
    assert list(held.index) == ["unique[1,Y7]", "unique[1,Y8]"] and list(held.estimate) == pytest.approx([1 / 12] * 2)
    for name, truth in zip(("q[1,2]", "q[2,1]"), INTENSITIES):
        assert abs(found.estimate[name] - truth) < 3 * found.se[name]
    for state, answers in ratings.groupby("truth").Y1:
        estimate, se = found.loc[f"intercept[{state + 1},Y1]"]
        assert abs(estimate - answers.mean()) < se and se == pytest.approx(answers.sem(), rel=0.1)


@pytest.mark.parametrize("factors", [[2, 2], [1, 1, 1], [2, 2, 2]])
def test_ten_seeds_agree_also_with_more_states_and_factors_than_the_truth(ildsim, ratings, factors):
    heights = [fit(ildsim, ratings, "--seed", seed, factors_per_state=factors)["metrics"]["loglik"]
               for seed in range(1, 11)]
    assert max(heights) - min(heights) < 1


def test_select_passes_over_a_state_that_only_mirrors_the_skew(ildsim):
    data = diary()
    data[ITEMS] = (data[ITEMS] + 1.2).round().clip(0, 3)
    chosen = fit(ildsim, data, select={"states": [1, 3], "factors": 1})
    metrics = chosen["metrics"]
    assert metrics["states"] == 2 and metrics["bic[1,1,1]"] < metrics["bic"] and warned(chosen, "passed over")
    three = fit(ildsim, data, factors_per_state=[1, 1, 1])
    assert warned(three, "does not last") and not warned(chosen, "try one state fewer")


def test_the_fit_follows_a_shift_rescaling_or_reversal_of_an_item(ildsim, ratings):
    plain = fit(ildsim, ratings)
    moved = fit(ildsim, ratings.assign(Y7=100 - 25 * ratings.Y7, Y8=1000 + ratings.Y8 / 7))
    assert moved["warnings"] == plain["warnings"]
    assert moved["metrics"]["loglik"] == pytest.approx(
        plain["metrics"]["loglik"] - len(ratings) * math.log(25 / 7), abs=1e-3)
    for name, factor in (("unique[1,Y7]", 625), ("unique[2,Y7]", 625), ("unique[1,Y8]", 1 / 49), ("q[1,2]", 1)):
        assert list(table(moved).loc[name]) == pytest.approx(list(factor * table(plain).loc[name]), 1e-3, nan_ok=True)


def test_steps_are_found_in_sliders_means_and_items_with_stray_values(ildsim, ratings):
    data, rows = diary(), np.arange(len(ratings))
    data["Y1"] = (50 + 20 * data.Y1).round().clip(0, 100)
    data["Y2"] = (50 + 20 * data.Y2).round().where(rows % 2 == 0, 50 * (rows % 3))  # piles at 0, 50 and 100
    data["Y3"] = ratings[["Y1", "Y2", "Y3"]].mean(axis=1).round(4)
    data["Y4"] = ratings.Y4.where(rows % 50 > 0, ratings.Y4.mean())  # imputed
    data["Y5"] = (ratings.Y5 - ratings.Y5.mean()) / ratings.Y5.std()
    data["Y6"] = (ratings.Y6 > 3).astype(float).where(rows != 7, 0.3)
    data["Y7"] = data.Y7.clip(lower=-1)  # continuous above a floor that holds most answers
    metrics = fit(ildsim, data, factors_per_state=[1])["metrics"]
    for item, step in {"Y1": 1, "Y2": 1, "Y3": 1 / 3, "Y4": 1, "Y5": 1 / ratings.Y5.std(), "Y6": 1}.items():
        assert metrics[f"step[{item}]"] == pytest.approx(step, rel=1e-3)
    assert metrics.get("step[Y7]", 0) < 0.01 and "step[Y8]" not in metrics


def test_item_steps_set_the_floor_or_remove_it(ildsim, ratings):
    found = table(fit(ildsim, ratings, item_steps={"Y7": 1.5})).estimate
    assert [found["unique[1,Y7]"], found["unique[1,Y8]"]] == pytest.approx([1.5 ** 2 / 12, 1 / 12])
    free = fit(ildsim, ratings, item_steps=0)
    assert table(free).estimate.filter(like="unique").min() < 0.01 and warned(free, "variance_bound")


@pytest.mark.parametrize("scale", [lambda data: data, rated], ids=["continuous", "rated"])
def test_a_person_who_never_changes_an_answer_is_named_and_left_out(ildsim, scale):
    data = scale(diary())
    data.loc[data.id == 3, ITEMS] = 3
    result = fit(ildsim, data)
    assert_same_fit(result, fit(ildsim, data[data.id != 3]))
    assert warned(result, "person 3: a person whose answers never change")
    kept = fit(ildsim, data, "--states", "states.csv", constant_persons="keep")
    assert 3 in set(pd.read_csv("states.csv").id) and not warned(kept, "person 3")


def test_persons_who_never_change_one_item_take_no_state(ildsim, ratings):
    data = ratings.assign(Y5=ratings.Y5.where(ratings.id > 6, 1))
    for seed in (1, 2, 3):
        fit(ildsim, data, "--seed", seed, "--states", "states.csv")
        assert (pd.read_csv("states.csv").state - 1 == data.truth).mean() > 0.98


@pytest.mark.parametrize("change, saying", [
    ({"item_steps": {"Y9": 1}}, "/item_steps"),
    ({"item_steps": [1]}, "or steps by item"),
    ({"item_steps": -1}, "/item_steps"),
    ({"constant_persons": "refuse"}, "person 3: no answer ever changes"),
    ({"grid_origin": 0}, 'only "dtg" has a grid'),
])
def test_a_bad_setting_is_refused(ildsim, write, ratings, change, saying):
    ratings.assign(**ratings[ITEMS].where(ratings.id != 3, 1)).to_csv("data.csv", index=False)
    model = {"model": "lmfa", "estimator": "ct", "items": ITEMS, "factors_per_state": [1, 1], **change}
    ildsim.refuses("fit", write("model.json", model), "data.csv", saying=saying)


def test_a_maximum_that_only_one_start_reached_gets_a_warning(ildsim, ratings):
    results = [fit(ildsim, ratings, "--seed", seed, factors_per_state=[1] * 4, starts=3, item_steps=0)
               for seed in range(1, 11)]
    alone = [result["metrics"]["times_found"] == 1 for result in results]
    assert any(alone) and [warned(result, "only one start reached this maximum") for result in results] == alone
