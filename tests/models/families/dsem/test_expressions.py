"""Right sides that are more than sums of products, and what a fit derives from its parameters."""
import pathlib

import numpy as np
import pytest
from conftest import table


@pytest.fixture
def simulate(ildsim, write):
    def make(equations, truth, persons=40, occasions=40, **more):
        generate = {"model": "dsem", "equations": equations, "truth": truth, "persons": persons,
                    "schedule": {"kind": "regular", "occasions": occasions}, **more}
        write("s.json", {"replicates": 1, "generate": generate, "methods": {"ml": {"estimator": "ml"}}})
        ildsim("simulate", "s.json", "-o", "d.csv")
        return np.genfromtxt("d.csv", delimiter=",", names=True, deletechars="")
    return make


@pytest.fixture
def fit(ildsim, write):
    def run(equations, *flags, estimator="ml", **options):
        model = {"model": "dsem", "estimator": estimator, "equations": equations, **options}
        return ildsim.fit(write("m.json", model), "d.csv", *flags)
    return run


def values(result):
    return {name: row["estimate"] for name, row in result["parameters"].items()}


def add_columns(**columns):
    lines = pathlib.Path("d.csv").read_text().splitlines()
    cells = [list(columns), *zip(*columns.values())]
    pathlib.Path("d.csv").write_text("".join(f"{line},{','.join(map(str, more))}\n" for line,
                                             more in zip(lines, cells)))


def assert_recovers(result, truth):
    assert result["status"] == "converged"
    for name, value in truth.items():
        row = result["parameters"][name]
        assert row["estimate"] == pytest.approx(value, abs=4 * row["se"]), name


def warns(result, *words):
    return any(all(word in warning for word in words) for warning in result["warnings"])


MODERATED = {"observed": ["y"], "covariates": ["x"], "initial": {"y": 2}, "persons": ["mean(y) = m"],
             "within": ["y = (phi + b*x)*y[-1] + c*(x - 1)^2 + g*cos(2*pi*time/7 + phase) + normal(s*exp(v*x))"]}
MODERATED_TRUTH = {"m": 3, "phi": 0.3, "b": 0.15, "c": 0.2, "g": 0.8, "phase": 0.5, "s": 1, "v": 0.3}


def test_moderators_cycles_and_a_changing_variance_have_the_likelihood_that_their_line_states(simulate, fit):
    rows = simulate(MODERATED, MODERATED_TRUTH).reshape(40, 40)
    result = fit(MODERATED)
    assert_recovers(result, MODERATED_TRUTH)
    m, phi, b, c, g, phase, s, v = (values(result)[name] for name in MODERATED_TRUTH)
    y, x, time = rows["y"] - m, rows["x"], rows["time"]
    means = (phi + b * x) * np.roll(y, 1, axis=1) + c * (x - 1) ** 2 + g * np.cos(2 * np.pi * time / 7 + phase)
    sds = s * np.exp(v * x)
    means[:, 0], sds[:, 0] = 0, 2
    dense = -0.5 * (((y - means) / sds) ** 2 + np.log(2 * np.pi * sds ** 2)).sum()
    assert result["metrics"]["loglik"] == pytest.approx(dense, abs=0.001)


@pytest.mark.parametrize("estimator", ["nuts", "gibbs", "nuts_joint"])
def test_the_samplers_agree_with_maximum_likelihood_on_them(simulate, fit, estimator):
    simulate(MODERATED, MODERATED_TRUTH, 20, 30)
    top, drawn = fit(MODERATED), fit(MODERATED, estimator=estimator)
    assert drawn["status"] == "converged"
    for name in MODERATED_TRUTH:
        assert values(drawn)[name] == pytest.approx(values(top)[name], abs=0.4 * top["parameters"][name]["se"]), name


