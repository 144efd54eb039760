"""Nights, missed beeps, covariates and slips, on data that this file makes."""
import json
import os
import pathlib
import pty
import re
import select

import h5py
import numpy as np
import pandas as pd
import pytest

SHORT = {"chains": 2, "warmup": 200, "draws": 700}


def process(persons, steps, seed, phi=0.6, push=lambda t, x: 0, rho=0.6, answered=0.7):
    """y is autoregressive and pushed by the time or by x. Missed beeps have no row."""
    random = np.random.default_rng(seed)
    mean, usual, y, x, rows = random.normal(5, 1, persons), random.normal(3, 1, persons), 0, np.zeros(persons), []
    for t in range(-50, steps):
        x = rho * x + random.normal(size=persons)
        y = phi * y + push(t, usual + x) + random.normal(size=persons)
        if t >= 0:
            rows.append(pd.DataFrame({"id": range(persons), "time": t, "x": usual + x, "y": mean + y}))
    data = pd.concat(rows).sort_values(["id", "time"], ignore_index=True)
    return data[random.uniform(size=len(data)) < answered].copy()


def dsem(line, covariates=(), **more):
    return {"model": "dsem", "estimator": "nuts", **SHORT,
            "equations": {"observed": ["y"], "covariates": list(covariates), "within": [line], **more}}


@pytest.fixture
def fit(ildsim, write):
    def fit_to(model, data, *options):
        data.to_csv("data.csv", index=False)
        return ildsim.fit(write("model.json", model), "data.csv", *options)
    return fit_to


def value(result, name):
    return result["parameters"][name]["estimate"]


def errors(result, **truth):
    """The largest, in SEs."""
    return max(abs(value(result, name) - truth[name]) / result["parameters"][name]["se"] for name in truth)


def said(result, text):
    return any(text in warning for warning in result["warnings"])


def test_a_trend_runs_on_through_missed_beeps(fit):
    data = process(100, 60, 1, push=lambda t, x: 0.15 * t)
    model = dsem("y = phi*y[-1] + b*time + normal(sd)")
    result = fit(model, data)
    assert errors(result, phi=0.6, b=0.15, sd=1) < 3 and not said(result, "time")
    assert errors(fit({**model, "unobserved_covariates": "mean", "start": "zero"}, data), phi=0.6, b=0.15, sd=1) > 5

    every_step = pd.MultiIndex.from_product([range(100), range(60)], names=["id", "time"])
    padded = data.set_index(["id", "time"]).reindex(every_step).reset_index()
    assert fit(model, padded, "--states", "states.csv")["parameters"] == result["parameters"]
    states = pd.read_csv("states.csv")
    assert len(states) == 6000 and list(states.y_se > 0.5) == list(padded.y.isna())


