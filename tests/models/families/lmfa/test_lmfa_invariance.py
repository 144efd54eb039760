"""What must not change an LMFA fit: empty rows, the order of rows, and the origins and units of its inputs."""
import numpy as np
import pandas as pd
import pytest
from lmfa_diary import ITEMS, assert_same_fit, diary, fit, table, warned

COVARIATES = {"initial_covariates": ["group", "stress"], "transition_covariates": ["stress", "group"]}
every_clock = pytest.mark.parametrize(
    "clock", [{"estimator": "ct"}, {"estimator": "dt"}, {"estimator": "dtg", "grid": 0.4}], ids=["ct", "dt", "dtg"])


def with_missed_beeps(data, blank=ITEMS):
    """A quarter of them, and the first and last two of every third person."""
    beep = data.groupby("id").cumcount()
    missed = (np.random.default_rng(2).random(len(data)) < 0.25) | (data.id % 3 == 0) & ~beep.between(2, 37)
    return data.assign(**data[blank].mask(missed)), data[~missed]


@pytest.mark.parametrize("clock, regular", [
    ({"estimator": "ct"}, False), ({"estimator": "ct"}, True), ({"estimator": "dt"}, True),
    ({"estimator": "dtg", "grid": 0.4}, False), ({"estimator": "dtg", "grid": 0.4}, True)])
@pytest.mark.parametrize("blank, options", [
    ([], {}), ([], COVARIATES), (["stress", "group"], COVARIATES),
    (["stress"], {**COVARIATES, "covariates_from": "earlier_row"})])
def test_absent_and_empty_rows_give_the_same_fit_and_states(ildsim, clock, regular, blank, options):
    padded, absent = with_missed_beeps(diary(regular=regular), ITEMS + blank)
    assert_same_fit(fit(ildsim, padded, "--states", "padded.csv", **clock, **options),
                    fit(ildsim, absent, "--states", "absent.csv", **clock, **options))
    states = pd.read_csv("padded.csv")
    assert len(states) == len(padded) and np.allclose(states.probability_1 + states.probability_2, 1)
    pd.testing.assert_frame_equal(states.loc[absent.index].reset_index(drop=True), pd.read_csv("absent.csv"))


@every_clock
def test_the_order_of_rows_does_not_matter(ildsim, clock):
    data, _ = with_missed_beeps(diary())
    assert_same_fit(fit(ildsim, data.sample(frac=1, random_state=1), **clock, **COVARIATES),
                    fit(ildsim, data, **clock, **COVARIATES))


@every_clock
@pytest.mark.parametrize("regular", [False, True])  # on a grid of 0.4, whole times fall halfway between points
def test_the_origin_of_time_does_not_matter(ildsim, clock, regular):
    data, _ = with_missed_beeps(diary(regular=regular))
    assert_same_fit(fit(ildsim, data.assign(time=data.time + 12345.67), **clock, **COVARIATES),
                    fit(ildsim, data, **clock, **COVARIATES))


@every_clock
def test_shifting_and_rescaling_a_covariate_only_rescales_its_effects(ildsim, clock):
    data, options = diary(), {**clock, **COVARIATES, "intervals": [2]}
    plain = fit(ildsim, data, **options)
    moved = fit(ildsim, data.assign(stress=500 + 10 * data.stress), **options)
    for name in ("loglik", "wald_transition[stress]", "wald_initial[stress]"):
        assert moved["metrics"][name] == pytest.approx(plain["metrics"][name], abs=1e-2)
    for pattern, factor in ((r"stress\]", 10), (r"group\]|^transition|^unique", 1)):
        pd.testing.assert_frame_equal(factor * table(moved).filter(regex=pattern, axis=0),
                                      table(plain).filter(regex=pattern, axis=0), rtol=1e-3, atol=1e-4)


def test_dt_counts_the_missed_beeps_of_a_shared_schedule_and_a_night_as_one_step(ildsim):
    padded, absent = with_missed_beeps(diary(regular=True))
    nights = fit(ildsim, absent.assign(time=absent.time + 9 * (absent.time // 5)), estimator="dt")
    assert_same_fit(nights, fit(ildsim, padded, estimator="dtg"))
    assert nights["warnings"] == []


def test_dt_counts_empty_rows_where_no_schedule_is_shared(ildsim):
    padded, _ = with_missed_beeps(diary())
    numbered = padded.assign(time=padded.groupby("id").cumcount())
    assert_same_fit(fit(ildsim, padded, estimator="dt"), fit(ildsim, numbered, estimator="dtg"))


def test_dt_says_when_it_passes_over_empty_rows_and_its_advice_works(ildsim):
    padded, _ = with_missed_beeps(diary(regular=True))
    padded.loc[padded.time == padded.time.unique()[10], ITEMS] = np.nan
    assert warned(fit(ildsim, padded, estimator="dt"), 'set "empty_rows" to "used"')
    counted = fit(ildsim, padded, estimator="dt", empty_rows="used")
    numbered = padded.assign(time=padded.groupby("id").cumcount())
    assert_same_fit(counted, fit(ildsim, numbered, estimator="dtg", empty_rows="used"))
    assert counted["warnings"] == []


def test_a_changing_covariate_at_missed_beeps_gets_a_warning_unless_its_values_are_used(ildsim):
    known, _ = with_missed_beeps(diary())
    unknown, _ = with_missed_beeps(diary(), ITEMS + ["stress", "group"])
    assert warned(fit(ildsim, known, **COVARIATES), "takes stress from one of its ends")
    assert fit(ildsim, known, **COVARIATES, empty_rows="used")["warnings"] == []
    assert warned(fit(ildsim, unknown, **COVARIATES, empty_rows="used"), "takes stress from one of its ends")
    assert fit(ildsim, unknown, transition_covariates=["group"])["warnings"] == []


def test_a_person_covariate_may_stand_in_a_row_of_its_own(ildsim):
    data = diary()
    baseline = data.groupby("id").head(1)[["id", "group"]].assign(time=-1)
    assert_same_fit(fit(ildsim, pd.concat([baseline, data.drop(columns="group")]), initial_covariates=["group"]),
                    fit(ildsim, data, initial_covariates=["group"]))


def test_a_grid_origin_puts_the_grid_where_it_says(ildsim):
    data = diary()
    on_grid = data.assign(time=(data.time - 0.3).round())
    assert_same_fit(fit(ildsim, data, estimator="dtg", grid_origin=0.3), fit(ildsim, on_grid, estimator="dtg"))


@pytest.mark.parametrize("key, options", [
    ("factors_per_state", {"select": {"states": 2, "factors": 1}, "factors_per_state": [1, 1]}),
    ("covariates_from", {"covariates_from": "earlier_row"}),
    ("rotation_basis", {"rotation": "none", "rotation_basis": "raw"}),
    ("initial_covariates", {"factors_per_state": [1], "initial_covariates": ["group"]}),
    ("transition_covariates", {"factors_per_state": [1], "transition_covariates": ["group"]}),
    ("intervals", {"factors_per_state": [1], "intervals": [1]}),
])
def test_a_key_without_effect_gets_a_warning(ildsim, key, options):
    assert warned(fit(ildsim, diary(), **options), f'"{key}" has no effect')
