"""Names from users' files stay text, wherever they are written."""
import csv
import io
import pathlib

import h5py
import pytest

ITEMS = ["=1+2", "@x|y", "a/../b", "\\input{x}_$%&#^~<i>"]


@pytest.fixture
def results(ildsim, write, ouf_study):
    ouf_study.update(name="/", replicates=2, design={"-f": {"+SUM(A1)": 30, "[x](y)": 35, "'=q": 40, "-0.5": 45}},
                     methods={"*m*\n--": {"estimator": "ml"}})
    ouf_study["generate"].update(persons="$-f", factors={"a": ITEMS[:2], "b": ITEMS[2:]})
    ildsim("run", write("s.json", ouf_study))
    return "s.h5"


def test_no_cell_is_a_formula_and_every_name_reads_back(ildsim, write, results):
    texts = [ildsim(*command).stdout for command in (
        ["export", results], ["summarize", results, "--format", "csv"], ["simulate", "s.json"])]
    for cell in {cell for text in texts for row in csv.reader(io.StringIO(text)) for cell in row}:
        if cell.startswith(tuple("=+-@")):
            float(cell)
    assert {row["'-f"] for row in csv.DictReader(io.StringIO(texts[0]))} == {"'+SUM(A1)", "[x](y)", "''=q", "-0.5"}

    pathlib.Path("e.csv").write_text(texts[0])
    assert set(ildsim("summarize", "e.csv", "--format", "csv").stdout.splitlines()) < set(texts[1].splitlines())
    pathlib.Path("d.csv").write_text(texts[2])
    model = {"model": "ouf", "estimator": "ml", "factors": {"a": ITEMS}}
    assert "lambda[=1+2]" in ildsim.fit(write("m.json", model), "d.csv")["parameters"]


def test_no_name_becomes_an_hdf5_path(ildsim, write, ouf_study, results, root):
    def paths(name):
        found = []
        with h5py.File(name) as file:
            file.visit(found.append)
        return found
    assert paths(results) == paths(root / "tests/fixtures/format_2.h5")


def test_markdown_has_a_table_of_text(ildsim, results):
    lines = ildsim("summarize", results, "--format", "markdown", "--target", "var_e", "--measure",
                   "truth").stdout.splitlines()
    assert lines[:3] == ["| -f | method | parameter | truth | n |", "|---|---|---|--:|--:|",
                         r"| +SUM(A1) | \*m\* -- | var_e[=1+2] | 0.5 | 2 |"]
    assert [line.split(" | ")[2] for line in lines[3:6]] == [
        r"var_e[\@x\|y]", "var_e[a/../b]", r"var_e[\\input\{x}\_\$%\&#\^\~\<i\>]"]
    assert lines[6].startswith(r"| [x]\(y) | ")


def test_latex_has_a_table_of_text(ildsim, results):
    lines = ildsim("summarize", results, "--format", "latex", "--target", "var_e", "--measure",
                   "truth").stdout.splitlines()
    assert lines[:6] == [
        r"\begin{longtable}{lllrr}", r"\toprule", r"-f & method & parameter & truth & n \\", r"\midrule", r"\endhead",
        r"+SUM(A1) & {*}m* -{-} & var\_e[=1+2] & 0.5 & 2 \\"]
    assert lines[8].split(" & ")[2] == (
        r"var\_e[\textbackslash{}input\{x\}\_\$\%\&\#\textasciicircum{}\textasciitilde{}\textless{}i\textgreater{}]")
    assert lines[9].startswith("{[}x](y) & ")
