#!/usr/bin/env python3
"""Times DSEM on the paper's models. Run it on an idle machine; Stan needs scripts/install_peers.sh."""
import argparse
import json
import statistics
from pathlib import Path

from benchmarking import (ROOT, describe, largest_difference, measure_fit, metric, path, peer_model, read_study, run,
                          run_parts, run_peer, simulate, stan_program, study_models)

EXPERIMENTS = ["ar1", "three_indicators", "var1", "arp", "cross_classified"]
STAN_SETTINGS: dict[str, list[str]] = {"defaults": [], "paper": ["draws=2000", "acceptance=0.95", "depth=15"]}
SMALLEST_AR1, AR1_MODEL = next(iter(study_models("dsem/ar1").items()))


def compare_efficiency(args: argparse.Namespace, scratch: Path) -> None:
    model = json.loads(args.model.read_text()) if args.model else AR1_MODEL
    for data in args.data or [simulate(args.ildsim, "dsem/ar1", SMALLEST_AR1, scratch / "ar1.csv")]:
        fits = [measure_fit(args.ildsim, model, data, seed) for seed in range(1, args.fits + 1)]
        rates = [metric(result, "ess_bulk_per_minute") for result in fits]
        own = statistics.median(rates)
        print(f"{data.name}: {own:.0f} ESS per CPU minute (median of {args.fits}, {min(rates):.0f} to "
              f"{max(rates):.0f}); R-hat at most {max(metric(result, 'rhat_max') for result in fits):.3f}", flush=True)
        if args.stan:
            stan = float(run(["Rscript", args.stan, data], folder=args.stan.parent).split()[-1])
            print(f"  {args.stan.name}: {stan:.1f} (one run); ildsim has {own / stan:.0f} times that", flush=True)
            continue
        for settings in args.settings or STAN_SETTINGS:
            method = peer_model("stan.R", stan_program("ar1"), ["y"], *STAN_SETTINGS[settings])
            peer = measure_fit(args.ildsim, {"data": model.get("data", {}), **method}, data)
            print(f"  CmdStan, {settings} (one run): {describe(peer)}\n  ildsim has "
                  f"{own / metric(peer, 'ess_bulk_per_minute'):.0f} times that; {largest_difference(fits[0], peer)}",
                  flush=True)


def compare_gradients(args: argparse.Namespace, scratch: Path) -> None:
    """A whole run's CPU time over its gradients, so that the sampler's own work counts on both sides."""
    for name in args.experiment or EXPERIMENTS:
        program = stan_program(name)
        for condition, model in study_models(f"dsem/{name}").items():
            levels = dict(level.split("=") for level in condition.split())
            if any(levels.get(factor, level) != level for factor, _, level in (o.partition("=") for o in args.only)):
                continue
            data = simulate(args.ildsim, f"dsem/{name}", condition, scratch / "d.csv")
            result = measure_fit(args.ildsim, model, data)
            own = result["cpu_seconds"] / result["metrics"]["gradients"]
            stan, *means = map(float, run_peer("stan_gradient.R", program, data, levels.get("lags", 1)).split()[-3:])
            apart = max(abs(mean - result["parameters"][key]["estimate"]) / result["parameters"][key]["se"]
                        for key, mean in zip(("a_sigma", "a_psi"), means))
            print(f"{name} {condition}: {1e6 * own:.1f} us a gradient ({result['status']}); CmdStan {1e6 * stan:.0f} "
                  f"us, {stan / own:.0f} times that; means within {apart:.1f} SD", flush=True)


def measure_growth(args: argparse.Namespace, scratch: Path) -> None:
    study = read_study("dsem/ar1")
    for persons, occasions in ((100, 100), (1000, 100), (100, 1000), (1000, 1000)):
        (scratch / "s.json").write_text(json.dumps({**study, "design": {"N": [persons], "T": [occasions]}}))
        run([args.ildsim, "simulate", scratch / "s.json", "-o", scratch / "d.csv"])
        result = measure_fit(args.ildsim, AR1_MODEL, scratch / "d.csv")
        seconds = result["cpu_seconds"]
        print(f"{persons} persons x {occasions} occasions: {result['status']} in {seconds:.1f} s, "
              f"{1e6 * seconds / result['metrics']['gradients']:.0f} us a gradient, "
              f"{result['megabytes']:.0f} MB resident", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=path, nargs="?",
                        help="a model file with the model and priors of studies/dsem/ar1.json, which is the default")
    parser.add_argument("data", type=path, nargs="*", help="data from that model; by default the study's first")
    parser.add_argument("--settings", choices=STAN_SETTINGS, action="append",
                        help="efficiency: run Stan only at its defaults, or at the paper's settings")
    parser.add_argument("--stan", type=path, metavar="SCRIPT",
                        help="efficiency: instead of peers/stan.R, an R script that prints Stan's ESS per CPU minute "
                             "on a file")
    parser.add_argument("--experiment", choices=EXPERIMENTS, action="append", help="gradients: only this one")
    parser.add_argument("--only", action="append", default=[], metavar="FACTOR=LEVEL",
                        help="gradients: only this level, in the experiments that have the factor")
    parser.add_argument("--ildsim", type=path, default=ROOT / "build/ildsim")
    parser.add_argument("--fits", type=int, default=5, help="of each file, with different seeds")
    run_parts(parser, {"growth": measure_growth, "gradients": compare_gradients, "efficiency": compare_efficiency})


if __name__ == "__main__":
    main()
