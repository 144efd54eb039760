"""The shipped studies. A bound is 4 Monte Carlo errors, plus what a finite sample may add."""
import statistics

import pytest


def test_the_quickstart_study_converges(ildsim, root):
    assert "(400 converged" in ildsim("run", root / "studies/quickstart.json", ranks=2).stdout


def test_the_ouf_recovery_study_recovers_the_truth(ildsim, root):
    ildsim("run", root / "studies/ouf/recovery.json")
    summary = ildsim.summary("recovery.h5", "setting")
    assert sum(summary[setting, "ml", "fit", "converged"]["value"] for setting in "123") / 3 >= 0.999
    parameters = [key[:3] for key in summary if key[3] == "bias"]
    assert len(parameters) == 3 * 21
    for key in parameters:
        bias, sd, se_error, coverage = (summary[key + (measure,)] for measure in (
            "bias", "empirical_se", "relative_error_se", "coverage"))
        assert bias["n"] >= 997
        assert abs(bias["value"]) < 4 * bias["mcse"] + 0.1 * sd["value"], key
        assert abs(se_error["value"]) < 4 * se_error["mcse"], key
        assert abs(coverage["value"] - 0.95) < 4 * coverage["mcse"], key


def test_the_ouf_selection_study_finds_the_number_of_factors(ildsim, root):
    ildsim("run", root / "studies/ouf/selection.json")
    summary = ildsim.summary("selection.h5", "true_model")
    truths = {key[0] for key in summary}
    assert len(truths) == 5
    for truth in truths:
        right = {"one": "one_factor", "two": "two_factors", "three": "three_factors"}[truth.split("_")[0]]
        assert summary[truth, right, "fit", "converged"]["value"] == 1
        for criterion in ("best_aic", "best_bic", "best_bic_doubled"):
            row = summary[truth, right, "fit", criterion]
            assert row["n"] >= 95 and row["value"] > 0.92 - 0.11, (truth, criterion)  # the paper's lowest rate


def assert_errors_are_as_large_as_their_ses(rows):
    """The cube root of a mean of n squared standard normals is nearly normal (Wilson and Hilferty 1931)."""
    errors = [(float(row["estimate"]) - float(row["truth"])) / float(row["se"]) for row in rows]
    variance = 2 / (9 * len(errors))
    assert len(errors) >= 40  # SEs that are twice too large then fail
    assert max(map(abs, errors)) < 5
    assert abs(statistics.fmean(z * z for z in errors) ** (1 / 3) - (1 - variance)) < 4 * variance ** 0.5


@pytest.mark.parametrize("name, replicates", [
    ("ar1", 1), ("three_indicators", 2), ("var1", 1), ("arp", 1), ("cross_classified", 4)])
def test_each_dsem_condition_lands_as_near_its_truth_as_its_ses_say(ildsim, root, name, replicates):
    ildsim("run", root / f"studies/dsem/{name}.json", "-o", "r.h5", "--replicates", replicates, "--method", "nuts")
    rows = ildsim.rows("export", "r.h5")
    assert all(float(row["rhat"]) < 1.05 for row in rows)
    assert_errors_are_as_large_as_their_ses(rows)


@pytest.mark.parametrize("name", ["diary", "diary_independent"])
def test_the_diary_studies_recover_their_fixed_effects(ildsim, root, name):
    ildsim("run", root / f"studies/dsem/{name}.json", "-o", "r.h5", "--replicates", 8)
    summary = ildsim.summary("r.h5", options=("--use", "all"))
    targets = ("a_mean", "a_phi", "a_b", "trend", "sd")
    for target in targets:
        bias, se = (summary["nuts", target, measure] for measure in ("bias", "model_se"))
        assert bias["n"] == 8 and abs(bias["value"]) < 4 * se["value"] / 8 ** 0.5, target
    rows = ildsim.rows("export", "r.h5")
    assert_errors_are_as_large_as_their_ses([row for row in rows if row["parameter"] in targets])
