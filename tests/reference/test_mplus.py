"""An Mplus input against Mplus's own results."""
import csv
import json
import pathlib

# The prior is Mplus's default, which is flat on the covariance matrix of the 8 effects. With ildsim's own, the
# variances are up to 1.6 posterior SDs smaller, and that moves the mean of a log variance by half of one.
INPUT = """\
VARIABLE: NAMES = cl te n rs time person; USEVARIABLES = cl te; CLUSTER = person; LAGGED = cl te (1);
  TINTERVAL = time (1);
ANALYSIS: TYPE = TWOLEVEL RANDOM; ESTIMATOR = BAYES;
MODEL: %WITHIN% phicl betacl | cl ON cl&1 te; phite betate | te ON te&1 cl&1; logvcl logvte | cl te;
  %BETWEEN% cl te phicl-logvte WITH cl te phicl-logvte;
  cl te phicl-logvte (v1-v8);
MODEL PRIORS: v1-v8 ~ IG(-4.5, 0);
"""


def test_hamakers_third_model_has_the_rows_and_the_estimates_of_mplus(ildsim, data):
    pathlib.Path("m.inp").write_text(INPUT)
    fit = json.loads(ildsim("fit", "m.inp", data / "dsem/hamaker.dat", "--format", "json").stdout)
    ours = {(row["BetweenWithin"], row["paramHeader"], row["param"]): row for row in fit["mplus"]}
    with (data / "dsem/hamaker3_results.csv").open() as file:
        theirs = {(row["BetweenWithin"], row["paramHeader"], row["param"]): row for row in csv.DictReader(file)}
    assert fit["status"] == "converged" and set(ours) == set(theirs)
    for key, row in theirs.items():
        assert abs(ours[key]["est"] - float(row["est"])) < 0.5 * float(row["posterior_sd"]), key
