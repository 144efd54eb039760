"""scripts/report.py"""
import html.parser
import pathlib
import sys

import pytest
from conftest import ROOT, Program

NAMES = ["<script>alert(1)</script>", "a$\\frac{$", "../x", '"><img>']
BRIEF_NUTS = {"estimator": "nuts", "chains": 2, "warmup": 30, "draws": 20, "max_depth": 3}


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.figures, self.texts = set(), [], [], []
        self.feed(pathlib.Path(path).read_text())
        assert not self.tags & {"script", "img", "link", "iframe"}
        assert all(link.startswith(("#", "data:")) for link in self.links)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key.endswith(("href", "src"))]
        if tag == "figure":
            self.figures.append(dict(attributes)["id"].split("-", 2)[2])

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture
def report():
    return Program(sys.executable, "-B", ROOT / "scripts/report.py")


def test_a_study_gets_its_figures_and_its_names_stay_text(ildsim, report, write, ouf_study):
    ouf_study.update(name=NAMES[0], replicates=4, design={"N": [20, 40], NAMES[3]: dict(zip(NAMES, (1, 2, 3, 4)))})
    ouf_study["generate"].update(factors={"a": NAMES[:2], "b": NAMES[2:]})
    ouf_study["generate"]["truth"]["var_u"] = "$" + NAMES[3]
    ouf_study["methods"] = {NAMES[0]: {"estimator": "ml"}, NAMES[1]: {"estimator": "ml", "means": "zero"},
                            "nuts": BRIEF_NUTS}
    ildsim("run", write("s.json", ouf_study))
    report("s.h5", "--target", f"lambda[{NAMES[1]}]", "--figures", "figures")
    page = Page("s.html")
    assert set(page.figures) >= {"convergence", "truth", "parameters", "standard-errors", "zip", "bias", "power", "ess"}
    assert any("nested-loop" in text for text in page.texts)
    assert {NAMES[0], *(f"lambda[{name}]" for name in NAMES)} <= set(page.texts)
    files = sorted(pathlib.Path("figures").iterdir())
    assert [file.stem[3:] for file in files] == page.figures and all(file.read_bytes()[:4] == b"%PDF" for file in files)

    bias = ildsim.summary("s.h5", options=["--by", "method"])[NAMES[0], "theta[a,a]", "bias"]
    row = page.texts.index("theta[a,a]", page.texts.index("All parameters", page.texts.index("All parameters") + 1))
    value, mcse = (float(word.strip("()").replace("−", "-")) for word in page.texts[row + 3].split())
    assert mcse == pytest.approx(bias["mcse"], rel=0.05) and value == pytest.approx(bias["value"], abs=0.05 * mcse)


@pytest.mark.parametrize("method, tables, figures", [
    ({"estimator": "ml"}, ["curves", "states"], {"estimates", "curves", "states"}),
    (BRIEF_NUTS, ["draws"], {"estimates", "traces"}),
    ({"model": "lmfa", "estimator": "ct", "items": NAMES, "factors_per_state": [1, 1], "starts": 2}, ["states"],
     {"estimates", "loadings", "state-paths", "state-probabilities"})])
def test_a_fit_gets_its_figures(ildsim, report, write, ouf_study, method, tables, figures):
    factors = ouf_study["generate"]["factors"] = {NAMES[0]: NAMES}
    del ouf_study["methods"]["one"]
    ouf_study["generate"]["truth"].update(theta=1, sigma=1)
    ildsim("simulate", write("s.json", ouf_study), "-o", "d.csv")
    model = method if "model" in method else {"model": "ouf", "factors": factors, **method}
    options = [word for table in tables for word in (f"--{table}", f"{table}.csv")]
    write("fit.json", ildsim.fit(write("m.json", model), "d.csv", *options))
    report("fit.json", *options, "-o", "r.html", "--figures", "figures", "--figure-format", "png")
    page = Page("r.html")
    assert set(page.figures) == figures and any(NAMES[3] in text for text in page.texts)
    assert all(file.read_bytes()[:4] == b"\x89PNG" for file in pathlib.Path("figures").iterdir())


def test_a_report_warns_of_old_results_and_of_means_over_different_conditions(toy, report, write, fragile_study):
    study = fragile_study(throw_above=5)
    study["design"]["mean"] = [0.1, 0.2, 0.3, 0.4, 10]
    toy("run", write("s.json", study))
    report("s.h5", "--against", "N", "--target", "mu", "--measure", "power",
           env={"ILDSIM": toy.path, "TOY_ESTIMATOR": "2"})
    text = " ".join(Page("s.html").texts)
    assert "s.h5 has results from revision 1 of method sturdy" in text
    assert "cannot be compared: method fragile has no truth of mu at N=4, mean=10" in text
    assert "means over the 10 conditions" not in text and "--by" not in text
    assert "Each thin line" in text and "The bold line" not in text


def test_bad_input_is_refused(report, write):
    results = ROOT / "tests/fixtures/format_2.h5"
    report.refuses(write("m.json", {"model": "ouf"}), saying="neither a results file nor")
    report.refuses(results, "--target", "nothing", saying="there is no such parameter or metric")
    report.refuses(results, "--draws", "d.csv", saying="--draws is for a fit")
    report.refuses(write("f.json", {"status": "failed", "parameters": {}}), "-o", "f.json", saying="its own input")
