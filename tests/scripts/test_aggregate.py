"""scripts/aggregate.py and scripts/aggregate.R, held against `summarize` and `export`."""
import csv
import fcntl
import io
import pathlib
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT, Program

MEASURES = {"bias", "empirical_se", "model_se", "ess_bulk_per_minute", "ess_tail_per_minute"}


@pytest.fixture(params=["aggregate.py", "aggregate.R"])
def script(request):
    return Program(*([sys.executable, "-B"] if request.param.endswith("py") else []), ROOT / "scripts" / request.param)


@pytest.fixture
def results(ildsim, write, ouf_study):
    """With names to escape, a sampler, and fits that do not converge."""
    ouf_study.update(replicates=4, design={"N": [15, 30], "+label": {"a,\"b": 1, "é\n": 2}})
    ouf_study["generate"]["truth"]["var_u"] = "$+label"
    ouf_study["methods"] = {"ml": {"estimator": "ml"}, "-brief": {"estimator": "ml", "max_iterations": 12},
                            "nuts": {"estimator": "nuts", "chains": 2, "warmup": 30, "draws": 20, "max_depth": 3}}
    ildsim("run", write("s.json", ouf_study))
    return "s.h5"


def cells(rows):
    def value(text):
        try:
            return float(text)
        except ValueError:
            return text
    return [{key: value(text) for key, text in row.items()} for row in rows]


def assert_same(found, expected):
    assert len(found) == len(expected) > 0
    for own, wanted in zip(cells(found), cells(expected)):
        assert list(own) == list(wanted) and own == pytest.approx(wanted, rel=1e-9, abs=1e-12)


def test_the_measures_and_tables_are_those_of_the_program(ildsim, script, results):
    assert {row["status"] for row in ildsim.rows("export", results)} == {"converged", "not_converged"}
    for use in ("converged", "all", "common"):
        rows = ildsim.rows("summarize", results, "--format", "csv", "--use", use)
        assert_same(script.rows(results, "--use", use), [row for row in rows if row["measure"] in MEASURES])
    for table in ("estimates", "metrics", "fits"):
        assert_same(script.rows(results, "--table", table), ildsim.rows("export", results, "--table", table))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_format_version_loads(script, version):
    stem = ROOT / f"tests/fixtures/format_{version}"
    expected = csv.DictReader(io.StringIO(pathlib.Path(f"{stem}_estimates.csv").read_text()))
    assert_same(script.rows(f"{stem}.h5", "--table", "estimates"), list(expected))


def test_no_lock_is_needed(script):
    """HDF5's own lock fails on this file, as it does on some Lustre and NFS mounts."""
    shutil.copy(ROOT / "tests/fixtures/format_2.h5", "s.h5")
    expected = script("s.h5").stdout
    with open("s.h5") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert script("s.h5").stdout == expected
        if script.path == ROOT / "scripts/aggregate.R":  # also in a session that has started HDF5 already
            code = f"hdf5r::H5File$new('other.h5'); source('{script.path}'); cat(nrow(load_results('s.h5')$fits))"
            assert int(subprocess.check_output(["Rscript", "-e", code], text=True).split()[-1]) > 0


def test_use_is_said_to_have_no_effect_on_a_whole_table(script):
    words = [ROOT / "tests/fixtures/format_2.h5", "--table", "fits"]
    assert "--use has no effect" in script(*words, "--use", "all").stderr and "--use" not in script(*words).stderr


def test_what_is_not_a_whole_results_file_is_refused(script):
    script.refuses("s.h5", saying="there is no such file")
    pathlib.Path("s.h5").write_bytes((ROOT / "tests/fixtures/format_2.h5").read_bytes()[:3000])
    script.refuses("s.h5", saying="it is damaged")
    pathlib.Path("s.h5.parts").mkdir()
    script.refuses("s.h5", saying="ildsim merge s.h5")


@pytest.mark.parametrize("interpreter, code", [
    ([sys.executable, "-Bc"], "import aggregate as a; print(a.summarize(a.load(FILE)).measure[0])"),
    (["Rscript", "-e"], "source('aggregate.R'); cat(summarize_results(load_results(FILE))$measure[1])")])
def test_they_work_as_libraries(interpreter, code):
    command = [*interpreter, code.replace("FILE", "'../tests/fixtures/format_2.h5'")]
    assert subprocess.check_output(command, cwd=ROOT / "scripts", text=True).strip() in MEASURES
