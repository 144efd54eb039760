#!/usr/bin/env python3
"""Measures the speeds of docs/lmfa-results.md. Run it on an idle machine after scripts/test.sh, with R's mclust."""
import argparse
import json
import statistics
from pathlib import Path
from typing import Any

from benchmarking import ROOT, fit, path, read_study, run, run_parts

STUDY = read_study("lmfa/recovery")
LARGEST = {"factors": {"4": [4, 4, 4]}, "loading_difference": {"low": 0.5}, "intercept_difference": {"no": 0},
           "unique": [0.4], "N": [75], "days": [30], "beeps": {"9": STUDY["design"]["beeps"]["9"]}}


def simulate(args: argparse.Namespace, scratch: Path, study: dict[str, Any], replicate: int = 1) -> Path:
    (scratch / "s.json").write_text(json.dumps(study))
    run([args.ildsim, "simulate", scratch / "s.json", "--replicate", replicate, "-o", scratch / "d.csv"])
    return scratch / "d.csv"


def write_model(scratch: Path, method: str, factors: int) -> Path:
    model = {"model": "lmfa", "items": 20, "factors_per_state": [factors] * 3, **STUDY["methods"][method]}
    (scratch / "m.json").write_text(json.dumps(model))
    return scratch / "m.json"


def iteration_seconds(args: argparse.Namespace, model: Path, data: Path) -> dict[str, float]:
    """By instruction set."""
    output = run([args.kernel, "--benchmark_format=json", "--benchmark_repetitions=5", model, data])
    return {row["run_name"]: row["cpu_time"] / 1e6 for row in json.loads(output)["benchmarks"]
            if row.get("aggregate_name") == "median"}


def compare_iterations(args: argparse.Namespace, scratch: Path) -> None:
    schedule = {"kind": "random_gaps", "occasions": 60, "gap": [0.1, 5]}
    for factors in (2, 4):
        data = simulate(args, scratch, {
            **STUDY, "design": {**LARGEST, "factors": {"f": [factors] * 3}},
            "generate": {**STUDY["generate"], "persons": 100, "schedule": schedule}})
        peer = float(run(["Rscript", ROOT / "scripts/peers/mclust_iteration.R", data, 3]))
        print(f"6,000 occasions, {factors} factors a state: mclust {1000 * peer:.2f} ms an iteration (median of 5)")
        for simd, own in iteration_seconds(args, write_model(scratch, "ct", factors), data).items():
            print(f"  ct on {simd}: {1000 * own:.3f} ms (median of 5), {peer / own:.1f} times as fast", flush=True)


def compare_clocks(args: argparse.Namespace, scratch: Path) -> None:
    """Whole fits with SEs. The grid has the most steps between beeps when they are fewest."""
    for beeps, level in STUDY["design"]["beeps"].items():
        seconds: dict[str, list[float]] = {method: [] for method in STUDY["methods"]}
        for replicate in range(1, args.fits + 1):
            data = simulate(args, scratch, {**STUDY, "design": {**LARGEST, "beeps": {beeps: level}}}, replicate)
            for method, times in seconds.items():
                times.append(fit(args.ildsim, write_model(scratch, method, 4), data)["cpu_seconds"])
        means = {method: statistics.mean(times) for method, times in seconds.items()}
        print(f"{beeps} beeps a day: " + ", ".join(f"{method} {mean:.2f} s" for method, mean in means.items()) +
              f" (means of {args.fits}); dtg costs {means['dtg'] / means['ct']:.2f} times ct", flush=True)


def measure_growth(args: argparse.Namespace, scratch: Path) -> None:
    model = write_model(scratch, "ct", 4)
    for persons, days in ((75, 30), (750, 30), (75, 300)):
        data = simulate(args, scratch, {**STUDY, "design": {**LARGEST, "N": [persons], "days": [days]}})
        result = json.loads(run(["time", "--format=%M", "--output", scratch / "memory", args.ildsim, "fit", model,
                                 data, "--format", "json"]))
        seconds = result["cpu_seconds"]
        print(f"{persons} persons x {9 * days} occasions: {result['status']} in {seconds:.2f} s, "
              f"{1000 * seconds / result['metrics']['evaluations']:.2f} ms an evaluation, "
              f"{int((scratch / 'memory').read_text()) / 1000:.0f} MB resident", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ildsim", type=path, default=ROOT / "build/ildsim")
    parser.add_argument("--kernel", type=path, default=ROOT / "build/tests/lmfa_kernel_benchmark")
    parser.add_argument("--fits", type=int, default=5, help="data sets for each comparison of whole fits")
    run_parts(parser, {"iterations": compare_iterations, "clocks": compare_clocks, "growth": measure_growth})


if __name__ == "__main__":
    main()