def test_a_formula_of_covariates_is_the_column_that_it_describes(simulate, fit):
    base = {"observed": ["y"], "covariates": ["x", "age"], "centred": ["age"]}
    written = {**base, "within": ["y = phi*y[-1] + b*x + c*x^2 + d*sin(2*pi*time/8) + e*(time > 20) + normal(s)"],
               "persons": ["mean(y) = a + f*age + g*age^2 + normal(tau)"]}
    truth = {"phi": 0.4, "b": 0.3, "c": 0.2, "d": 0.5, "e": -0.4, "s": 1, "a": 1, "f": 0.2, "g": 0.3, "tau": 0.5}
    rows = simulate(written, truth, covariates={"age": "normal(40, 1)"})
    result = fit(written)
    assert_recovers(result, truth)
    add_columns(x2=rows["x"] ** 2, wave=np.sin(2 * np.pi * rows["time"] / 8), late=1 * (rows["time"] > 20),
                age2=(rows["age"] - rows["age"].mean()) ** 2)
    by_hand = {**base, "covariates": ["x", "age", "x2", "wave", "late", "age2"],
               "within": ["y = phi*y[-1] + b*x + c*x2 + d*wave + e*late + normal(s)"],
               "persons": ["mean(y) = a + f*age + g*age2 + normal(tau)"]}
    same = [fit({**equations, "initial": {"y": 2}}) for equations in (written, by_hand)]
    assert same[0]["metrics"]["loglik"] == pytest.approx(same[1]["metrics"]["loglik"], abs=0.001)


def test_shifting_a_covariate_moves_the_mean_alone(simulate, fit):
    def equations(term):
        return {"observed": ["y"], "covariates": ["x"], "within": [f"y = phi*y[-1] + {term} + normal(s)"]}
    simulate(equations("b*x"), {"phi": 0.5, "b": 0.4, "s": 1, "sd_mean[y]": 1}, missing={"occasions": 0.2})
    plain, shifted = fit(equations("b*x")), fit(equations("b*(x - 3)"))
    assert shifted["warnings"] == plain["warnings"]
    assert shifted["metrics"]["loglik"] == pytest.approx(plain["metrics"]["loglik"], abs=0.002)
    one, other = values(plain), values(shifted)
    assert other["mean[y]"] - one["mean[y]"] == pytest.approx(3 * one["b"] / (1 - one["phi"]), abs=0.01)


def test_a_text_column_gives_groups(ildsim, simulate, fit):
    def equations(group, covariate):
        return {"observed": ["y"], "covariates": ["x", covariate],
                "persons": [f"mean(y) = a + d*{group} + normal(tau)"],
                "within": [f"y = phi*y[-1] + b*x + c*x*{group} + normal(s)"]}
    truth = {"a": 1, "d": 1, "tau": 0.5, "phi": 0.5, "b": 0.3, "c": 0.4, "s": 1}
    rows = simulate(equations("g", "g"), truth, covariates={"g": "bernoulli(0.5)"}, missing={"occasions": 0.3})
    add_columns(arm=np.where(rows["g"] == 1, "treated", "none"))
    numbers, texts = fit(equations("g", "g")), fit(equations('(arm == "treated")', "arm"))
    assert_recovers(texts, truth)
    assert texts["metrics"]["loglik"] == pytest.approx(numbers["metrics"]["loglik"], abs=0.001)
    assert not warns(texts, "moderates") and "sd[x]" in values(texts) and not any("x*" in name
                                                                                  for name in values(texts))
    assert values(fit(equations("(arm != 'treated')", "arm")))["d"] == pytest.approx(-values(texts)["d"], abs=0.01)
    with pytest.raises(AssertionError, match='never holds "Treated"; it has treated'):
        fit(equations('(arm == "Treated")', "arm"))


def test_a_moderated_effect_is_standardised_at_the_moderators_mean_wherever_its_zero_is(simulate, fit):
    def model(moderator):
        return {"observed": ["y"], "covariates": ["x"], "within": [f"y = (phi + g*{moderator})*y[-1] + normal(s)"]}
    rows = simulate(model("x"), {"phi": 0.1, "g": 0.1, "s": 1, "sd_mean[y]": 1}, covariates={"x": "normal(3, 1)"})
    v = values(fit(model("x"), "--networks", "n.csv"))
    assert v["std[y~y[-1]]"] == pytest.approx(v["phi"] + v["g"] * rows["x"].mean(), rel=1e-6)
    assert float(table("n.csv")[0]["estimate"]) == pytest.approx(v["std[y~y[-1]]"])
    assert values(fit(model("(x - 5)")))["std[y~y[-1]]"] == pytest.approx(v["std[y~y[-1]]"], abs=1e-3)


