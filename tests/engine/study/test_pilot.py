"""A saved fit as a study's truth, and a real file as its schedule."""
import collections
import json
import pathlib

import h5py
import pytest
from conftest import mpiexec

QUICK = {"estimator": "nuts", "chains": 1, "warmup": 100, "draws": 50}
DAILY = {"kind": "daily", "days": 6, "per_day": 5, "jitter": 1}
FAMILIES = {
    "ouf": ({"factors": {"a": ["y1", "y2"], "b": ["y3", "y4"]}},
            {"lambda": 1, "var_u": 1, "var_e": 0.5, "theta": [[0.2, 0.05], [0.1, 0.3]], "sigma": 0.7},
            {"estimator": "ml"}, "theta[a,b]", 0.1),
    "lmfa": ({"items": 6, "factors_per_state": [2, 1], "transition_covariates": ["x"], "initial_covariates": ["x"]},
             {"q": [[0, 0.03], [0.05, 0]], "loading": {}, "unique": 0.4,
              "intercept": {"raised_by": 2, "raised_items": 3}},
             {"estimator": "ct", "starts": 4}, "q[1,2]", 0.5),
    "dsem": ({"interval": 2.4, "equations": {
        "observed": ["y"], "within": ["y = phi*y[-1] + normal(s)"], "correlated": [["mean(y)", "phi"]],
        "persons": ["mean(y) = m + normal(sd_m)", "atanh(phi) = a + normal(sd_a)"]}},
        {"m": 1, "sd_m": 1, "a": 0.3, "sd_a": 0.1, "s": 1}, QUICK, "a", 0.6),
    "hou": ({"items": ["y"], "time_covariates": ["time_of_day"]},
            {"alpha_mu": 0, "var_mu": 1, "alpha_gamma": 0, "var_gamma": 0.1, "alpha_beta": -1, "var_beta": 0.1,
             "var_e": 0.2},
            QUICK, "delta[y,time_of_day]", 2)}


def save_fit(ildsim, write, family, **changes):
    """Simulates pilot.csv, with times in epoch seconds, and saves its fit as fit.json."""
    structure, truth, method, _, _ = FAMILIES[family]
    generate = {"model": family, **structure, "truth": truth, "persons": 30, "schedule": DAILY,
                "missing": {"occasions": 0.1}}
    write("pilot.json", {"replicates": 1, "generate": generate, "methods": {"m": method}})
    rows = ildsim.rows("simulate", "pilot.json")
    for row in rows:
        row["time"] = str(round(3600 * (float(row["time"]) + 24 * 20000)))
        row.pop("time_of_day", None)
    lines = [rows[0], *(row.values() for row in rows)]
    pathlib.Path("pilot.csv").write_text("\n".join(map(",".join, lines)))
    model = {"data": {"time_format": "unix"}, "model": family, **structure, **method, **changes}
    fit = ildsim.fit(write("model.json", model), "pilot.csv")
    write("fit.json", fit)
    return {name: row["estimate"] for name, row in fit["parameters"].items()}


def follow_up(family, truth=None, **generate):
    return {"replicates": 1, "methods": {"m": FAMILIES[family][2]},
            "generate": {"schedule": {"kind": "like", "file": "pilot.csv"},
                         "truth": {"from": "fit.json", **(truth or {})}, **generate}}


def truths(ildsim, write, study, name="s"):
    ildsim("run", write(f"{name}.json", study))
    return {row["parameter"]: float(row["truth"]) for row in ildsim.rows("export", f"{name}.h5") if row["truth"]}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_truth_is_the_saved_fit_but_for_what_is_overridden(ildsim, write, family):
    estimates = save_fit(ildsim, write, family)
    name, value = FAMILIES[family][3:]
    found = truths(ildsim, write, follow_up(family, {name: value}))
    derived = ("sigma[", "rho[", "half_life[", "std[", "r2[", "transition[", "rotated[", "standardized[",
               "factor_cor[")
    kept = {key: estimate for key, estimate in estimates.items() if not key.startswith(derived)}
    assert {key: found[key] for key in kept} == pytest.approx({**kept, name: value}, rel=1e-6, abs=1e-9)


