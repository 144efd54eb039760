"""Bad input is refused once and clearly; a bad fit is stored and the study goes on."""
import pathlib

import pytest

MODEL = {"model": "ouf", "estimator": "ml", "factors": {"f": ["a", "b"]}}


@pytest.mark.parametrize("ranks", [None, 3])
def test_a_bad_study_gives_one_message(ildsim, write, ouf_study, ranks):
    ouf_study["generate"]["truth"]["theta"] = [[1, 0], [0, -0.21]]
    ildsim.refuses("run", write("s.json", ouf_study), ranks=ranks,
                   saying="s.json: /generate/truth/theta: eigenvalue -0.21 has no positive real part")
    ildsim.refuses("run", "absent.json", ranks=ranks, saying="absent.json: cannot read the file")
    ildsim.refuses("run", "s.json", "--threds", 2, ranks=ranks, saying="--threds")
    assert [path.name for path in pathlib.Path().iterdir()] == ["s.json"]


@pytest.mark.parametrize("ranks", [None, 3])
def test_a_bad_data_file_gives_one_message(ildsim, write, ranks):
    pathlib.Path("d.csv").write_text("id,time,a,b\n1,1,2,3\n1,2,n.a.,4\n")
    ildsim.refuses("fit", write("m.json", MODEL), "d.csv", ranks=ranks,
                   saying='d.csv line 3, column "a": "n.a." is not a number')


@pytest.mark.parametrize("arguments, message", [
    (["run", "s.json", "--only", "N=41"], 'N has no level "41"'),
    (["run", "s.json", "--method", "tow"], 'the nearest is "two"'),
    (["run", "s.json", "--shard", "0/2"], "I from 1 to N"),
    (["run", "s.json", "--max-time", "90"], "a time with units"),
    (["run", "s.json", "--replicates", "-1"], "--replicates"),
    (["run", "s.json", "-o", "s.json"], "s.json: cannot be read as an ildsim results file"),
    (["run", "s.json", "-o", "s.json/r.h5"], "cannot write results there"),
    (["run", "m.json"], "this is a model file"),
    (["fit", "s.json", "d.csv"], "this is a study file"),
    (["fit", "m.json", "d.csv"], 'd.csv: item "b" never varies'),
    (["fit", "m.json", "d.csv", "--draws", "x.csv"], '"ml" has no draws'),
    (["fit", "m.json", "d.csv", "--states", "d.csv"], "this is an input"),
    (["simulate", "s.json", "-o", "no/such/d.csv"], "cannot write there"),
    (["status", "absent.h5"], "No such file"),
    (["summarise", "r.h5"], 'the nearest is "summarize"'),
])
def test_a_bad_command_line_is_refused(ildsim, write, ouf_study, arguments, message):
    write("s.json", ouf_study)
    write("m.json", MODEL)
    pathlib.Path("d.csv").write_text("id,time,a,b\n1,1,2,3\n1,2,1,3\n")
    before = {path: path.read_bytes() for path in pathlib.Path().iterdir()}
    ildsim.refuses(*arguments, saying=message)
    assert {path: path.read_bytes() for path in pathlib.Path().iterdir()} == before


def test_an_unknown_instruction_set_is_refused(ildsim, write, ouf_study):
    ildsim.refuses("run", write("s.json", ouf_study), env={"ILDSIM_SIMD": "mmx"}, saying="ILDSIM_SIMD=mmx")


@pytest.mark.parametrize("ranks", [None, 3])
def test_fits_that_throw_or_do_not_converge_are_stored_and_counted(toy, write, toy_study, ranks):
    study = toy_study(100, throw_above=0.4, unconverged_above=0.1)
    study["methods"]["plain"] = {"estimator": "mean"}
    report = toy("run", write("s.json", study), ranks=ranks).stdout

    means = {(row["N"], row["replicate"]): float(row["estimate"]) for row in toy.rows("export", "s.h5")
             if row["method"] == "plain"}
    fits = [row for row in toy.rows("export", "s.h5", "--table", "fits") if row["method"] == "m"]
    assert len(fits) == len(means) == 200
    for row in fits:
        mean = means[row["N"], row["replicate"]]
        assert (row["status"], row["message"]) == (("failed", 'the mean is too large, "sorry"') if mean > 0.4 else
                                                   ("not_converged", "gave up") if mean > 0.1 else ("converged", ""))
    failed = sum(mean > 0.4 for mean in means.values())
    unconverged = sum(mean > 0.1 for mean in means.values()) - failed
    assert failed > 0 and f"{failed} x m: failed: the mean is too large" in report
    assert f"{unconverged} not converged, {failed} failed" in report
    assert "nothing left to do" in toy("run", "s.json").stderr


def test_ouf_fits_that_cannot_be_done_are_stored_too(ildsim, write, ouf_study):
    ouf_study["design"] = {"N": [40], "lost": [0, 1]}
    ouf_study["generate"]["missing"] = {"items": "$lost"}
    ouf_study["methods"]["two"]["max_iterations"] = 1
    ildsim("run", write("s.json", ouf_study))
    outcomes = {(row["lost"], row["method"], row["status"], row["message"][:30])
                for row in ildsim.rows("export", "s.h5", "--table", "fits") if row["status"] != "converged"}
    assert outcomes == {("0", "two", "not_converged", "not converged: max_iterations "),
                        ("1", "two", "failed", 'item "y1" has no observed valu'),
                        ("1", "one", "failed", 'item "y1" has no observed valu')}