def test_a_study_says_that_a_term_never_varies_though_the_fits_fail_for_it(ildsim, simulate):
    simulate({"observed": ["y"], "covariates": ["x"], "within": ["y = phi*y[-1] + normal(s)"],
              "persons": ["phi = a + g*(x == 2) + normal(tau)"]},
             {"a": 0.3, "g": 0.1, "tau": 0.1, "s": 1, "sd_mean[y]": 1}, covariates={"x": "bernoulli(0.5)"})
    printed = ildsim("run", "s.json").stdout
    assert "1 not converged" in printed and "the covariate (x==2) never varies" in printed


def test_a_moderator_at_missed_beeps_gets_a_warning(simulate, fit):
    equations = {"observed": ["y"], "covariates": ["x"], "within": ["y = phi*y[-1] + b*x + c*x*y[-1] + normal(s)"]}
    truth = {"phi": 0.4, "b": 0.3, "c": 0.15, "s": 1, "sd_mean[y]": 1}
    simulate(equations, truth, missing={"occasions": 0.25})
    result = fit(equations)
    assert_recovers(result, truth)
    assert warns(result, "x moderates", "approximation")


def test_a_value_that_does_not_exist_names_its_row(simulate, fit):
    equations = {"observed": ["y"], "covariates": ["x"], "within": ["y = b*x + normal(s)"]}
    simulate(equations, {"b": 1, "s": 1, "sd_mean[y]": 1})
    with pytest.raises(AssertionError, match=r"log\(x\) has no finite value for person 1 at time"):
        fit({**equations, "within": ["y = b*log(x) + normal(s)"]})


def test_a_loop_within_one_step_has_the_likelihood_of_its_reduced_form(simulate, fit):
    loop = {"observed": ["x", "y"], "within": ["x = a*y + p*x[-1] + normal(sx)", "y = b*x + q*y[-1] + normal(sy)"]}
    truth = {"a": 0.4, "b": -0.3, "p": 0.5, "q": 0.4, "sx": 1, "sy": 1, "sd_mean[x]": 1, "sd_mean[y]": 1}
    simulate(loop, truth, missing={"occasions": 0.2})
    result = fit(loop)
    assert_recovers(result, truth)
    assert warns(result, "depend on each other within one step")
    reduced = fit({"observed": ["x", "y"], "correlated": [["x", "y"]], "within": [
        "x = (p*x[-1] + a*q*y[-1])/(1 - a*b) + normal(sx)", "y = (b*p*x[-1] + q*y[-1])/(1 - a*b) + normal(sy)"]})
    a, b, sx, sy = (values(result)[name] for name in ("a", "b", "sx", "sy"))
    cor = (b * sx ** 2 + a * sy ** 2) / np.hypot(sx, a * sy) / np.hypot(b * sx, sy)
    assert 0 <= reduced["metrics"]["loglik"] - result["metrics"]["loglik"] < 5  # it has one parameter more
    assert values(reduced)["cor[x,y]"] == pytest.approx(cor, abs=0.06)


def test_three_innovations_may_correlate_differently_for_each_person(ildsim, simulate, fit):
    equations = {"observed": ["x", "y", "z"], "var": {"random": [], "correlated": ["innovations"]},
                 "persons": ["atanh(cor[x,y]) = c1 + normal(t1)", "atanh(cor[y,z]) = c2 + normal(t2)"]}
    truth = {"c1": 0.5, "t1": 0.4, "c2": -0.3, "t2": 0.3, "a_cor[x,z]": 0.4}
    rows = simulate(equations, {**truth, "phi": 0, "sigma": 1, "sd_mean": 1}, 60, 100).reshape(60, 100)
    result = fit(equations, "--persons", "p.csv")
    assert_recovers(result, truth)
    assert warns(result, "cor[y,z]", "partial correlation given x")
    observed = [np.corrcoef(person["y"], person["z"])[0, 1] for person in rows]
    own = [float(row["estimate"]) for row in table("p.csv") if row["parameter"] == "cor[y,z]"]
    assert len(own) == 60 and np.corrcoef(own, observed)[0, 1] > 0.95
    assert values(result)["cor[y,z]"] == pytest.approx(np.mean(observed), abs=0.02)