def test_lmfa_takes_the_chosen_states_and_makes_room_for_a_probability(ildsim, write):
    estimates = save_fit(ildsim, write, "lmfa", estimator="dt", select={"states": [1, 2], "factors": [1, 2]},
                         factors_per_state=[1], transition_covariates=[], initial_covariates=[])
    study = {**follow_up("lmfa", {"p[1,2]": 0.3}), "methods": {"m": {"estimator": "dt"}}}
    found = truths(ildsim, write, study)
    assert (found["p[1,1]"], found["p[1,2]"], found["p[2,1]"]) == pytest.approx((0.7, 0.3, estimates["p[2,1]"]))


def test_a_stem_overrides_all_of_its_parameters(ildsim, write):
    save_fit(ildsim, write, "ouf")
    found = truths(ildsim, write, follow_up("ouf", {"var_e[y2]": 0.7, "var_e": 0.3}))
    assert [found[f"var_e[y{k}]"] for k in (1, 2, 3, 4)] == [0.3, 0.7, 0.3, 0.3]


@pytest.mark.parametrize("family", ["dsem", "lmfa", "hou"])
def test_the_time_of_day_is_that_of_the_schedule(ildsim, write, family):
    structure, truth, method = json.loads(json.dumps(FAMILIES[family][:3]).replace('"x"', '"time_of_day"'))
    if family == "dsem":
        structure["equations"].update(covariates=["time_of_day"], within=["y = phi*y[-1] + time_of_day + normal(s)"])
    generate = {"model": family, **structure, "truth": truth, "persons": 3, "schedule": DAILY}
    rows = ildsim.rows("simulate", write("s.json", {"replicates": 1, "generate": generate, "methods": {"m": method}}))
    assert [float(row["time_of_day"]) for row in rows] == [float(row["time"]) % 24 for row in rows]


def test_a_daily_schedule_counts_in_the_fits_unit(ildsim, write):
    save_fit(ildsim, write, "ouf", data={"time_format": "unix", "time_unit": "days"})
    study = follow_up("ouf", persons=1, schedule={"kind": "daily", "days": 2, "per_day": 1})
    assert [row["time"] for row in ildsim.rows("simulate", write("s.json", study))] == ["0.625", "1.625"]
    study["generate"]["schedule"]["unit"] = 1
    ildsim.refuses("simulate", write("s.json", study), saying="another unit (1 h) than the saved fit's rates (24 h)")
    study["generate"]["schedule"] = {"kind": "like", "file": "pilot.csv", "data": {"time_format": "unix"}}
    ildsim.refuses("simulate", write("s.json", study), saying="another unit")


def test_only_rank_0_needs_the_files_and_a_changed_one_is_noticed(ildsim, write):
    save_fit(ildsim, write, "ouf")
    write("s.json", {**follow_up("ouf", persons=20), "replicates": 8})
    ildsim("run", "s.json", "-o", "plain.h5")
    pathlib.Path("elsewhere").mkdir()
    command = ["run", "s.json", "--threads", 1]
    ildsim.path, program = mpiexec(), ildsim.path
    ildsim("-n", 1, program, *command, ":", "-n", 2, "-wdir", pathlib.Path("elsewhere").resolve(), program, *command)
    ildsim.path = program
    assert ildsim.estimates("s.h5") == ildsim.estimates("plain.h5")

    lines = pathlib.Path("pilot.csv").read_text().splitlines()
    pathlib.Path("pilot.csv").write_text("\n".join(lines[:-1]))
    ildsim.refuses("run", "s.json", saying="the file of /generate/schedule has other times")
    for name in ("pilot.csv", "fit.json"):
        pathlib.Path(name).unlink()
    assert "identical" in ildsim("replay", "s.h5", "--replicate", 3).stdout


@pytest.mark.parametrize("truth, saying", [
    ({"theta[a,c]": 1}, "/generate/truth/theta[a,c]: unknown parameter; the nearest is"),
    ({"rho[a,b]": 0.5}, "this follows from other parameters"),
    ({"theta[a,a]": -1}, "not stationary"),
    ({"var_e[y1]": "big"}, "expected a number"),
    ({"from": "fits.json"}, "there is no file fits.json"),
    ({"from": "model.json"}, "this is not a saved fit")])