@pytest.mark.parametrize("name, of_step", [
    ("centred_day", lambda t: t // 8 - 4.5), ("wave", lambda t: np.round(np.cos(t * np.pi / 4), 3)),
    ("weekend", lambda t: 2.0 * (t // 8 % 7 > 4)), ("treated", lambda t: 2.0 * (t >= 40))])
def test_a_column_that_follows_from_the_time_is_computed_at_night(fit, name, of_step):
    data = process(60, 112, 2, push=lambda t, x: 0.3 * of_step(t))
    data = data[data.time % 8 < 5]
    data = data.assign(**{name: of_step(data.time)}, day=data.time // 8 + 1, beep=data.time % 8 + 1)
    model = {**dsem(f"y = phi*y[-1] + b*{name} + normal(sd)", [name]),
             "data": {"day": "day", "beep": "beep", "beeps_per_day": 8}}
    result = fit(model, data.drop(columns="time"))
    assert errors(result, phi=0.6, b=0.3, sd=1) < 3
    assert f"sd[{name}]" not in result["parameters"]


def test_the_day_and_the_time_of_day_need_no_column(fit):
    data = process(60, 80, 3, push=lambda t, x: 0.05 * (t % 8 * 3) + 0.1 * (t // 8 + 1))
    data = data[data.time % 8 > 2]
    stamps = pd.Timestamp("2025-01-06") + pd.to_timedelta(3 * data.time + 24 * data.id, unit="h")
    model = {**dsem("y = phi*y[-1] + b*time_of_day + c*day + normal(sd)"), "interval": 3}
    assert errors(fit(model, data.assign(time=stamps)), phi=0.6, b=0.05, c=0.1, sd=1) < 3


def test_a_measured_covariate_is_integrated_out_at_missed_beeps(fit):
    data = process(120, 70, 4, phi=0.3, push=lambda t, x: -1.0 * x)
    data.loc[data.index[::25], "x"] = np.nan
    model = dsem("y = phi*y[-1] + b*x + normal(sd)", ["x"])
    result = fit(model, data)
    assert errors(result, phi=0.3, b=-1, sd=1, **{"coef[x~x[-1]]": 0.6, "mean[y]": 5}) < 3
    assert errors(fit({**model, "unobserved_covariates": "mean"}, data), phi=0.3, b=-1, sd=1) > 5


def test_one_missing_value_hardly_changes_a_residual_dsem(fit):
    data = process(30, 40, 13)
    data["y"] += 0.5 * data.x
    model = dsem("y = b*x + r", ["x"])
    model["equations"]["within"].append("r = phi*r[-1] + normal(sd)")
    whole, holed = (fit(model, of)["parameters"]["b"] for of in (data, data.assign(x=data.x.drop(data.index[9]))))
    assert holed["estimate"] == pytest.approx(whole["estimate"], abs=0.3 * whole["se"])
    assert holed["se"] == pytest.approx(whole["se"], rel=0.15)


def test_a_covariate_of_the_day_may_be_given_once_or_be_lacking(fit):
    sleep = np.random.default_rng(114).normal(7, 1, (20, 40))
    data = process(40, 80, 14, phi=0.4, push=lambda t, x: 0.5 * sleep[t // 8], answered=1)
    data = data.assign(day=data.time // 8 + 1, beep=data.time % 8 + 1, sleep=sleep[data.time // 8, data.id])
    data = data[data.beep <= 5].drop(columns="time")
    model = {**dsem("y = phi*y[-1] + b*sleep + normal(sd)", ["sleep"]),
             "data": {"day": "day", "beep": "beep", "beeps_per_day": 8}}
    whole = fit(model, data)
    assert errors(whole, phi=0.4, b=0.5) < 3
    for holed in (data.assign(sleep=data.sleep.where(data.beep == 1)), data[(data.id > 0) | (data.day != 4)]):
        result = fit(model, holed)
        assert errors(result, b=value(whole, "b"), phi=value(whole, "phi")) < 0.5
        assert result["parameters"]["b"]["se"] == pytest.approx(whole["parameters"]["b"]["se"], rel=0.15)
    mornings = data.assign(sleep=data.sleep.where((data.beep == 1) & ((data.id + data.day) % 3 > 0)))
    assert errors(fit(model, mornings), phi=0.4, b=0.5, sd=1, **{"sd[sleep]": 1, "atanh_cor[sleep]": 0}) < 3
    assert said(fit(model, data.assign(sleep=1 * (data.beep == 1))), "sleep follows from the time, but no row gives it")


def test_a_complete_covariate_needs_no_model_and_no_centring(fit):
    data = process(150, 12, 5, phi=0.5, push=lambda t, x: 0.5 * x, answered=1)
    model = dsem("y = phi*y[-1] + b*x + normal(sd)", ["x"])
    result = fit(model, data.assign(x=data.x + 50))
    assert "sd[x]" not in result["parameters"] and errors(result, phi=0.5, b=0.5, sd=1) < 3
    with_intercept = dsem("y = c + phi*y[-1] + b*x + normal(sd)", ["x"], persons=["mean(y) = normal(tau)"])
    assert errors(fit(with_intercept, data), phi=0.5, b=0.5, c=2.5) < 3


def test_a_covariate_of_the_time_points_may_be_missing(fit):
    weather = np.random.default_rng(106).normal(2, 1, 60)
    data = process(30, 60, 6, phi=0.3)
    data = data.assign(y=data.y + 0.8 * weather[data.time], w=np.where(data.time % 3, weather[data.time], np.nan))
    result = fit(dsem("y = phi*y[-1] + normal(sd)", ["w"], persons=["mean(y) = m + normal(tau)"],
                      times=["mean(y) = b*w + normal(omega)"]), data)
    assert errors(result, b=0.8, phi=0.3, **{"sd[times:w]": 1}) < 3 and value(result, "omega") < 0.15


def test_a_missing_covariate_does_not_inflate_the_hierarchical_ou_process(fit):
    random = np.random.default_rng(107)
    data = process(40, 50, 7, phi=0.5, push=lambda t, x: 1.0 * x, answered=1)
    model = {"model": "hou", "estimator": "nuts", "items": ["y"], "time_covariates": ["x"], **SHORT}
    data["y"] += random.normal(0, 0.5, len(data))
    data["x"] = data.x.mask(random.uniform(size=len(data)) < 0.3)
    truth = {"delta[y,x]": 2, "alpha_gamma[y]": np.log(4 / 3), "alpha_beta[y]": np.log(np.log(2))}
    assert errors(fit(model, data), **truth) < 3


@pytest.mark.parametrize("estimator", ["nuts_joint", "gibbs"])
def test_the_samplers_agree_on_a_diary_with_a_long_gap(fit, estimator):
    data = process(12, 30, 8, phi=0.4, push=lambda t, x: 0.4 * x)
    data["time"] += np.where(data.time >= 15, 3650 + 100 * (data.id % 2), 0)
    model = dsem("y = phi*y[-1] + b*x + normal(sd)", ["x"])
    expected = fit(model, data)
    found = fit({**model, "estimator": estimator, "warmup": 400, "draws": 1500}, data)
    for name in ("phi", "b", "sd", "mean[y]", "coef[x~x[-1]]"):
        one, other = expected["parameters"][name], found["parameters"][name]
        error = one["se"] * np.sqrt(1 / one["ess_bulk"] + 1 / other["ess_bulk"])
        assert other["estimate"] == pytest.approx(one["estimate"], abs=4 * error)
        assert other["se"] == pytest.approx(one["se"], rel=0.2)


def test_a_gap_of_ten_years_is_like_any_that_the_process_forgets(fit):
    data = process(40, 30, 9, phi=0.4, answered=1)
    model = dsem("y = phi*y[-1] + normal(sd)", persons=["atanh(phi) = a + normal(tau)"])
    short, long = (fit(model, data.assign(time=data.time + gap * (data.time >= 15)), "--states", "states.csv")
                   for gap in (40, 87_600))
    assert value(long, "a") == pytest.approx(value(short, "a"), abs=0.2 * short["parameters"]["a"]["se"])
    assert not said(long, "interval") and len(pd.read_csv("states.csv")) == len(data)


@pytest.mark.parametrize("model, name", [
    (dsem("y = phi*y[-1] + normal(sd)", persons=["log(sd) = a + normal(tau)"]), "tau"),
    ({"model": "hou", "estimator": "nuts", "items": ["y"], **SHORT}, "var_gamma[y]")])
def test_a_person_who_never_varies_is_named_and_left_out(ildsim, write, fit, model, name):
    data = process(20, 30, 10)
    data.loc[data.id.isin([3, 7]), "y"] = 1
    result = fit(model, data)
    assert said(result, "persons 3, 7: y never varies within a person, so those answers are left out")
    without = fit(model, data[~data.id.isin([3, 7])])
    assert value(result, name) == pytest.approx(value(without, name), abs=0.4 * without["parameters"][name]["se"])

    data.to_csv("data.csv", index=False)
    ildsim.refuses("fit", write("m.json", {**model, "constant_persons": "refuse"}), "data.csv", saying="persons 3, 7")
    endless = write("m.json", {**model, "constant_persons": "keep", "warmup": 1_000_000})
    running = ildsim.start("fit", endless, "data.csv", stderr=-1, text=True)
    try:
        assert "persons 3, 7" in running.stderr.readline() and running.poll() is None
    finally:
        running.kill()
        running.wait()


def test_so_is_one_whose_equal_answers_were_detrended_but_not_one_with_little_noise(fit):
    data = process(20, 60, 10)
    data.loc[data.id == 3, "y"] = 1 - 0.01 * (data.time // 6)
    data.loc[data.id == 7, "y"] /= 100
    result = fit(dsem("y = phi*y[-1] + normal(sd)", persons=["log(sd) = a + normal(tau)"]), data)
    assert said(result, "person 3: y hardly varies within a person")
    assert errors(result, phi=0.6) < 3


def test_a_fit_that_does_not_converge_names_its_parameters_and_persons(fit):
    model = dsem("y = 0.6*y[-1] + normal(sd)", persons=["log(sd) = a + normal(tau)"])
    crawling = {"estimator": "nuts_joint", "chains": 4, "draws": 200, "max_depth": 1, "target_acceptance": 0.999}
    stuck = fit({**model, **crawling}, process(12, 40, 12))
    assert stuck["status"] == "not_converged"
    worst = max(("a", "tau", "mean[y]", "sd_mean[y]"), key=lambda name: stuck["parameters"][name]["rhat"])
    assert any(warning.startswith(f"{worst} (R-hat ") for warning in stuck["warnings"])
    assert any(re.match(r"persons \d+ \((sd|mean\(y\)).*the chains disagree", warning) for warning in stuck["warnings"])


def test_a_long_fit_shows_the_time_left_on_a_terminal_and_nowhere_else(ildsim, write):
    process(20, 30, 10).to_csv("data.csv", index=False)
    model = write("m.json", {**dsem("y = phi*y[-1] + normal(sd)"), "draws": 5_000_000})
    ours, theirs = pty.openpty()
    watched = ildsim.start("fit", model, "data.csv", "--threads", 1, stderr=theirs)
    piped = ildsim.start("fit", model, "data.csv", "--threads", 1, stderr=-1)
    try:
        shown = b""
        while shown.count(b" left: sampling") < 3:
            assert select.select([ours], [], [], 30)[0]
            shown += os.read(ours, 1 << 16)
        assert re.search(rb"\r\x1b\[K\[[# ]+\] \d+%, .* left", shown)
    finally:
        for running in (watched, piped):
            running.kill()
            running.wait()
    assert piped.stderr.read() == b""


def test_slips_are_named_and_following_the_advice_ends_the_warning(fit):
    data = process(10, 30, 11).assign(site=1)

    def warnings(model, of=data):
        return fit({**model, "warmup": 20, "draws": 10}, of)

    slider = data.assign(y=20 * data.y)
    line = "y = phi*y[-1] + b*x[-1] + normal(sd)"
    assert said(warnings(dsem(line, ["x"], persons=["atanh(b) = a + normal(t)"]), slider), "write b without atanh")
    assert not said(warnings(dsem(line, ["x"], persons=["b = a + normal(t)"]), slider), "atanh")
    assert not said(warnings(dsem(line, ["x"], persons=["atanh(b) = a + normal(t)"])), "atanh")
    ar = "y = phi*y[-1] + normal(sd)"
    assert said(warnings(dsem(ar, persons=["mean(y) = x + normal(t)"])), "x is a column of the data")
    assert said(warnings(dsem(ar, ["site"], persons=["mean(y) = m + b*site + normal(t)"])), "site never varies")

    assert said(warnings(dsem(ar, ["site"], persons=["mean(y) = b*site + normal(t)"])), "mean(y) has no intercept")
    assert said(warnings(dsem(line, ["x"], initial={"y": 1})), "x is far from zero")

    trend = dsem("y = phi*y[-1] + b*time + normal(sd)", ["time"], centred=["time"])
    assert not said(warnings(trend), "far from zero")
    trend["equations"]["initial"] = {"y": 1}
    long = process(10, 100, 11)
    advice = [text for text in warnings(trend, long)["warnings"] if "far from zero" in text]
    assert len(advice) == 1 and '"initial"' in advice[0] and "centred" not in advice[0]


def test_a_person_covariate_can_be_centred(fit):
    data = process(30, 10, 12)
    data = data.assign(age=20 + data.id, y=data.y + 0.1 * data.id)
    model = dsem("y = phi*y[-1] + normal(sd)", ["age"], persons=["mean(y) = m + b*age + normal(t)"], centred=["age"])
    assert errors(fit(model, data), m=5 + 0.1 * 14.5, b=0.1) < 3


def generate(ildsim, write, **block):
    ildsim("simulate", write("study.json", {"replicates": 1, "generate": block, "methods": {
        "m": {"estimator": "ct" if block["model"] == "lmfa" else "nuts"}}}), "-o", "data.csv")
    return pd.read_csv("data.csv")


@pytest.mark.parametrize("model", ["dsem", "hou", "lmfa"])
def test_a_simulated_missed_beep_has_only_the_covariates_that_need_no_answer(ildsim, write, lmfa_study, model):
    structure = {
        "dsem": {"equations": dsem("y = phi*y[-1] + b*x + c*day + normal(1)", ["x", "day", "age"],
                                   persons=["mean(y) = a*age"])["equations"],
                 "truth": {"phi": 0.3, "b": 1, "c": 0, "a": 0}, "interval": 3},
        "hou": {"items": ["y"], "time_covariates": ["x", "day"], "person_covariates": ["age"],
                "truth": {"alpha_mu": 0, "var_mu": 1, "alpha_gamma": 0, "var_gamma": 0.1, "var_e": 0.3,
                          "alpha_beta": -1, "var_beta": 0.1}},
        "lmfa": {**lmfa_study["generate"], "transition_covariates": ["x", "day"], "initial_covariates": ["age"]}}[model]
    block = {**structure, "model": model, "persons": 20, "schedule": {"kind": "daily", "days": 5, "per_day": 4}}
    data = generate(ildsim, write, **{**block, "missing": {"occasions": 0.25}})
    missed = data.iloc[:, 2].isna()
    assert 60 < missed.sum() < 140 and list(data.x.isna()) == list(missed)
    assert data.age.notna().all() and list(data.day) == list(data.time // 24 + 1)
    assert generate(ildsim, write, **{**block, "missing": {"occasions": 0.25, "keep": ["x"]}}).x.notna().all()


@pytest.mark.parametrize("schedule", [{"hours": [9, 21]}, {"hours": [7, 22], "jitter": 1}])
def test_each_simulated_beep_has_a_step_of_its_own(ildsim, write, fit, schedule):
    model = {**dsem("y = phi*y[-1] + normal(sd)"), "interval": 1.5}
    block = {"model": "dsem", "equations": model["equations"], "interval": 1.5, "persons": 250,
             "schedule": {"kind": "daily", "days": 6, "per_day": 10, **schedule}, "missing": {"occasions": 0.25},
             "truth": {"phi": 0.3, "sd": 1, "sd_mean[y]": 1}}
    data = generate(ildsim, write, **block)
    assert len(data) == 250 * 60 and data.y.dropna().is_unique
    result = fit(model, data)
    assert errors(result, phi=0.3, sd=1) < 3 and not said(result, "step")
    assert not generate(ildsim, write, **block, beep_times="scheduled").y.dropna().is_unique
    study = {"replicates": 1, "generate": {**block, "interval": 4}, "methods": {"m": {"estimator": "nuts"}}}
    ildsim.refuses("simulate", write("study.json", study), saying='shorten "interval"')


def test_only_settings_that_a_correction_touches_get_a_new_revision(ildsim, write):
    def is_corrected(equations, method=None, **generate):
        study = {"replicates": 1, "methods": {"m": {"estimator": "nuts", "warmup": 10, "draws": 10, **(method or {})}},
                 "generate": {"model": "dsem", "equations": equations, "persons": 3, "truth": {"sd_mean[y]": 1},
                              "schedule": {"kind": "regular", "occasions": 10}, **generate}}
        pathlib.Path("study.h5").unlink(missing_ok=True)
        ildsim("run", write("study.json", study))
        with h5py.File("study.h5") as file:
            revisions = json.loads(file["conditions/definition"][0])["revisions"]
        return revisions["generate"]["number"] > 1, revisions["methods"]["m"]["number"] > 1

    plain = dsem("y = 0.5*y[-1] + normal(1)")["equations"]
    with_x = dsem("y = 0.5*y[-1] + x + normal(1)", ["x"], initial={"y": 1})["equations"]
    assert is_corrected(plain) == (False, True)
    assert is_corrected(plain, {"start": "zero"}) == (False, False)
    assert is_corrected({**plain, "initial": {"y": 1}}, missing={"occasions": 0.2}) == (False, False)
    assert is_corrected({**plain, "initial": {"y": 1}}, interval=0.7) == (True, False)
    assert is_corrected(with_x) == (True, True)
    for keep, corrected in (([], True), (["x"], False)):
        missing = {"occasions": 0.2, "keep": keep}
        assert is_corrected(with_x, unobserved_covariates="mean", missing=missing) == (corrected, False)


def test_a_person_whose_answers_repeat_another_item_is_named_and_not_sampled_for_ever(ildsim, write, fit):
    data = process(12, 80, 1, answered=1)
    copied = data.id == 5
    data.loc[copied, "y"] = data.x.shift()[copied]
    lines = ["y = a*y[-1] + b*x[-1] + normal(s)", "x = c*x[-1] + normal(t)"]
    persons = ["mean(y) = m1 + normal(tau1)", "mean(x) = m2 + normal(tau2)", "a = a0 + normal(tau3)",
               "b = b0 + normal(tau4)", "log(s) = s0 + normal(tau5)"]
    model = {"model": "dsem", "estimator": "nuts", **SHORT,
             "equations": {"observed": ["y", "x"], "within": lines, "persons": persons}}
    data = data[~copied | (data.time > 0)]
    data.to_csv("data.csv", index=False)
    for seed in range(1, 9):
        ildsim.refuses("fit", write("m.json", model), "data.csv", "--seed", str(seed),
                       saying="person 5 (s): the SDs in brackets go to zero")
    at_the_defaults = {key: value for key, value in model.items() if key not in SHORT}
    assert fit(at_the_defaults, data[data.id != 5])["status"] == "converged"


def test_an_item_that_copies_another_is_named(fit):
    data = process(10, 40, 1)
    model = {"model": "dsem", "estimator": "nuts", **SHORT,
             "equations": {"observed": ["y", "x"], "within": ["y = a*y[-1] + normal(s)", "x = b*x[-1] + normal(t)"]}}
    assert not said(fit(model, data), "the same answer")
    assert said(fit(model, data.assign(x=data.y)), "y and x have the same answer in every row")
