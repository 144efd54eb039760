"""What is run. A main estimator gets the paper's replicates, and a rival about an hour of a Zen 5 core in all."""
from typing import NamedTuple

EXPERIMENTS = {"ar1": "AR(1)", "three_indicators": "Three indicators", "var1": "VAR(1)", "arp": "AR(p)",
               "cross_classified": "Cross-classified"}
CALIBRATIONS = ("latent", "nuts", "hou", "ouf")


class Run(NamedTuple):
    name: str  # of the results file
    study: str
    replicates: int
    options: tuple[str, ...] = ()
    paper: str = ""  # whose study it is, if these are its main estimators


def methods(*names: str) -> tuple[str, ...]:
    return tuple(word for name in names for word in ("--method", name))


RUNS = [
    Run("ouf-recovery", "ouf/recovery", 1000, paper="OUF"),
    Run("ouf-selection", "ouf/selection", 100, paper="OUF"),
    Run("ouf-selection_block", "ouf/selection_block", 100),
    Run("ouf-comparison", "ouf/comparison", 100, paper="OUF"),
    Run("lmfa-recovery", "lmfa/recovery", 20, paper="LMFA"),
    Run("lmfa-unequal", "lmfa/unequal", 50),
    Run("hou-recovery", "hou/recovery", 10, paper="Hierarchical OU"),
    *(Run(f"dsem-{name}", f"dsem/{name}", 100, methods("nuts"), "DSEM") for name in EXPERIMENTS),
    Run("dsem-one_indicator", "dsem/one_indicator", 20, methods("small_sds")),
    Run("dsem-one_indicator", "dsem/one_indicator", 100, methods("ml")),
    *(Run(f"calibration-{name}", f"calibration/{name}", 1000) for name in CALIBRATIONS),
    *(Run(f"dsem-equal-{name}", f"dsem/equal_length/{name}", 22, methods("nuts", "gibbs", "gibbs_single"))
      for name in EXPERIMENTS),
    Run("dsem-equal-ar1", "dsem/equal_length/ar1", 9, methods("nuts_joint")),
    *(Run(f"dsem-{name}", f"dsem/single_state/{name}", 2, methods("gibbs_single")) for name in EXPERIMENTS),
    *(Run(f"dsem-long-{name}", f"dsem/long_burn_in/{name}", 2,
          (*methods("gibbs_single_long"), *(word for level in levels for word in ("--only", level))))
      for name, levels in {"ar1": ["N=50", "T=50"], "three_indicators": ["size=N50_T100"], "var1": ["indicators=1"],
                           "arp": ["lags=1"]}.items()),
    Run("calibration-stan", "peers/calibration", 200),  # start papers.py with the peers' `run` for this one
    Run("hou-samplers", "hou/samplers", 5),
]
