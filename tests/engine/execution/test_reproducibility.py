"""Estimates do not depend on how, when or in what company they were computed."""
import pathlib


def lines(text):
    return set(text.splitlines())


def test_threads_ranks_and_shards_give_identical_estimates(ildsim, write, ouf_study):
    study = write("s.json", ouf_study)
    ildsim("run", study, "-o", "one.h5", "--threads", 1)
    ildsim("run", study, "-o", "two.h5", "--threads", 2)
    assert "3 ranks" in ildsim("run", study, "-o", "three.h5", ranks=3).stderr
    ildsim("run", study, "-o", "hybrid.h5", "--threads", 2, ranks=2)
    for shard in (1, 2, 3):
        ildsim("run", study, "--shard", f"{shard}/3")
    assert "8 left" in ildsim("merge", "s.shard-1-of-3.h5", "s.shard-2-of-3.h5", "-o", "merged.h5").stdout
    ildsim("merge", "s.shard-2-of-3.h5", "s.shard-3-of-3.h5", "-o", "merged.h5")

    expected = ildsim.estimates("one.h5")
    assert len(expected.splitlines()) == 1 + 12 * (25 + 19)
    for other in ("two.h5", "three.h5", "hybrid.h5", "merged.h5"):
        assert ildsim.estimates(other) == expected


def test_a_study_that_grows_keeps_its_old_fits_and_equals_one_run_at_once(ildsim, write, ouf_study):
    ildsim("run", write("s.json", ouf_study))
    old = ildsim("export", "s.h5", "--table", "fits").stdout
    ouf_study["replicates"] = 8
    ouf_study["design"]["N"].insert(0, 30)
    ouf_study["methods"] = {"zero": {"estimator": "ml", "means": "zero"}, **ouf_study["methods"]}
    assert "48 fits to do of 72" in ildsim("run", write("s.json", ouf_study)).stderr
    assert lines(old) < lines(ildsim("export", "s.h5", "--table", "fits").stdout)  # even their timings
    ildsim("run", "s.json", "-o", "at_once.h5")
    assert ildsim.estimates("s.h5") == ildsim.estimates("at_once.h5")


def test_a_study_run_piece_by_piece_equals_one_run_at_once(ildsim, write, ouf_study):
    study = write("s.json", ouf_study)
    ildsim("run", study, "--only", "N=60", "--method", "one", "--replicates", 2)
    assert {(row["N"], row["method"]) for row in ildsim.rows("export", "s.h5")} == {("60", "one")}
    assert "2 fits done" in ildsim("status", "s.h5").stdout
    ildsim("run", study)
    ildsim("run", study, "-o", "at_once.h5")
    assert ildsim.estimates("s.h5") == ildsim.estimates("at_once.h5")


def test_a_changed_study_is_refused_and_the_file_left_alone(ildsim, write, ouf_study):
    ildsim("run", write("s.json", ouf_study))
    before = pathlib.Path("s.h5").read_bytes()
    ouf_study["generate"]["truth"]["var_e"] = 0.6
    ildsim.refuses("run", write("s.json", ouf_study), saying="/generate/truth/var_e was 0.5 and is now 0.6")
    ouf_study["generate"]["truth"]["var_e"] = 0.5
    ouf_study["methods"]["two"]["starts"] = 3
    ildsim.refuses("run", write("s.json", ouf_study), saying="/methods/two/starts was 2 and is now 3", ranks=2)
    ouf_study["methods"]["two"]["starts"] = 2
    ouf_study["generate"]["factors"] = {"b": ["y3", "y4"], "a": ["y1", "y2"]}
    ildsim.refuses("run", write("s.json", ouf_study), saying="/generate/factors has its keys in another order")
    assert pathlib.Path("s.h5").read_bytes() == before
    assert not pathlib.Path("s.h5.parts").exists()


def test_rewording_a_finished_study_changes_nothing(ildsim, write, ouf_study):
    ildsim("run", write("s.json", ouf_study))
    before = pathlib.Path("s.h5").read_bytes()
    ouf_study["description"] = "Now with a description."
    ouf_study["generate"]["truth"]["var_u"] = 1.0
    ouf_study["generate"] = dict(reversed(ouf_study["generate"].items()))
    assert "nothing left to do" in ildsim("run", write("s.json", ouf_study), ranks=2).stderr
    assert pathlib.Path("s.h5").read_bytes() == before


def test_simulate_fit_and_replay_repeat_a_stored_job(ildsim, write, ouf_study):
    ildsim("run", write("s.json", ouf_study))
    ildsim("simulate", "s.json", "--only", "N=60", "--replicate", 4, "-o", "d.csv")
    assert pathlib.Path("d.csv").read_text().startswith("id,time,y1,y2,y3,y4\n")
    fit = ildsim.fit(write("m.json", {"model": "ouf", **ouf_study["methods"]["one"]}), "d.csv")
    stored = {row["parameter"]: float(row["estimate"]) for row in ildsim.rows("export", "s.h5")
              if (row["N"], row["replicate"], row["method"]) == ("60", "4", "one")}
    assert stored == {name: numbers["estimate"] for name, numbers in fit["parameters"].items()}

    pathlib.Path("s.json").unlink()
    replay = ildsim("replay", "s.h5", "--only", "N=60", "--replicate", 4)
    assert replay.stdout.count("identical to the stored fit") == 2
    assert "iteration 1: log-likelihood" in replay.stderr


def test_another_instruction_set_agrees_to_rounding(ildsim, write, ouf_study):
    ildsim("run", write("s.json", ouf_study))
    assert "(baseline)" in ildsim("run", "s.json", "-o", "b.h5", env={"ILDSIM_SIMD": "baseline"}).stderr
    logliks = [[float(row["value"]) for row in ildsim.rows("export", name, "--table", "metrics")
                if row["metric"] == "loglik"] for name in ("s.h5", "b.h5")]
    assert len(logliks[0]) == len(logliks[1]) == 24
    assert max(abs(a - b) for a, b in zip(*logliks)) < 1e-5