def test_the_short_form_of_a_var_is_its_lines(simulate, fit):
    short = {"observed": ["x", "y"], "covariates": ["w"], "within": ["x = b*w"],
             "var": {"random": ["coefficients", "sds"]}}
    names = [f"phi[{to}~{source}]" for to in "xy" for source in "xy"]
    long = {"observed": ["x", "y"], "covariates": ["w"], "correlated": [["x", "y"], ["mean(x)", "mean(y)"]],
            "within": ["x = b*w + phi[x~x]*x[-1] + phi[x~y]*y[-1] + normal(sigma[x])",
                       "y = phi[y~x]*x[-1] + phi[y~y]*y[-1] + normal(sigma[y])"],
            "persons": [f"{f'log({name})' if 'sigma' in name else name} = a_{name} + normal(tau_{name})"
                        for name in (*names[:2], "sigma[x]", *names[2:], "sigma[y]")]}
    simulate(short,
             {"b": 0.3, "a_phi": 0.2, "a_phi[x~y]": 0, "tau_phi": 0.1, "a_sigma": 0, "tau_sigma": 0.2, "sd_mean": 1})
    assert fit(short)["parameters"] == fit(long)["parameters"]


MEDIATION = {"observed": ["m", "y"], "covariates": ["x", "age"], "correlated": [["a", "b"]],
             "within": ["m = a*x + normal(sm)", "y = b*m + normal(sy)"],
             "persons": ["a = a0 + normal(ta)", "b = b0 + normal(tb)", "mean(m) = m0 + g*age + normal(tm)",
                         "mean(y) = y0 + h*mean(m) + normal(ty)"],
             "derived": ["indirect = a*b + cov[a,b]", "twice = 2*indirect", "spread = var[mean(y)]"]}
MEDIATION_TRUTH = {"a0": 0.5, "b0": 0.4, "ta": 0.3, "tb": 0.2, "cor[a,b]": 0.5, "sm": 1, "sy": 1,
                   "m0": 0, "g": 0.5, "tm": 1, "y0": 0, "h": 0.6, "ty": 0.7}


def test_derived_quantities_and_effects_between_persons_follow_from_each_draw(simulate, fit):
    ages = simulate(MEDIATION, MEDIATION_TRUTH)["age"]
    result = fit(MEDIATION, "--draws", "draws.csv", estimator="nuts")
    d = {name: np.array([float(row[name]) for row in table("draws.csv")]) for name in MEDIATION_TRUTH}
    indirect = d["a0"] * d["b0"] + d["cor[a,b]"] * d["ta"] * d["tb"]
    sd_m = np.sqrt(d["g"] ** 2 * ages.var() + d["tm"] ** 2)
    expected = {"indirect": indirect, "twice": 2 * indirect, "spread": (d["h"] * d["tm"]) ** 2 + d["ty"] ** 2,
                "std[mean(m)~age]": d["g"] * ages.std() / sd_m,
                "std[mean(y)~mean(m)]": d["h"] * sd_m / np.hypot(d["h"] * sd_m, d["ty"])}
    for name, draws in expected.items():
        row = result["parameters"][name]
        assert [row["estimate"], row["lower"], row["upper"]] == pytest.approx(
            [draws.mean(), *np.quantile(draws, [0.025, 0.975])], rel=1e-6), name
    top = fit(MEDIATION)["parameters"]["indirect"]
    assert top["estimate"] == pytest.approx(indirect.mean(), abs=0.3 * indirect.std())
    assert top["se"] == pytest.approx(indirect.std(), rel=0.15)


def test_they_have_a_truth_in_a_study(ildsim, simulate):
    simulate(MEDIATION, MEDIATION_TRUTH)
    ildsim("run", "s.json", "--replicates", 60)
    summary = ildsim.summary("s.h5")
    assert summary["ml", "indirect", "truth"]["value"] == pytest.approx(0.5 * 0.4 + 0.5 * 0.3 * 0.2)
    for name in ("indirect", "r2[y]", "std[mean(m)~age]"):
        bias = summary["ml", name, "bias"]
        assert abs(bias["value"]) < 4 * bias["mcse"] and summary["ml", name, "coverage"]["value"] > 0.84, name


def partial(covariance):
    precision = np.linalg.inv(covariance)
    return -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))


