"""Outside programs as methods and generators."""
import contextlib
import json
import os
import pathlib
import signal
import sys
import time

import pytest
from conftest import IS_LINUX

MAKE = """import json, random, sys
random.seed(int(sys.argv[1]))
mu = random.random()
print("y")
for _ in range(int(sys.argv[2])): print(random.gauss(mu, 1))
json.dump({"mu": mu}, open(sys.argv[3], "w"))
"""
MEAN = """import csv, json, statistics, sys
y = [float(row["y"]) for row in csv.DictReader(open(sys.argv[1]))]
print(json.dumps({"parameters": {"mu": {"estimate": statistics.mean(y), "se": 1 / len(y) ** 0.5}, "n": len(y)},
                  "metrics": {"seed": int(sys.argv[2])}}))
"""
# It leaves a child, and a grandchild in a session of its own, and notes the three process ids.
SPAWN = """import os, subprocess, sys, time
child = subprocess.Popen(["sleep", "600"])
orphan = subprocess.check_output(["sh", "-c", "sleep 600 >/dev/null & echo $!"], start_new_session=True)
open(sys.argv[1] + ".part", "w").write(f"{os.getpid()} {child.pid} {int(orphan)}")
os.rename(sys.argv[1] + ".part", sys.argv[1])
time.sleep(float(sys.argv[2]))
print('{"parameters": {"mu": 0}}')
"""


def python(code, *args, **options):
    return {"model": "command", "estimator": "json", "command": [sys.executable, "-S", "-c", code, *args], **options}


@pytest.fixture(autouse=True)
def scratch(in_empty_folder, monkeypatch):
    os.mkdir("scratch")
    monkeypatch.setenv("TMPDIR", os.path.abspath("scratch"))


@pytest.fixture
def study(write):
    def with_methods(replicates=1, generator=MAKE, **methods):
        return write("s.json", {
            "replicates": replicates, "design": {"N": [25]},
            "generate": {"model": "command", "items": ["y"], "data": {"id": None, "time": None}, "truth": {"n": "$N"},
                         "command": python(generator, "{seed}", "$N", "{truth}")["command"]},
            "methods": methods})
    return with_methods


@pytest.fixture
def fits(ildsim):
    def run(study, status=0):
        ildsim("run", study, status=status)
        return {row["method"]: row for row in ildsim.rows("export", "s.h5", "--table", "fits")}
    return run


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    """Without a supervisor that adopts it, a killed process may wait for a while to be reaped."""
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return pathlib.Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z" or IS_LINUX
    return False


def survivors():
    """POSIX alone cannot reach the one that left its session."""
    pids = pathlib.Path("pids").read_text().split()
    if not IS_LINUX:
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(pids.pop()), signal.SIGKILL)
    return [pid for pid in pids if is_running(pid)]


def test_a_study_of_programs_alone_is_the_same_under_mpirun(ildsim, study):
    ildsim("run", study(12, mean=python(MEAN, "{data}", "{seed}")), "--threads", 2)
    ildsim("run", "s.json", "-o", "ranks.h5", ranks=3)
    assert ildsim.estimates("s.h5") == ildsim.estimates("ranks.h5")
    rows = [row for row in ildsim.rows("export", "s.h5") if row["parameter"] == "mu"]
    assert len({row["truth"] for row in rows}) == 12
    for row in rows:
        assert abs(float(row["estimate"]) - float(row["truth"])) < 4 * 0.2
        assert float(row["upper"]) - float(row["estimate"]) == pytest.approx(1.959964 * 0.2)
    assert ildsim.summary("s.h5")["mean", "n", "bias"]["value"] == 0
    assert len({row["value"] for row in ildsim.rows("export", "s.h5", "--table", "metrics")}) == 12
    assert not list(pathlib.Path("scratch").glob("ildsim-*"))