def test_a_truth_that_cannot_be_is_refused(ildsim, write, truth, saying):
    save_fit(ildsim, write, "ouf")
    ildsim.refuses("simulate", write("s.json", follow_up("ouf", truth)), saying=saying)


def beeps_like(ildsim, write, ouf_study, persons, **schedule):
    """How often each person's times and missing items come up."""
    pathlib.Path("real.csv").write_text(
        "who;when;y1;y2;y3;y4\nann;13.05.2024 09:00;1;2;3;4\nann;13.05.2024 18:30;;;;\nann;14.05.2024 12:00;2;;1;1\n"
        "bob;20.06.2024 10:00;3;3;;2\n")
    ouf_study["generate"].update(persons=persons, missing={}, schedule={
        "kind": "like", "file": "real.csv", "data": {"id": "who", "time": "when"}, **schedule})
    found = collections.defaultdict(tuple)
    for row in ildsim.rows("simulate", write("s.json", ouf_study)):
        found[row["id"]] += (float(row["time"]), "".join("x" if row[f"y{k}"] else "." for k in range(1, 5)))
    return collections.Counter(found.values())


def test_persons_take_the_files_times_and_gaps_in_turn(ildsim, write, ouf_study):
    assert beeps_like(ildsim, write, ouf_study, 6) == {(9, "xxxx", 18.5, "....", 36, "x.xx"): 3, (10, "xx.x"): 3}


def test_more_occasions_repeat_whole_days_and_other_items_only_lose_occasions(ildsim, write, ouf_study):
    assert beeps_like(ildsim, write, ouf_study, 2, occasions=4, items=["y1"]) == {
        (9, "xxxx", 18.5, "....", 36, "xxxx", 57, "xxxx"): 1, (10, "xxxx", 34, "xxxx", 58, "xxxx", 82, "xxxx"): 1}


def test_the_results_keep_no_ids_of_the_file(ildsim, write, ouf_study):
    beeps_like(ildsim, write, ouf_study, 40)
    ildsim("run", "s.json", "--replicates", 1)
    with h5py.File("s.h5") as file:
        stored = json.loads(file.attrs["study"])["files"]["schedules"]
    assert list(stored.values())[0]["persons"] == [{"times": [9, 18.5, 36], "missing": [[1], [2, 1]]},
                                                   {"times": [10], "missing": [[0, 2]]}]


def test_a_saved_fit_needs_no_distribution_for_the_covariates_of_the_clock(ildsim, write):
    equations = {"observed": ["y"], "covariates": ["time", "day", "time_of_day", "x"],
                 "within": ["y = a*time + b*day + c*time_of_day + d*x + normal(s)"]}
    names = ("a", "b", "c", "d", "s", "mean[y]", "sd_mean[y]")
    write("fit.json", {"model": {"model": "dsem", "interval": 2.4, "equations": equations},
                       "parameters": {name: {"estimate": 0.1} for name in names}})
    study = follow_up("dsem", persons=2, schedule={**DAILY, "jitter": 0})
    assert "how covariates (x) are distributed" in ildsim("plan", write("s.json", study), "--no-pilot").stderr


def test_a_saved_fit_needs_no_distribution_for_a_moderator_with_a_line_of_its_own(ildsim, write):
    equations = {"observed": ["y"], "covariates": ["x", "z"], "within": ["y = normal(s)"],
                 "persons": ["x = m + normal(t)", "mean(y) = a + b*x + c*z + normal(u)"]}
    write("fit.json", {"model": {"model": "dsem", "interval": 2.4, "equations": equations},
                       "parameters": {name: {"estimate": 0.1} for name in "smtabcu"}})
    study = follow_up("dsem", persons=2, schedule={**DAILY, "jitter": 0})
    assert "how covariates (z) are distributed" in ildsim("plan", write("s.json", study), "--no-pilot").stderr


def test_simulate_warns_that_a_saved_fit_does_not_describe_its_covariates(ildsim, write):
    save_fit(ildsim, write, "lmfa")
    assert "how covariates (x) are distributed" in ildsim("simulate", write("s.json", follow_up("lmfa"))).stderr
