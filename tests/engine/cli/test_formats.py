"""A fit's table in other formats, and parts and layouts of a summary."""
import pytest


def test_a_fit_is_printed_as_csv_markdown_and_latex(ildsim, write, ouf_study):
    ildsim("simulate", write("s.json", ouf_study), "--only", "N=40", "-o", "d.csv")
    write("m.json", {"model": "ouf", "estimator": "ml", "factors": ouf_study["generate"]["factors"]})
    saved = ildsim.fit("m.json", "d.csv")["parameters"]
    rows = ildsim.rows("fit", "m.json", "d.csv", "--format", "csv")
    assert {row["parameter"]: float(row["upper"]) for row in rows} == {name: row["upper"] for name,
                                                                       row in saved.items()}
    markdown, latex = (ildsim("fit", "m.json", "d.csv", "--format", name) for name in ("markdown", "latex"))
    assert "converged" in markdown.stderr and len(markdown.stdout.splitlines()) == 2 + len(saved)
    assert latex.stdout.count(r"\\") == 1 + len(saved) and r"var\_u" in latex.stdout


@pytest.fixture
def whole(toy, write, fragile_study):
    toy("run", write("s.json", fragile_study()))
    return toy.summary("s.h5", "N", "mean")


def test_summarize_takes_some_conditions_and_methods(toy, whole):
    flags = ("--only", "N=9", "--method", "fragile")
    part = toy.summary("s.h5", "N", "mean", options=flags)
    assert set(part) == {key for key in whole if key[0] == "9" and key[2] == "fragile"}
    target = next(key[3] for key in whole if key[4] == "bias")
    (mean,) = (row["value"] for key, row in toy.summary("s.h5", options=(*flags, "--by", "method")).items()
               if key[1:] == (target, "bias"))
    assert mean == pytest.approx(sum(whole["9", level, "fragile", target, "bias"]["value"]
                                     for level in ("1", "10")) / 2)
    toy.refuses("summarize", "s.h5", "--method", "frail", saying="no such method")
    toy.refuses("summarize", "s.h5", "--only", "N=5", saying="--only")


def test_methods_stand_side_by_side(toy, whole):
    rows = toy.rows("summarize", "s.h5", "--side-by-side", "--measure", "bias", "--format", "csv")
    assert len(rows) == sum(key[2] == "sturdy" and key[4] == "bias" for key in whole) > 0
    for row in rows:
        for method in ("sturdy", "fragile"):
            expected = whole[row["N"], row["mean"], method, row["target"], "bias"]
            assert [float(row[method]), float(row[f"{method}_mcse"])] == [expected["value"], expected["mcse"]]
    assert toy("summarize", "s.h5", "--side-by-side").stdout.split()[:6] == ["N", "mean", "target", "measure", "sturdy",
                                                                             "fragile"]
