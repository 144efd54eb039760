"""What a launcher leaves in the environment, and ranks with different work."""
import json
import os
import pathlib
import shlex
import shutil
import subprocess

import h5py
import pytest
from conftest import HAS_MPI, IS_LINUX, Program, descendants_of

CORES = os.sched_getaffinity(0)


def each_rank(program, script):
    """A wrapper around the program, as a job script has. In it, $R is the rank."""
    return Program("sh", "-c", f"R=${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}}; P={shlex.quote(program.path)}; {script}")


@pytest.mark.parametrize("variable", ["PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"])
def test_a_child_of_any_rank_does_its_work(ildsim, write, ouf_study, variable):
    inherited = {variable: "3"}
    ildsim("simulate", write("s.json", ouf_study), "-o", "d.csv", env=inherited)
    model = write("m.json", {"model": "ouf", **ouf_study["methods"]["one"]})
    assert ildsim.fit(model, "d.csv", env=inherited)["status"] == "converged"
    assert "24 fits done" in ildsim("run", "s.json", "--no-mpi", env=inherited).stdout
    assert ildsim("--version", env=inherited).stdout.startswith("ildsim ")
    ildsim.refuses("status", "--nonsense", saying="see ildsim status --help", env=inherited)


def test_a_run_that_only_inherited_a_rank_works_alone_and_says_why(toy, write, toy_study):
    done = toy("run", write("s.json", toy_study(5)), env={"PMI_RANK": "3"})
    assert "10 fits done" in done.stdout and "PMI_RANK is 3 here" in done.stderr
    assert ("another MPI" if HAS_MPI else "built without MPI") in done.stderr


def test_each_rank_of_a_wrapper_runs_its_own_command(toy, write, toy_study):
    write("s.json", toy_study(5))
    each_rank(toy, '$P simulate s.json --replicate $((R + 1)) -o $R.csv')(ranks=3)
    assert len({path.read_text() for path in pathlib.Path().glob("?.csv")}) == 3


def test_each_rank_runs_its_own_shard(toy, write, toy_study):
    study = toy_study(30, sleep=0.01)
    write("s.json", study)
    log = each_rank(toy, 'exec $P run s.json --shard $((R % 3 + 1))/3')(ranks=4).stderr
    assert log.count("different commands") == 3 and log.count("with 1 rank x") == 2 and "with 2 ranks x" in log
    toy("merge", *pathlib.Path().glob("s.shard-*.h5"), "-o", "all.h5")
    assert toy.estimates("all.h5") == toy.undisturbed(study)


def test_each_rank_runs_the_study_in_its_own_folder(toy, write, toy_study):
    for rank in 0, 1:
        os.mkdir(str(rank))
        write(f"{rank}/s.json", toy_study(3 + rank))
    each_rank(toy, 'cd $R; exec $P run s.json')(ranks=2)
    assert [toy.fits_done(f"{rank}/s.h5") for rank in (0, 1)] == [6, 8]


def test_ranks_work_together_whatever_their_threads_and_time_limits(toy, write, toy_study):
    write("s.json", toy_study(3))
    assert "2 ranks x" in each_rank(toy, 'exec $P run s.json --threads $((R + 1)) --max-time 10${R}s')(ranks=2).stderr


def test_with_no_mpi_a_rank_may_run_twice_or_not_at_all(toy, write, toy_study):
    write("s.json", toy_study(3))
    each_rank(toy, '[ $R = 0 ] || for name in a b; do $P run s.json --no-mpi -o $name.h5; done')(ranks=2)
    assert toy.fits_done("a.h5") == toy.fits_done("b.h5") == 6


def test_the_launcher_of_another_mpi_is_named_as_the_cause(toy, write, toy_study):
    is_open_mpi = HAS_MPI and "Open" in subprocess.check_output([os.environ["MPIEXEC"], "--version"], text=True)
    other = shutil.which("mpirun.mpich" if is_open_mpi else "mpirun.openmpi")
    if not other:
        pytest.skip("this needs a second MPI")
    study = write("s.json", toy_study(100, sleep=0.02))
    done = subprocess.run([other, "-n", "2", toy.path, "run", study, "--threads=1"],
                          capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=120)
    assert done.stderr.count("it is of another MPI" if HAS_MPI else "built without MPI") == 2, done.stderr
    assert done.returncode != 0 and "another run is writing it" in done.stderr


def test_a_message_between_ranks_may_be_longer_than_one_piece(toy, write, toy_study):
    study = {**toy_study(20, sleep=0.01), "description": "long " * 2_000_000}
    toy("run", write("s.json", study), ranks=2)
    assert toy.fits_done("s.h5") == 40


@pytest.mark.skipif(len(CORES) < 2 or not IS_LINUX, reason="this needs two cores, and a system that binds threads")
def test_openmp_does_not_bind_the_threads_of_all_ranks_to_the_first_core(toy, write, toy_study):
    unbound = {"OMPI_MCA_hwloc_base_binding_policy": "none", "PRTE_MCA_hwloc_default_binding_policy": "none"}
    with toy.start("run", write("s.json", toy_study(10_000, sleep=0.01)), "--threads", 1, ranks=2,
                   env={**os.environ, **unbound, "OMP_PROC_BIND": "true"}, stderr=subprocess.PIPE) as process:
        toy.wait_for_saved_fits("s.h5")
        ranks = [pid for pid in descendants_of(process.pid) if os.path.samefile(f"/proc/{pid}/exe", toy.path)]
        # A rank starts the thread that computes last.
        allowed = [os.sched_getaffinity(max(map(int, os.listdir(f"/proc/{pid}/task")))) for pid in ranks]
        os.kill(ranks[0], 15)
        assert b"OMP_PROC_BIND or OMP_PLACES would put the threads" in process.stderr.read()
    assert allowed == [CORES, CORES]


def test_ranks_and_shards_on_different_instruction_sets_are_named(toy, write, toy_study):
    if "baseline" in toy("--version").stdout:
        pytest.skip("this processor has only one")
    write("s.json", toy_study(4))
    toy("run", "s.json", "--shard", "1/2", "-o", "1.h5")
    toy("run", "s.json", "--shard", "2/2", "-o", "2.h5", env={"ILDSIM_SIMD": "baseline"})
    assert "several instruction sets" not in toy("merge", "1.h5", "-o", "all.h5").stderr
    assert "several instruction sets" in toy("merge", "2.h5", "-o", "all.h5").stderr

    log = each_rank(toy, '[ $R = 1 ] && export ILDSIM_SIMD=baseline; exec $P run s.json')(ranks=2).stderr
    assert "several instruction sets" in log and "ILDSIM_SIMD" in log
    with h5py.File("s.h5") as file:
        assert "baseline" in json.loads(file.attrs["runs"])[0]["instruction_set"].split("+")


def test_padded_numbers_are_decimal(toy, write, toy_study):
    write("s.json", toy_study(20))
    for padded, plain in ("010", 10), ("008", 8):
        first, second = (toy("simulate", "s.json", "--replicate", number).stdout for number in (padded, plain))
        assert first == second
    log = toy("run", "s.json", "--replicates", "010", "--threads", "09", "--shard", "01/02", "--only", "N=009").stderr
    assert "5 fits to do, with 1 rank x 9 threads" in log
    toy("simulate", "s.json", "-o", "d.csv")
    write("m.json", {"model": "toy", "estimator": "mean"})
    assert toy.fit("m.json", "d.csv", "--seed", "010")["metrics"] == toy.fit("m.json", "d.csv", "--seed", 10)["metrics"]
