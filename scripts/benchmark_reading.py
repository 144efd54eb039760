#!/usr/bin/env python3
"""Times the reading of data files. Run it on an idle machine."""
import argparse
import datetime
import json
import random
import statistics
import time
from pathlib import Path

from benchmarking import ROOT, path, run, run_parts

MODEL = {"data": {"filter": {"wave": 1}}, "model": "ouf", "estimator": "ml", "factors": {"f": ["a", "b", "c"]},
         "max_iterations": 1, "bootstrap": 0}
RUNS = 5


def write_export(target: Path, rows: int) -> None:
    """Shuffled rows with European date-times and decimal commas."""
    rng = random.Random(1)
    lines = []
    for row in range(rows):
        when = datetime.datetime(2024, 1, 13) + datetime.timedelta(hours=3 * (row % 100), minutes=rng.randrange(60))
        items = ";".join(f"{rng.gauss(0, 1):.2f}" for _ in range(3)).replace(".", ",")
        lines.append(f"P{row // 100};{when:%d.%m.%Y %H:%M};1;{items}\n")
    rng.shuffle(lines)
    target.write_text("id;time;wave;a;b;c\n" + "".join(lines))


def measure_reading(args: argparse.Namespace, scratch: Path) -> None:
    """The whole command, less the fit."""
    (scratch / "m.json").write_text(json.dumps(MODEL))
    for rows in (100_000, 1_000_000):
        write_export(scratch / "d.csv", rows)
        seconds = []
        for _ in range(RUNS):
            start = time.monotonic()
            output = run([args.ildsim, "fit", scratch / "m.json", scratch / "d.csv", "--format", "json"])
            seconds.append(time.monotonic() - start - json.loads(output)["wall_seconds"])
        print(f"{rows:,} rows: {statistics.median(seconds):.2f} s (median of {RUNS})", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ildsim", type=path, default=ROOT / "build/ildsim")
    run_parts(parser, {"reading": measure_reading})


if __name__ == "__main__":
    main()
