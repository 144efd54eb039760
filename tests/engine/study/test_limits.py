"""A study beyond a stated limit is refused at once, in little memory."""
import json
import os
import pathlib
import resource
import subprocess

import pytest


def names(count):
    return [f"y{k}" for k in range(count)]


def dsem(*within):
    return {"model": "dsem", "equations": {"observed": ["y0"], "within": list(within)}, "persons": 2,
            "schedule": {"kind": "regular", "occasions": 5}, "truth": {}}


def lmfa(**keys):
    return {"model": "lmfa", "items": 20, "factors_per_state": [1, 1], "persons": 5,
            "schedule": {"kind": "regular", "occasions": 5},
            "truth": {"q": [[0, 1], [1, 0]], "initial": [0.5, 0.5], "loading": {}, "unique": 1, "intercept": 0}, **keys}


CASES = {
    "more than 100000 conditions": {"design": {name: list(range(10)) for name in "ABCDEFGHIJKLMNOPQRSTUVWXYZ"}},
    "to 1000000000": {"replicates": 10**9 + 1},
    "limit of 4000000000 fits": {"replicates": 10**9, "design": {"N": [10, 20, 30]}},
    "1 to 256 methods": {"methods": {name: {"estimator": "ml"} for name in names(257)}},
    "more than 64 deep": {"description": json.loads("[" * 70 + "]" * 70)},
    "limit of 20000 keys": {"description": dict.fromkeys(names(20_001), 0)},
    "limit of 16 MB for a study file": {"description": "x" * 17_000_000},
    "one condition is beyond the limit": {
        "design": {"N": [["$A"] * 1000], "A": [["$B"] * 1000], "B": [["$C"] * 1000], "C": [[1] * 1000]}},
    "limit of 200 MB": {"design": {"N": list(range(1, 301)), "M": list(range(300))},
                        "methods": {"m": {"estimator": "ml", "means": "x" * 5000}}},
    "to 10000000": {"design": {"N": [10**7 + 1]}},
    "limit of 200000000 rows": {"generate": lmfa(persons=10**7, schedule={"kind": "regular", "occasions": 21})},
    "limit of 2000000000 values": {"generate": lmfa(persons=10**7, schedule={"kind": "regular", "occasions": 11})},
    "50 factors": {"generate": {"model": "ouf", "factors": {name: [name] for name in names(51)}}},
    "limit of 1000 names": {"generate": {"model": "ouf", "factors": {"f": names(1001)}}},
    "to 1000,": {"generate": lmfa(items=10**6)},
    "to 100 states": {"generate": lmfa(factors_per_state=[1] * 101)},
    "parameters, and the limit is 20000": {"generate": lmfa(items=1000, factors_per_state=[500, 500])},
    "1000 lines": {"generate": dsem(*(f"{name} = normal(1)" for name in names(1001)))},
    "lags add up": {"generate": dsem("y0 = a*y0[-100] + b*f[-100] + c*g[-1] + normal(s)", "f = normal(1)",
                                     "g = normal(1)")},
    "limit of 100000000 draws": {"methods": {"m": {"estimator": "nuts", "chains": 1000, "draws": 10**6}}},
}


@pytest.mark.parametrize("message", CASES)
def test_a_study_beyond_a_limit_is_refused(ildsim, write, ouf_study, message):
    def confine():
        if "ASAN_OPTIONS" not in os.environ:  # AddressSanitizer reserves terabytes of addresses
            resource.setrlimit(resource.RLIMIT_DATA, (300_000_000, 300_000_000))
        resource.setrlimit(resource.RLIMIT_CPU, (5, 5))
    done = subprocess.run(ildsim.command(["run", write("s.json", {**ouf_study, **CASES[message]})]),
                          capture_output=True, text=True, preexec_fn=confine)
    assert done.returncode == 2 and message in done.stderr, done.stderr
    assert not pathlib.Path("s.h5").exists()
