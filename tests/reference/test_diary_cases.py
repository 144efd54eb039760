"""The inputs that a released version got wrong, and real diaries with nights, covariates and constant persons."""
import json

import pytest


@pytest.fixture
def case(ildsim, data):
    return lambda folder, model, file: ildsim.fit(*(data.parent / "cases" / folder / name for name in (model, file)))


def assert_near(result, ses=2, **right):
    for name, value in right.items():
        parameter = result["parameters"][name]
        assert parameter["estimate"] == pytest.approx(value, abs=ses * parameter["se"]), name


def said(result, text):
    return any(text in warning for warning in result["warnings"])


def test_a_trend_with_absent_rows(case):
    absent, padded = (case("trend_with_absent_rows", "model.json", name) for name in ("absent.csv", "padded.csv"))
    assert absent["parameters"] == padded["parameters"] and absent["warnings"] == []
    assert_near(absent, ses=1, phi=0.63)
    assert_near(case("trend_with_absent_rows", "day_beep.json", "day_beep.csv"), b=0.2)


def test_a_covariate_at_missed_beeps(case):
    result = case("covariate_at_missed_beeps", "model.json", "missed.csv")
    assert_near(result, phi=0.3, b=-0.4, **{"std[pa~stress[-1]]": -0.43})


def test_long_gaps(case):
    assert_near(case("long_gaps", "model.json", "bursts.csv"), ses=0.25, phi=0.374)
    assert said(case("long_gaps", "stamp.json", "stamp.csv"), "person 2 on line 47")


def test_copies_of_rows(case):
    clean, repeated = (case("repeated_rows", "model.json", name) for name in ("clean.csv", "repeated.csv"))
    assert clean["parameters"] == repeated["parameters"] and said(repeated, "dropped 12 rows")


def test_warnings_come_where_they_should(case):
    assert said(case("cross_lag_under_atanh", "model.json", "slider.csv"), "write p12 without atanh")
    assert not said(case("cross_lag_under_atanh", "model.json", "same_scale.csv"), "atanh")
    assert case("advice_already_taken", "model.json", "data.csv")["warnings"] == []
    assert case("qualtrics", "model.json", "qualtrics.csv")["parameters"]


@pytest.mark.parametrize("model", ["dsem.json", "hou.json"])
def test_a_person_who_never_varies(ildsim, write, data, case, model):
    result = case("person_never_varies", model, "data.csv")
    assert result["status"] == "converged" and said(result, "person 3: y never varies")

    text = (data.parent / "cases/person_never_varies" / model).read_text()
    for old, new in (('"y"', '"Q5"'), ("y = ", "Q5 = "), ("y[-1]", "Q5[-1]"), ("(y)", "(Q5)")):
        text = text.replace(old, new)
    real = {**json.loads(text), "data": {"id": "ID", "time": "Response"}}
    real.update({"interval": 3} if model == "dsem.json" else {})
    result = ildsim.fit(write("real.json", real), data / "esm/fried2022_clean_ema.csv")
    assert result["status"] == "converged" and result["warnings"] and "".join(result["warnings"]).count("User #") == 8


def test_a_real_covariate_gets_the_effect_that_modelling_it_by_hand_gives(ildsim, write, data):
    def fit(observed, covariates, *lines, **more):
        equations = {"observed": observed, "covariates": covariates, "centred": covariates,
                     "within": ["Q1 = phi*Q1[-1] + b*Q2[-1] + c*day + normal(s)", *lines], **more}
        model = {"data": {"id": "ID", "time": "Response"}, "model": "dsem", "estimator": "nuts", "chains": 2,
                 "interval": 3, "equations": equations}
        return ildsim.fit(write("model.json", model), data / "esm/fried2022_clean_ema.csv")

    # The covariate's own model lets its noise differ between persons, so this one must too.
    by_hand = fit(["Q1", "Q2"], [], "Q2 = r*Q2[-1] + g*Q1[-1] + d*Q1 + e*day + normal(t)",
                  persons=["log(t) = a_t + normal(tau_t)"])["parameters"]
    assert_near(fit(["Q1"], ["Q2"]), ses=1, **{name: by_hand[name]["estimate"] for name in ("phi", "b", "c", "s")})