def test_a_program_gets_the_jobs_variables_but_not_those_of_the_step(ildsim, study):
    code = "import json, os; print(json.dumps({'parameters': {name: 1 for name in os.environ}}))"
    kept = {"SLURM_JOB_ID": "7", "SLURM_TMPDIR": "/scratch"}
    dropped = {"SLURM_STEP_ID": "0", "SLURM_STEPID": "0", "SLURM_PROCID": "0", "SLURM_SRUN_COMM_PORT": "1",
               "OMP_PROC_BIND": "true"}
    ildsim("run", study(m=python(code)), env={**kept, **dropped})
    assert {row["parameter"] for row in ildsim.rows("export", "s.h5")} & {*kept, *dropped} == {*kept}


def test_ildsim_itself_can_be_the_program_also_under_mpirun(ildsim, write, ouf_study):
    os.mkdir("elsewhere")
    write("elsewhere/m.json", {"model": "ouf", "estimator": "ml", "factors": ouf_study["generate"]["factors"],
                               "bootstrap": 0})
    os.symlink(ildsim.path, "elsewhere/program")
    ouf_study["methods"] = {"inside": {"estimator": "ml", "bootstrap": 0}, "outside": {
        "model": "command", "estimator": "json",
        "command": ["./program", "fit", "{folder}/m.json", "{data}", "--format=json"]}}
    ildsim("run", write("elsewhere/s.json", ouf_study), "--replicates", 2, ranks=2)
    rows = ildsim.rows("export", "s.h5")
    inside, outside = ([{**row, "method": ""} for row in rows if row["method"] == name]
                       for name in ouf_study["methods"])
    assert inside == outside and len(inside) > 80
    replay = ildsim("replay", "s.h5", "--replicate", 1, "--method", "outside", "--study", "elsewhere/s.json")
    assert "identical to the stored fit" in replay.stdout


def test_draws_from_a_file_get_the_summary_of_the_sampler_that_made_them(ildsim, write):
    pathlib.Path("d.csv").write_text("id,time,y\n" + "".join(f"1,{t},{t * 37 % 11}\n" for t in range(40)))
    own = ildsim.fit(write("m.json", {"model": "dsem", "estimator": "nuts", "draws": 300, "equations": {
        "observed": ["y"], "within": ["y = phi*y[-1] + normal(s)"]}}), "d.csv", "--draws", "draws.csv")
    header, *lines = pathlib.Path("draws.csv").read_text().splitlines()
    pathlib.Path("draws.csv").write_text("\n".join([header + ",lp__,divergent__"] +
                                                   [f"{line},0,{int(i < 3)}" for i, line in enumerate(lines[::-1])]))
    read = ildsim.fit(write("m.json", {"model": "command", "estimator": "draws", "items": ["y"],
                                       "command": ["cp", "{folder}/draws.csv", "{output}"]}), "d.csv")
    assert read["parameters"] == {name: own["parameters"][name] for name in ("mean[y]", "phi", "s")}
    assert read["metrics"]["divergences"] == 3 and read["metrics"]["rhat_max"] == own["metrics"]["rhat_max"]


def test_arguments_pass_through_no_shell(fits, study):
    words = ["a b", "$$(touch x); `touch y` *", "", "{other}", 2.5, {"k": [1]}]
    show = "import json, sys; print(json.dumps({'parameters': {'a': 1}, 'warnings': json.dumps(sys.argv[1:])}))"
    assert json.loads(fits(study(m=python(show, *words)))["m"]["message"]) == [
        "a b", "$(touch x); `touch y` *", "", "{other}", "2.5", '{"k":[1]}']


def test_the_time_of_a_program_and_its_children_is_charged_and_its_sleep_is_not(fits, study):
    work = """import os, time
child = os.fork()
while time.process_time() < 0.3: pass
if child: os.wait(); time.sleep(1); print('{"parameters": {"a": 1}}')"""
    assert 0.6 < float(fits(study(m=python(work)))["m"]["cpu_seconds"]) < 1.2


