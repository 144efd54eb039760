"""What the benchmark scripts share."""
import argparse
import json
import os
import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
KERNEL_BENCHMARK = ROOT / "build/tests/kernel_benchmark"
CORES = sorted(os.sched_getaffinity(0))


def path(text: str) -> Path:
    return Path(text).resolve()


def read_study(name: str) -> dict[str, Any]:
    text = (ROOT / f"studies/{name}.json").read_text(encoding="utf-8")
    study: dict[str, Any] = json.loads(re.sub(r"(^| )//.*", "", text, flags=re.M))
    return study


def run(command: list[Any], cores: int = 1, folder: Path | None = None) -> str:
    """The command's output, from a run confined to this many cores."""
    environment = {**os.environ, "OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    confined = ["taskset", "-c", ",".join(map(str, CORES[:cores]))] + [str(word) for word in command]
    done = subprocess.run(confined, capture_output=True, text=True, cwd=folder, env=environment)
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(confined)} failed:\n{done.stderr}")
    return done.stdout


def fit(ildsim: Path, model: Path, data: Path, seed: int = 1) -> dict[str, Any]:
    """A fit on one core, which must converge."""
    result: dict[str, Any] = json.loads(run([ildsim, "fit", model, data, "--format", "json", "--seed", seed]))
    if result["status"] != "converged":
        raise SystemExit(f"{data}: {result['warnings']}")
    return result


def time_kernel(program: Path, arguments: list[Path | str]) -> dict[str, Any]:
    """The rows of kernel_benchmark by name, as medians of 5 interleaved runs. Times are in microseconds."""
    output = run([program, "--benchmark_format=json", "--benchmark_repetitions=5", "--benchmark_min_time=0.2",
                  "--benchmark_enable_random_interleaving=true", *arguments])
    return {row["run_name"]: row for row in json.loads(output)["benchmarks"] if row.get("aggregate_name") == "median"}


def run_parts(parser: argparse.ArgumentParser, parts: dict[str, Callable[[argparse.Namespace, Path], None]]) -> None:
    """Runs the parts of a benchmark that the command line asks for. Each gets the arguments and a scratch folder."""
    parser.add_argument("--part", choices=parts, action="append", help="only this part; may be repeated")
    args = parser.parse_args()
    print(run([args.ildsim, "--version"]), end="")
    with tempfile.TemporaryDirectory() as scratch:
        for part in args.part or parts:
            parts[part](args, Path(scratch))
