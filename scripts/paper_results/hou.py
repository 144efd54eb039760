"""The two studies of Oravecz et al."""
import functools
import math
from collections.abc import Callable

from . import cells
from .source import Source, one, pick

PAPERS_REPLICATES = 10
# The paper's Tables 1 and 2: the stated value, and the mean and SD of the posterior means.
PAPER = {
    "alpha_mu[y1]": ((6.0, 5.99, 0.04), (0.0, -0.04, 0.12)),
    "alpha_mu[y2]": ((5.0, 4.97, 0.07), (0.0, -0.01, 0.14)),
    "var_mu[y1]": ((0.4, 0.42, 0.07), (2.0, 2.14, 0.32)),
    "cov_mu": ((0.05, 0.04, 0.04), (0.7, 0.71, 0.23)),
    "var_mu[y2]": ((0.3, 0.27, 0.05), (1.0, 0.93, 0.17)),
    "delta[y1,time_of_day]": ((1.0, 1.0, 0.12), (2.0, 1.86, 0.22)),
    "delta[y1,time_of_day^2]": ((0.0, -0.01, 0.12), (0.0, 0.1, 0.22)),
    "delta[y2,time_of_day]": ((4.0, 3.96, 0.12), (0.0, -0.01, 0.26)),
    "delta[y2,time_of_day^2]": ((-4.0, -4.0, 0.14), (4.0, 3.99, 0.26)),
    "alpha_gamma[y1]": ((0.8, 0.77, 0.07), (1.0, 1.32, 0.11)),
    "var_gamma[y1]": ((0.4, 0.38, 0.04), (0.5, 0.28, 0.05)),
    "alpha_gamma[y2]": ((1.0, 1.01, 0.1), (2.0, 1.95, 0.1)),
    "var_gamma[y2]": ((0.2, 0.2, 0.03), (0.1, 0.1, 0.02)),
    "alpha_gamma_rho": ((0.01, 0.09, 0.03), (0.5, 0.41, 0.05)),
    "var_gamma_rho": ((0.1, 0.08, 0.01), (0.1, 0.05, 0.01)),
    "alpha_beta[y1]": ((-4.2, -4.21, 0.04), (-4.0, -3.75, 0.24)),
    "var_beta[y1]": ((0.4, 0.39, 0.1), (0.5, 0.4, 0.26)),
    "alpha_beta[y2]": ((-4.0, -3.93, 0.09), (-3.5, -3.44, 0.2)),
    "var_beta[y2]": ((0.5, 0.49, 0.18), (0.1, 0.18, 0.13)),
    "alpha_beta_rho": ((-0.1, -0.11, 0.03), (0.5, 0.38, 0.07)),
    "var_beta_rho": ((0.1, 0.08, 0.02), (0.1, 0.06, 0.03)),
    "var_e[y1]": ((0.2, 0.21, 0.04), (4.0, 3.2, 0.24)),
    "var_e[y2]": ((1.0, 0.88, 0.13), (2.0, 2.13, 0.73)),
}


def recovery(study: int, source: Source) -> str:
    summary = pick(source.summary("hou-recovery"), study=study)
    rows = []
    for parameter, figures in PAPER.items():
        stated, paper, sd = figures[study - 1]
        mean, bias, cover = (one(summary, target=parameter, measure=name) for name in ("mean", "bias", "coverage"))
        error = sd / math.sqrt(PAPERS_REPLICATES)
        beyond_rounding = max(abs(mean.value - paper) - 0.005, 0)
        rows.append([f"`{parameter}`", f"{stated:.2f}", cells.with_error(paper, error, 2),
                     cells.with_error(mean.value, mean.mcse, 3)
                     + cells.flag(beyond_rounding, math.hypot(error, mean.mcse)),
                     *(cells.with_error(value, math.nan, 3) + cells.flag(value, mean.mcse)
                       for value in (mean.value - stated, bias.value)), cells.coverage(cover.value, cover.n)])
    fits = pick(source.fits("hou-recovery"), study=study)
    return (cells.table(["Parameter", "Stated", "Paper", "ildsim", "Bias, stated", "Bias, kept", "Coverage"], rows)
            + f"\n\nReplicates: {len(fits)}, of which {(fits['status'] == 'converged').sum()} converged and "
            f"{(fits['divergences'] > 0).sum()} had a divergence. "
            f"CPU seconds a fit: {cells.mean(fits['cpu_seconds'], 1)}.")


def samplers(source: Source) -> str:
    fits, estimates = source.fits("hou-samplers"), source.estimates("hou-samplers")
    rows = []
    for (study, method), own in fits.groupby(["study", "method"], sort=False):
        slow = pick(estimates, study=study, method=method).query("rhat >= 1.1")["parameter"].unique()
        rows.append([study, f"`{method}`", cells.mean(own["cpu_seconds"], 0),
                     ", ".join(f"{rhat:.3f}" for rhat in own["rhat_max"]),
                     *cells.rates(own),
                     ", ".join(f"`{name}`" for name in slow) or "None"])
    return cells.table(["Study", "Sampler", "CPU seconds", "Largest R-hat in each replicate", "Bulk ESS a minute",
                        "Tail ESS a minute", "Parameters with an R-hat from 1.1"], rows)


PARTS: dict[str, Callable[[Source], str]] = {
    "hou-1": functools.partial(recovery, 1), "hou-2": functools.partial(recovery, 2), "hou-samplers": samplers}
