"""The columns and keys that users' scripts rely on."""
import csv
import json
import pathlib

import pytest


def header(text):
    return text.splitlines()[0]


def test_tables_have_their_documented_columns(ildsim, write, ouf_study):
    report = ildsim("run", write("s.json", ouf_study)).stdout
    assert "N=60: method two" in report and "coverage" in report and "24 fits done" in report
    assert header(ildsim.estimates("s.h5")) == (
        "N,replicate,method,status,parameter,truth,estimate,se,lower,upper,rhat,ess_bulk,ess_tail")
    assert header(ildsim("export", "s.h5", "--table", "metrics").stdout) == "N,replicate,method,status,metric,value"
    assert header(ildsim("export", "s.h5", "--table", "fits").stdout) == (
        "N,replicate,method,status,message,cpu_seconds,wall_seconds")
    assert header(ildsim("summarize", "s.h5", "--format", "csv").stdout) == "N,method,target,measure,value,mcse,n"
    rows = json.loads(ildsim("summarize", "s.h5", "--format", "json", "--measure", "best_bic").stdout)
    assert rows[0] == {"N": 40, "method": "two", "target": "fit", "measure": "best_bic", "value": 1, "mcse": 0, "n": 6}


def test_an_estimate_meets_the_truth_of_its_name_under_any_structure(ildsim, write, ouf_study):
    ildsim("run", write("s.json", ouf_study))
    truths = {row["parameter"]: row["truth"] for row in ildsim.rows("export", "s.h5") if row["method"] == "one"}
    assert (truths["var_e[y1]"], truths["mean[y1]"], truths["theta[g,g]"]) == ("0.5", "0", "")


def test_exported_estimates_summarize_as_the_results_file_does(ildsim, write, ouf_study):
    ildsim("run", write("s.json", ouf_study))
    pathlib.Path("e.csv").write_text(ildsim.estimates("s.h5"))
    from_csv = set(ildsim("summarize", "e.csv", "--format", "csv").stdout.splitlines())
    assert len(from_csv) > 1000
    assert from_csv < set(ildsim("summarize", "s.h5", "--format", "csv").stdout.splitlines())


def test_a_study_of_the_normal_mean_gives_the_known_answers(toy, write, toy_study):
    toy("run", write("s.json", toy_study(20000)))
    summary = toy.summary("s.h5", "N")
    for measure, expected in {"bias": 0, "empirical_se": 1 / 3, "mse": 1 / 9, "coverage": 0.95, "power": 0.05}.items():
        row = summary["9", "m", "mu", measure]
        assert abs(row["value"] - expected) < 4 * row["mcse"] and row["n"] == 20000
    median = summary["9", "m", "draw", "median"]  # of a uniform draw
    assert median["mcse"] == pytest.approx(0.5 / 20000 ** 0.5, rel=0.2)


def test_fit_prints_its_documented_json_and_writes_states_and_curves(ildsim, write, ouf_study):
    ildsim("simulate", write("s.json", ouf_study), "-o", "d.csv")
    model = write("m.json", {"model": "ouf", "estimator": "ml", "factors": ouf_study["generate"]["factors"]})
    fit = ildsim.fit(model, "d.csv", "--states", "states.csv", "--curves", "curves.csv")
    data = list(csv.DictReader(open("d.csv")))
    assert list(fit) == [
        "status", "parameters", "metrics", "data", "read", "cpu_seconds", "wall_seconds", "warnings", "model"]
    assert fit["status"] == "converged" and fit["cpu_seconds"] > 0
    assert fit["data"] == {"persons": 40, "occasions": sum(any(row[f"y{k}"] for k in range(1, 5)) for row in data)}
    assert [key for key, value in fit["parameters"]["theta[a,b]"].items() if value is None] == [
        "rhat", "ess_bulk", "ess_tail"]

    states = list(csv.DictReader(open("states.csv")))
    assert list(states[0]) == ["id", "time", "a", "b", "a_se", "b_se"]
    assert [(row["id"], row["time"]) for row in states] == [(row["id"], row["time"]) for row in data]
    curves = list(csv.DictReader(open("curves.csv")))
    assert len(curves) == 4 * 41
    assert all(float(row["lower"]) <= float(row["estimate"]) <= float(row["upper"]) for row in curves)

    other = ildsim.fit(model, "d.csv", "--seed", 2)["parameters"]["sigma[a]"]
    assert other["estimate"] == fit["parameters"]["sigma[a]"]["estimate"]
    assert other["lower"] != fit["parameters"]["sigma[a]"]["lower"]


def test_fit_that_has_not_converged_warns_and_exits_0(ildsim, write, ouf_study):
    ildsim("simulate", write("s.json", ouf_study), "-o", "d.csv")
    model = write("m.json", {"model": "ouf", "max_iterations": 1, **ouf_study["methods"]["one"]})
    done = ildsim("fit", model, "d.csv")
    assert "not_converged" in done.stdout and "lambda[y1]" in done.stdout and "warning: not converged" in done.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_from_windows_give_the_same_fit(ildsim, write, ouf_study, encoding):
    text = ildsim("simulate", write("s.json", ouf_study)).stdout.replace("y1", "müde")
    model = '{"model": "ouf", "estimator": "ml", // für alle\n "factors": {"g": ["müde", "y2", "y3"]}}'
    fits = []
    for code, newline in (("utf-8", "\n"), (encoding, "\r\n")):
        for name, content in (("d.csv", text), ("m.json", model)):
            pathlib.Path(name).write_bytes(content.replace("\n", newline).encode(code))
        fits.append(ildsim.fit("m.json", "d.csv")["parameters"])
    assert "lambda[müde]" in fits[0] and fits[0] == fits[1]
