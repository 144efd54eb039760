#!/usr/bin/env python3
"""Measures the speeds of docs/performance.md. Run it on an idle machine; Stan needs R with rstan and posterior."""
import argparse
import json
import statistics
from pathlib import Path
from typing import Any

from benchmarking import ROOT, fit, path, read_study, run, run_parts

PEERS = ROOT / "scripts/peers"
EXPERIMENTS = ["three_indicators", "var1", "arp", "cross_classified"]


def write_model(study: dict[str, Any], level: dict[str, Any], target: Path, **options: int) -> Path:
    """The study's method as a model file. A level of its design may hold the equations and priors."""
    model = {"model": "dsem", "equations": study["generate"]["equations"], **study["methods"]["nuts"], **options}
    model.update({key: level[key] for key in ("equations", "priors") if key in level})
    target.write_text(json.dumps(model))
    return target


def compare_efficiency(args: argparse.Namespace, scratch: Path) -> None:
    for data in args.data:
        rates = [fit(args.ildsim, args.model, data, seed)["metrics"]["ess_bulk_per_minute"]
                 for seed in range(1, args.fits + 1)]
        own = statistics.median(rates)
        print(f"{data.name}: {own:.0f} ESS per CPU minute "
              f"(median of {args.fits}, {min(rates):.0f} to {max(rates):.0f})", flush=True)
        if not args.stan:
            continue
        for label, command in (("the paper's settings", [args.stan, data]),
                               ("its defaults", [PEERS / "stan_defaults.R", args.stan.parent / "ar1.stan", data])):
            stan = float(run(["Rscript"] + command, folder=args.stan.parent).split()[-1])
            print(f"  Stan at {label}: {stan:.1f} (one run); ildsim has {own / stan:.0f} times that", flush=True)


def compare_gradients(args: argparse.Namespace, scratch: Path) -> None:
    """A whole fit's CPU time over its gradients, so that the sampler's own work counts on both sides."""
    for name in EXPERIMENTS:
        study = read_study(f"dsem/{name}")
        factor, levels = next(iter(study.get("design", {"": {"": {}}}).items()))
        for label, level in levels.items():
            only = ["--only", f"{factor}={label}"] if factor else []
            run([args.ildsim, "simulate", ROOT / f"studies/dsem/{name}.json", "-o", scratch / "d.csv"] + only)
            result = fit(args.ildsim, write_model(study, level, scratch / "m.json"), scratch / "d.csv")
            own = result["cpu_seconds"] / result["metrics"]["gradients"]
            line = f"{name} {label}: {1e6 * own:.1f} us a gradient"
            if args.stan:
                output = run(["Rscript", PEERS / "stan_gradient.R", PEERS / f"{name}.stan", scratch / "d.csv",
                              label if factor == "lags" else 1])
                stan, *means = map(float, output.split()[-3:])
                apart = max(abs(mean - result["parameters"][key]["estimate"]) / result["parameters"][key]["se"]
                            for key, mean in zip(("a_sigma", "a_psi"), means))
                line += f"; Stan {1e6 * stan:.0f} us, {stan / own:.0f} times that; means within {apart:.1f} SD"
            print(line, flush=True)


def measure_growth(args: argparse.Namespace, scratch: Path) -> None:
    study = read_study("dsem/ar1")
    model = write_model(study, {}, scratch / "m.json")
    for persons, occasions in ((100, 100), (1000, 100), (100, 1000), (1000, 1000)):
        (scratch / "s.json").write_text(json.dumps({**study, "design": {"N": [persons], "T": [occasions]}}))
        run([args.ildsim, "simulate", scratch / "s.json", "-o", scratch / "d.csv"])
        result = json.loads(run(["time", "--format=%M", "--output", scratch / "memory", args.ildsim, "fit", model,
                                 scratch / "d.csv", "--format", "json"]))
        seconds = result["cpu_seconds"]
        print(f"{persons} persons x {occasions} occasions: {result['status']} in {seconds:.1f} s, "
              f"{1e6 * seconds / result['metrics']['gradients']:.0f} us a gradient, "
              f"{int((scratch / 'memory').read_text()) / 1000:.0f} MB resident", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=path, help="a model file for the latent AR(1) model")
    parser.add_argument("data", type=path, nargs="*", help="data from that model")
    parser.add_argument("--stan", type=path, metavar="SCRIPT",
                        help="an R script beside ar1.stan that prints Stan's ESS per CPU minute on a file")
    parser.add_argument("--ildsim", type=path, default=ROOT / "build/ildsim")
    parser.add_argument("--fits", type=int, default=5, help="of each file, with different seeds")
    run_parts(parser, {"growth": measure_growth, "gradients": compare_gradients, "efficiency": compare_efficiency})


if __name__ == "__main__":
    main()
