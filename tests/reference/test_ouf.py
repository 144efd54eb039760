"""OUF against Abbott et al.'s own fit, and on real data."""
import csv
import pathlib
import time

import pytest

# Their names, ours, and the sign between them: their second factor is the negative of ours.
NAMES = {
    **{f"lambda_{k}": (f"lambda[Y{k}]", 1 if k < 3 else -1) for k in range(1, 5)},
    **{f"sigma2_{v}_{k}": (f"var_{v}[Y{k}]", 1) for v in "ue" for k in range(1, 5)},
    **{f"theta_ou_{f}{g}": (f"theta[f{f},f{g}]", 1 if f == g else -1) for f in (1, 2) for g in (1, 2)},
    **{f"sigma_ou_{f}{f}": (f"sigma[f{f}]", 1) for f in (1, 2)}}


@pytest.mark.parametrize("simd", ["", "baseline"])
def test_the_authors_data_give_the_authors_fit(ildsim, data, examples, simd):
    fit = ildsim.fit(examples / "fit_ouf_authors.json", data / "ouf/authors_data_centred.csv",
                     env={"ILDSIM_SIMD": simd})
    assert (fit["status"], fit["warnings"], fit["data"]) == ("converged", [], {"persons": 200, "occasions": 3003})
    assert fit["metrics"]["loglik"] == pytest.approx(-19034.8289, abs=0.001)
    assert fit["metrics"]["aic"] == pytest.approx(38101.658, abs=0.002)
    assert fit["metrics"]["bic_doubled"] == pytest.approx(38239.204, abs=0.002)
    theirs = list(csv.DictReader(open(data / "ouf/authors_fit.csv")))
    assert len(theirs) == 18
    for row in theirs:
        name, sign = NAMES[row["variable"]]
        assert sign * fit["parameters"][name]["estimate"] == pytest.approx(float(row["est"]), rel=0.001)
        if row["se"] != "NA":
            assert fit["parameters"][name]["se"] == pytest.approx(float(row["se"]), rel=0.02)


def test_the_uncentred_data_reach_their_maximum(ildsim, data, examples):
    fit = ildsim.fit(examples / "fit_ouf_authors.json", data / "ouf/authors_data.csv")
    assert fit["metrics"]["loglik"] == pytest.approx(-19054.7683, abs=0.001)


def test_the_stored_truth_is_the_authors_rescaled_one(ildsim, data, root):
    ildsim("run", root / "studies/ouf/recovery.json", "--only", "setting=1", "--replicates", 1)
    truth = {row["parameter"]: float(row["truth"]) for row in ildsim.rows("export", "recovery.h5")}
    for row in csv.DictReader(open(data / "ouf/authors_truth.csv")):
        name, sign = NAMES[row["variable"]]
        assert sign * truth[name] == pytest.approx(float(row["value"]), rel=1e-5)


def test_a_real_file_unedited_reaches_its_maximum(ildsim, data, examples):
    fit = ildsim.fit(examples / "fit_ouf_fried.json", data / "esm/fried2022_clean_ema.csv")
    assert (fit["status"], fit["data"]) == ("converged", {"persons": 79, "occasions": 3948})
    assert fit["metrics"]["loglik"] == pytest.approx(-24649.071, abs=0.01)
    assert fit["parameters"]["rho[stress,low]"]["estimate"] == pytest.approx(0.719, abs=0.0005)


def test_extra_starts_do_not_trade_a_real_maximum_for_an_aliased_one(ildsim, data, write):
    model = {"data": {"id": "subjno", "day": "dayno", "beep": "beep", "beeps_per_day": 14},
             "model": "ouf", "estimator": "ml",
             "factors": {"p": [f"emo{k}_m" for k in (1, 2, 3, 4)], "n": [f"emo{k}_m" for k in (5, 6, 7, 8)]}}
    one, many = (ildsim.fit(write("m.json", {**model, "starts": starts}), data / "esm/rowland2020_data_affect.csv")
                 for starts in (1, 10))
    assert many["metrics"]["loglik"] == pytest.approx(one["metrics"]["loglik"], abs=1e-4)


def test_the_example_study_is_identical_from_threads_ranks_and_a_killed_run(ildsim, examples):
    study = examples / "study_ouf.json"
    ildsim("run", study, "-o", "one.h5", "--threads", 1)
    ildsim("run", study, "-o", "two.h5", "--threads", 2)
    ildsim("run", study, "-o", "three.h5", ranks=3)
    expected = ildsim.estimates("one.h5")
    assert ildsim.estimates("two.h5") == ildsim.estimates("three.h5") == expected

    process = ildsim.start("run", study, "-o", "killed.h5", "--replicates", 100000)
    while not list(pathlib.Path().glob("killed.h5.parts/*.h5")):
        assert process.poll() is None
        time.sleep(0.05)
    process.kill()
    process.wait()
    ildsim("run", study, "-o", "killed.h5")
    first_hundred = [row for row in ildsim.rows("export", "killed.h5") if int(row["replicate"]) <= 100]
    assert first_hundred == ildsim.rows("export", "one.h5")
