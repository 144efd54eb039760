"""A study with a base, and a method that is like another."""
import os


def test_a_study_is_its_base_with_changes_also_under_mpirun(toy, write, toy_study):
    os.mkdir("variants")
    whole = toy_study(3)
    write("base.json", {**whole, "methods": {"m": {"estimator": "mean"}, "gone": {"estimator": "mean"}}})
    write("variants/v.json", {"base": "../base.json", "design": {"N": [7]}, "methods": {"gone": None}})
    toy("run", "variants/v.json", ranks=2)
    toy("run", write("whole.json", {**whole, "design": {"N": [7]}}))
    assert toy.estimates("v.h5") == toy.estimates("whole.h5")


def test_a_base_must_exist_and_not_lead_back(toy, write):
    toy.refuses("run", write("a.json", {"base": "b.json"}), saying="a.json: /base: there is no file b.json")
    toy.refuses("run", write("b.json", {"base": "a.json"}), saying="the bases lead in a circle")


def test_a_method_takes_the_keys_of_the_one_that_it_is_like(ildsim, write, ouf_study):
    ouf_study["replicates"] = 1
    ouf_study["methods"]["like"] = {"like": "one", "means": "zero"}
    ildsim("run", write("s.json", ouf_study))
    names = {row["parameter"] for row in ildsim.rows("export", "s.h5") if row["method"] == "like"}
    assert "theta[g,g]" in names and "mean[y1]" not in names
    ouf_study["methods"]["one"]["like"] = "like"
    ildsim.refuses("run", write("s.json", ouf_study), saying="/methods/one/like")


def test_every_shipped_study_can_be_read(ildsim, root):
    studies = list((root / "studies").rglob("*.json"))
    assert len(studies) > 15
    for study in studies:
        ildsim("plan", study, "--no-pilot")
    for study in set(studies) - {root / "studies/dsem/large.json"}:
        assert ildsim("simulate", study).stdout.startswith("id,time,")
