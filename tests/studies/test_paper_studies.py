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


@pytest.mark.parametrize("name", ["ar1", "three_indicators", "var1", "arp", "cross_classified"])
def test_one_replicate_of_each_dsem_condition_lands_near_its_truth(ildsim, root, name):
    ildsim("run", root / f"studies/dsem/{name}.json", "-o", "r.h5", "--replicates", 1, "--method", "nuts")
    rows = ildsim.rows("export", "r.h5")
    assert rows and all(float(row["rhat"]) < 1.05 for row in rows)
    assert all(abs(float(row["estimate"]) - float(row["truth"])) < 5 * float(row["se"]) for row in rows)


@pytest.mark.parametrize("name", ["diary", "diary_independent"])
def test_the_diary_studies_recover_their_fixed_effects(ildsim, root, name):
    ildsim("run", root / f"studies/dsem/{name}.json", "-o", "r.h5", "--replicates", 8)
    summary = ildsim.summary("r.h5", options=("--use", "all"))
    for target in ("a_mean", "a_phi", "a_b", "trend", "sd"):
        bias, se = (summary["nuts", target, measure] for measure in ("bias", "model_se"))
        assert bias["n"] == 8 and abs(bias["value"]) < 4 * se["value"] / 8 ** 0.5, target


@pytest.mark.parametrize("name, only", [
    ("ar1", ["--only", "N=50", "--only", "T=50"]), ("three_indicators", ["--only", "size=N50_T100"]), ("diary", [])])
def test_dsem_errors_are_as_large_as_their_ses_say(ildsim, root, name, only):
    """SEs that are 1.7 times too large fail, and so do SEs that are a third too small."""
    replicates = 50
    ildsim("run", root / f"studies/dsem/{name}.json", "-o", "r.h5", "--replicates", replicates,
           "--method", "nuts", *only)
    rows = [row for row in ildsim.rows("export", "r.h5") if row["truth"] not in ("", "NA")]
    squares = [((float(row["estimate"]) - float(row["truth"])) / float(row["se"])) ** 2 for row in rows]
    # One fit's errors are correlated, so it counts once. The cube root is nearly normal (Wilson and Hilferty 1931).
    variance = 2 / (9 * replicates)
    assert abs(statistics.fmean(squares) ** (1 / 3) - (1 - variance)) < 4 * variance ** 0.5


def test_maximum_likelihood_covers_its_fixed_effects(ildsim, root):
    ildsim("run", root / "studies/dsem/ml.json", "-o", "r.h5", "--replicates", 300, "--method", "ml",
           "--only", "N=100", "--only", "T=56")
    summary = ildsim.summary("r.h5")
    for target in ("a_x", "a_y", "a_xx", "a_xy", "a_yx", "a_yy", "a_sx", "a_sy"):
        coverage = summary["ml", target, "coverage"]
        assert coverage["n"] >= 297 and abs(coverage["value"] - 0.95) < 4 * (0.95 * 0.05 / 300) ** 0.5, target


def test_lafits_model_has_the_power_of_the_exact_test(ildsim, root):
    ildsim("run", root / "studies/dsem/lafit.json", "-o", "r.h5", "--replicates", 1000)
    summary = ildsim.summary("r.h5", "N")
    for persons, exact in {"15": 0.495, "30": 0.820, "45": 0.946, "60": 0.985}.items():
        power = summary[persons, "ml", "b", "power"]
        assert power["n"] == 1000 and abs(power["value"] - exact) < 4 * (exact * (1 - exact) / 1000) ** 0.5, persons


def test_a_chain_that_starts_among_explosive_persons_is_not_lost(ildsim, root):
    """With AVX-512, the third chain of the last of these replicates does."""
    done = ildsim("run", root / "studies/dsem/ml.json", "--replicates", 9, "--method", "nuts", "--only", "N=200",
                  "--only", "T=14", "--max-fit-time", "2m")
    assert "(9 converged" in done.stdout