def test_r_squared_and_the_networks_follow_from_the_matrices(simulate, fit):
    items = ["x", "y", "z"]
    equations = {"observed": items, "var": {"random": []}}
    simulate(equations, {"phi": 0.15, "phi[x~x]": 0.5, "sigma": 1, "sigma[y]": 3, "sd_mean": 1, "cor": 0.4})
    result = fit(equations, "--networks", "n.csv")
    v = values(result)
    assert v == values(fit(equations))

    def covariance(sd, label):
        sds = [v[sd.format(item)] for item in items]
        return np.outer(sds, sds) * [[v.get(f"cor[{label.format(min(a, b))},{label.format(max(a, b))}]", 1)
                                      for a in items] for b in items]

    phi = np.array([[v[f"phi[{to}~{source}]"] for source in items] for to in items])
    noise = covariance("sigma[{}]", "{}")
    variances = np.diag(np.linalg.solve(np.eye(9) - np.kron(phi, phi), noise.ravel()).reshape(3, 3))
    assert [v[f"r2[{item}]"] for item in items] == pytest.approx(1 - np.diag(noise) / variances)
    expected = {"temporal": (phi * np.sqrt(variances / variances[:, None])).T, "contemporaneous": partial(noise),
                "between": partial(covariance("sd_mean[{}]", "mean({})"))}
    edges = table("n.csv")
    assert [edge["network"] for edge in edges] == 9 * ["temporal"] + 3 * ["contemporaneous"] + 3 * ["between"]
    for edge in edges:
        value = expected[edge["network"]][items.index(edge["from"]), items.index(edge["to"])]
        assert float(edge["estimate"]) == pytest.approx(value) and float(edge["lower"]) < value < float(edge["upper"])


@pytest.mark.parametrize("term, truth", [
    ("a*log(time)", {"a": 1}), ("a/time", {"a": 3}), ("a*exp(-time/k)", {"a": 3, "k": 5}),
    ("a*exp(-r*time)", {"a": -3, "r": 0.2}), ("a/(1 + exp(-r*(time - t0)))", {"a": 2, "r": 0.4, "t0": 15})])
def test_a_curve_in_time_is_recovered_beside_a_lag(simulate, fit, term, truth):
    equations = {"observed": ["y"], "within": [f"y = phi*y[-1] + {term} + normal(s)"]}
    truth = {**truth, "phi": 0.4, "s": 1, "sd_mean[y]": 1}
    simulate(equations, truth, 100, missing={"occasions": 0.2})
    assert_recovers(fit(equations), truth)


def test_a_fit_starts_where_it_is_told_to(simulate, fit):
    equations = {"observed": ["y"], "within": ["y = a*sin(w*time) + normal(s)"]}
    truth = {"a": 1, "w": 2.5, "s": 1, "sd_mean[y]": 1}
    simulate(equations, truth)
    assert_recovers(fit(equations, starting_values={"w": 2.48}), truth)


def test_a_derived_quantity_without_a_value_is_missing(simulate, fit):
    equations = {"observed": ["y"], "within": ["y = phi*y[-1] + normal(s)"],
                 "derived": ["one = log(phi)", "two = phi^0.5", "three = atanh(9*s)", "four = exp(sqrt(phi))"]}
    simulate({**equations, "derived": []}, {"phi": -0.4, "s": 1, "sd_mean[y]": 1})
    assert [values(fit(equations))[name] for name in ("one", "two", "three", "four")] == 4 * [None]


def test_a_group_and_a_covariate_per_person_stay_the_same_within_persons(simulate):
    equations = {"observed": ["y"], "covariates": ["u"], "within": ["y = b*time*(arm == 'new') + c*u*time + normal(s)"]}
    rows = simulate(equations, {"b": 1, "c": 1, "s": 1, "sd_mean[y]": 1}, covariates={"u": "uniform(0, 1) per person"})
    for name in rows.dtype.names[-2:]:
        own = rows[name].reshape(40, 40)
        assert np.ptp(own, axis=1).max() == 0 < own.std()


def test_a_covariate_far_from_zero_costs_no_degrees_of_freedom(simulate, fit):
    equations = {"observed": ["y"], "covariates": ["x"], "within": ["y = phi*y[-1] + b*x + normal(s)"]}
    simulate(equations, {"phi": 0.4, "b": 0.3, "s": 1, "sd_mean[y]": 1}, 10, covariates={"x": "normal(3, 1)"},
             missing={"occasions": 0.2})
    rows = fit(equations)["parameters"]
    widths = [(rows[name]["upper"] - rows[name]["estimate"]) / rows[name]["se"] for name in ("phi", "b", "mean[y]")]
    assert widths == pytest.approx([1.97, 1.97, 2.262 * (10 / 9) ** 0.5], abs=0.02)
