"""R-squared and a model between persons beside Mplus's, and formulas and checks on real diaries."""
import csv
import json

import pytest

EFFECTS = {"CL": "mean(CL)", "TE": "mean(TE)", "phiCL": "phiCL", "betaCL": "betaCL", "phiTE": "phiTE",
           "betaTE": "betaTE",
           "sCL": "log(sCL)", "sTE": "log(sTE)"}


@pytest.fixture
def hamaker(examples):
    return json.loads((examples / "fit_dsem_hamaker.json").read_text())


def test_r_squared_is_mplus_under_its_prior(ildsim, write, data, hamaker):
    """That is flat on the covariance matrix of the 8 effects, which makes it the 8th power of each SD."""
    priors = {f"t_{name}": "gamma(9, 0.001)" for name in EFFECTS}
    rows = ildsim.fit(write("m.json", {**hamaker, "priors": priors}), data / "dsem/hamaker.dat")["parameters"]
    assert [rows[f"r2[{item}]"]["estimate"] for item in ("CL", "TE")] == pytest.approx([0.152, 0.077], abs=0.004)
    assert [rows[f"r2[{item}]"]["se"] for item in ("CL", "TE")] == pytest.approx([0.008, 0.008], abs=0.0015)


def test_hamakers_model_7_agrees_with_mplus_where_it_is_identified(ildsim, write, data, hamaker):
    """N explains nearly all of the factor, so their effects on RS cannot be told apart, nor RS's residual."""
    persons = [f"{left} = a_{name} + {'' if name == 'CL' else f'l_{name}*'}CT + normal(t_{name})"
               for name, left in EFFECTS.items()]
    equations = {**hamaker["equations"], "covariates": ["N", "RS"], "centred": ["N"], "correlated": [],
                 "persons": [*persons, "CT = g*N + normal(t_CT)", "RS = a_RS + b_CT*CT + b_N*N + normal(t_RS)"]}
    fit = ildsim.fit(write("m.json", {**hamaker, "equations": equations}), data / "dsem/hamaker.dat")
    assert fit["status"] == "converged"
    with open(data / "dsem/hamaker7_results.csv") as file:
        mplus = {(row["paramHeader"], row["param"]): row for row in csv.DictReader(file)}
    own = {name: row["estimate"] for name, row in fit["parameters"].items()}
    pairs = {("CT.ON", "N"): own["g"], ("Intercepts", "RS"): own["a_RS"]}
    for name in EFFECTS:
        label, factor = ("LOGV" + name[1:], 2) if name.startswith("s") else (name.upper(), 1)
        pairs["Intercepts", label] = factor * own[f"a_{name}"]
        pairs["Residual.Variances", label] = (factor * own[f"t_{name}"]) ** 2
        if name != "CL":
            pairs["CT.BY", label] = factor * own[f"l_{name}"]
    for key, value in pairs.items():
        allowed = float(mplus[key]["posterior_sd"]) * (1 if key[0] == "Residual.Variances" else 0.5)
        assert value == pytest.approx(float(mplus[key]["est"]), abs=allowed), key


def test_a_cycle_a_group_and_a_changing_variance_fit_a_real_diary_and_its_floor_is_found(ildsim, write, data):
    equations = {"observed": ["emo5_m"], "covariates": ["group", "emo1_m"], "centred": ["emo1_m"],
                 "within": ["emo5_m = phi*emo5_m[-1] + (b + c*(group == 2))*emo1_m + "
                            "w*cos(2*pi*day/7) + normal(s*exp(v*day))"],
                 "persons": ["phi = a_phi + normal(t_phi)", "log(s) = a_s + normal(t_s)"],
                 "derived": ["second = b + c"]}
    model = {"data": {"id": "subjno", "day": "dayno", "beep": "beep", "beeps_per_day": 12}, "model": "dsem",
             "estimator": "ml", "equations": equations}
    fit = ildsim.fit(write("m.json", model), data / "esm/rowland2020_data_affect.csv", "--checks", "c.csv")
    assert fit["status"] == "converged" and fit["parameters"]["second"]["upper"] < 0
    assert any("the floor of emo5_m" in warning for warning in fit["warnings"])
