"""summarize against Stata's simsum, on White and Royston's multiple-imputation study."""
import csv

import pytest

MEASURES = {"bias": "bias", "empse": "empirical_se", "relprec": "relative_precision", "mse": "mse",
            "modelse": "model_se", "relerror": "relative_error_se", "cover": "coverage", "power": "power"}


def test_measures_and_their_monte_carlo_errors_match_stata(ildsim, data):
    with open("estimates.csv", "w") as renamed:
        renamed.write("replicate,method,estimate,se,parameter,truth\n")
        for row in csv.DictReader(open(data / "measures/MIsim.csv")):
            renamed.write("{dataset},{method},{b},{se},beta,0.5\n".format(**row))
    summary = ildsim.summary("estimates.csv")
    stata = list(csv.DictReader(open(data / "measures/MIsim_res_stata.csv")))
    assert len(stata) == 24
    for row in stata:
        ours = summary[row["method"], "beta", MEASURES[row["stat"]]]
        # Stata's are single precision, and its Monte Carlo errors are up to 0.1% off the textbook formulas.
        assert ours["value"] == pytest.approx(float(row["est"]), rel=1e-5), row
        assert ours["mcse"] == pytest.approx(float(row["mcse"]), rel=1e-3), row
        assert ours["n"] == 1000