def test_whatever_goes_wrong_fails_that_fit_alone(fits, study):
    def printing(text, estimator="json"):
        return python("import sys; print(sys.argv[1])", text, estimator=estimator)
    cases = {
        "exit": (python("import os; os.write(2, b'x' * 99999 + b'\\xff\\x1b the | end\\n'); os._exit(3)"),
                 "exited with status 3 | its standard error ends: ...xxx"),
        "crash": (python("import os; os.kill(os.getpid(), 11)"), "killed by signal 11"),
        "absent": ({"estimator": "json", "command": ["no-such-program"]}, 'no program "no-such-program" on the PATH'),
        "not_a_program": ({"estimator": "json", "command": ["./s.json"]}, "cannot be started: Permission denied"),
        "silent": (python("pass", "{output}"), "the program wrote nothing to output"),
        "chatter": (printing("Loading..."), "bad output: stdout"),
        "typo": (printing('{"parameters": {"a": {"estimate": 1, "sd": 2}}}'), "/parameters/a"),
        "own": (printing('{"status": "failed", "warnings": ["singular"]}'), "singular"),
        "uneven": (printing(".chain,a\n1,1\n1,2\n2,1", "draws"), "chain 2 has 1 draw, but the first has 2"),
        "hole": (printing(".chain,a\n1,1\n1,NA", "draws"), 'line 3, column "a": a draw cannot be missing')}
    rows = fits(study(**{name: case[0] for name, case in cases.items()}, good=python(MEAN, "{data}", "{seed}")))
    for name, (_, message) in cases.items():
        assert rows[name]["status"] == "failed" and message in rows[name]["message"], rows[name]
    assert rows["exit"]["message"].endswith("the / end") and len(rows["exit"]["message"]) < 700
    assert rows["good"]["status"] == "converged" and os.listdir("scratch") == []


def test_a_generator_that_fails_says_why(fits, study):
    row = fits(study(generator="raise SystemExit('no luck')", m=python(MEAN, "{data}", "{seed}")), status=1)["m"]
    assert row["status"] == "failed" and "could not be generated" in row["message"] and "no luck" in row["message"]


@pytest.mark.parametrize("sleep, limit, status", [(0, 60, "converged"), (600, 3, "timed_out")])
def test_no_process_outlives_its_fit(fits, study, sleep, limit, status):
    rows = fits(study(m=python(SPAWN, "{folder}/pids", sleep, time_limit=limit)), int(status == "timed_out"))
    assert rows["m"]["status"] == status
    assert survivors() == []


@pytest.mark.parametrize("number, ranks", [(signal.SIGTERM, None), (signal.SIGKILL, None), (signal.SIGTERM, 2)])
def test_nor_the_run_and_its_fit_is_left_to_do(ildsim, study, number, ranks):
    run = ildsim.start("run", study(m=python(SPAWN, "{folder}/pids", 600)), ranks=ranks)
    wait_for(lambda: os.path.exists("pids"))
    run.send_signal(number)
    run.wait(30)
    wait_for(lambda: not survivors())
    assert ildsim.fits_done("s.h5") == 0


@pytest.mark.parametrize("method, saying", [
    ({"command": "Rscript fit.R"}, "/methods/m/command: expected the program and each argument in a list"),
    ({"command": ["cat", "{truth}"]}, "no method sees it"),
    ({"command": ["true"], "items": ["z"]}, "which /generate does not make"),
    ({"command": ["true"], "time_limit": 0}, "/methods/m/time_limit")])
def test_mistakes_are_refused_before_any_program_runs(ildsim, study, method, saying):
    ildsim.refuses("run", study(m={"estimator": "json", **method}), saying=saying)


def test_a_run_quotes_what_a_failed_program_printed(ildsim, study):
    report = ildsim("run", study(2, crash=python("raise SystemExit('no such package')"),
                                 chatty=python("print('Loading...'); print('{}')")), status=1).stdout
    assert "in the first, its standard error ends: no such package" in report and "it ends: Loading..." in report
