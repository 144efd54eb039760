"""Sørensen's five experiments."""
import functools
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from . import cells
from .runs import EXPERIMENTS
from .source import NotRun, Source, pick

SAMPLERS = ("nuts", "gibbs_single", "gibbs", "nuts_joint")
# The groups of conditions for which the paper gives a figure: its NUTS over its Gibbs sampler in bulk ESS a minute,
# and the percentages of their fits with an R-hat below 1.01.
PAPER = {("ar1", None): ("8 to 19", "Almost 100 / almost 0"),
         ("three_indicators", None): ("1.13 and 1.28", "100 / 100"),
         ("var1", "indicators 1"): ("Above 1", "Gibbs poor"),
         ("var1", "indicators 2"): ("Below 1", "Gibbs better"),
         ("var1", "indicators 3"): ("Below 1", "Gibbs better"),
         ("arp", "lags 1"): ("18", "98 / 52"), ("arp", "lags 2"): ("11", "99 / 39"),
         ("arp", "lags 3"): ("6", "100 / 41"), ("arp", "lags 4"): ("4", "100 / 59"),
         ("cross_classified", None): ("1.50; tail 1.62", "Most / most")}


def groups(source: Source, prefix: str) -> Iterator[tuple[str, pd.DataFrame, tuple[str, str]]]:
    for (name, condition), paper in PAPER.items():
        fits = source.fits(prefix + name)
        yield (EXPERIMENTS[name] + (f", {condition}" if condition else ""),
               pick(fits, condition=condition) if condition else fits, paper)


def convergence(source: Source) -> str:
    rows = []
    for name, title in EXPERIMENTS.items():
        for condition, fits in pick(source.fits(f"dsem-{name}"), method="nuts").groupby("condition", sort=False):
            rows.append([title + (f", {condition}" if condition else ""), len(fits), (fits["rhat_max"] < 1.01).sum(),
                         (fits["draws"] > 1000).sum(), (fits["divergences"] > 0).sum(),
                         cells.mean(fits["cpu_seconds"], 1), *cells.rates(fits)])
    return cells.table(["Experiment", "Fits", "R-hat < 1.01", "Extended", "With divergences", "CPU seconds",
                        "Bulk ESS a minute", "Tail ESS a minute"], rows)


def pooled(source: Source, name: str, method: str = "nuts") -> pd.DataFrame:
    """Each replicate's mean error and coverage over the parameters that differ only in their numbers."""
    rows = pick(source.estimates(name), method=method)
    rows = rows[~rows["parameter"].str.contains("[", regex=False)]
    rows = rows.assign(stem=rows["parameter"].str.replace(r"\d+$", "*", regex=True),
                       error=rows["estimate"] - rows["truth"],
                       covers=(rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"]))
    return rows.groupby(["stem", "condition", "replicate"], sort=False)[["error", "covers"]].mean().reset_index()


def recovery_cell(own: pd.DataFrame) -> str:
    if own.empty:
        return ""
    return f"{cells.mean(own['error'], 3)}; {cells.coverage(own['covers'].mean(), len(own))}"


def recovery(name: str, source: Source) -> str:
    rows = pooled(source, f"dsem-{name}")
    conditions = list(source.estimates(f"dsem-{name}")["condition"].unique())
    lines = [[f"`{stem}`", *(recovery_cell(pick(own, condition=condition)) for condition in conditions)]
             for stem, own in rows.groupby("stem", sort=False)]
    lines.append(["Replicates", *(pick(rows, condition=condition)["replicate"].nunique() for condition in conditions)])
    return cells.table(["Parameter", *(condition or "N 40, T 150" for condition in conditions)], lines)


def one_indicator(source: Source) -> str:
    lines = []
    for title, name, method in [("`nuts`, the paper's priors", "dsem-var1", "nuts"),
                                ("`nuts`, `tau_phi` held small", "dsem-one_indicator", "small_sds"),
                                ("`ml`, no prior", "dsem-one_indicator", "ml")]:
        rows = pick(pooled(source, name, method), condition="indicators 1")
        lines.append([title, rows["replicate"].nunique(), recovery_cell(pick(rows, stem="a_psi")),
                      recovery_cell(pick(rows, stem="a_sigma")), cells.mean(pick(rows, stem="tau_phi*")["error"], 3)])
    return cells.table(["Method", "Replicates", "`a_psi`", "`a_sigma`", "Bias of `tau_phi*`"], lines)


def converged(fits: pd.DataFrame) -> str:
    return "" if fits.empty else f"{(fits['rhat_max'] < 1.01).sum()}, {(fits['rhat_max'] < 1.05).sum()} of {len(fits)}"


def ratios(fits: pd.DataFrame, others: pd.DataFrame) -> str:
    """Paired by data set."""
    pairs = fits.merge(others, on=["condition", "replicate"], suffixes=("", "_other"))
    if pairs.empty:
        return ""
    means = (cells.geometric_mean(pairs[rate] / pairs[f"{rate}_other"]) for rate in cells.RATES)
    return f"{'; '.join(means)}; n {len(pairs)}"


def compared(prefix: str, rivals: tuple[str, ...], source: Source) -> str:
    """A table of convergence, and one of efficiency."""
    found = list(groups(source, prefix))
    rhats = cells.table(
        ["Converged", *(f"`{name}`" for name in ("nuts", *rivals)), "Paper, % below 1.01: NUTS / Gibbs"],
        [[title, *(converged(pick(fits, method=name)) for name in ("nuts", *rivals)), paper[1]]
         for title, fits, paper in found])
    rates = cells.table(
        ["Efficiency of `nuts`", *(f"Over `{name}`" for name in rivals), "Paper, over its Gibbs"],
        [[title, *(ratios(pick(fits, method="nuts"), pick(fits, method=name)) for name in rivals), paper[0]]
         for title, fits, paper in found])
    return f"{rhats}\n\n{rates}"


def joint(source: Source) -> str:
    fits = source.fits("dsem-equal-ar1")
    own = pick(fits, method="nuts_joint")
    return cells.table(["AR(1)", "`nuts_joint` converged", "Efficiency of `nuts` over it"],
                       [["ildsim", converged(own), ratios(pick(fits, method="nuts"), own)],
                        ["Paper", "Almost never below 1.01", "10 to 18"]])


def efficiency_figure(source: Source) -> str:
    figure = Figure(figsize=(7.2, 3.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Smallest bulk ESS per CPU minute")
    found = list(groups(source, "dsem-equal-"))
    colours = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
    for offset, (name, colour, marker) in enumerate(zip(SAMPLERS, colours, "os^D")):
        own = [pick(fits, method=name)[cells.RATES[0]] for _, fits, _ in found]
        places = np.repeat(np.arange(len(found)) + 0.15 * (offset - 1.5), [len(rates) for rates in own])
        axes.plot(np.concatenate(own), places, marker, color=colour, markersize=4, alpha=0.8, label=name)
    axes.set_yticks(range(len(found)), [title for title, _, _ in found])
    axes.invert_yaxis()
    axes.grid(axis="x", color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=4, frameon=False)
    return source.save(figure, "dsem-efficiency", "Each fit's ESS per minute, by experiment and sampler")


def burn_in(source: Source) -> str:
    rows = []
    for name, title in EXPERIMENTS.items():
        if source.has(f"dsem-long-{name}") and not (long := source.fits(f"dsem-long-{name}")).empty:
            condition = long["condition"].iloc[0]
            usual = pick(source.fits(f"dsem-{name}"), method="gibbs_single", condition=condition)
            rows.append([f"{title}, {condition}", ratios(long, usual), converged(usual), converged(long)])
    if not rows:
        raise NotRun("run with a long burn-in")
    return cells.table(["Experiment", "Long over usual", "Converged, usual", "Converged, long"], rows)


PARTS: dict[str, Callable[[Source], str]] = {
    "dsem-convergence": convergence, "dsem-one-indicator": one_indicator,
    "dsem-equal-length": functools.partial(compared, "dsem-equal-", ("gibbs_single", "gibbs")),
    "dsem-papers-length": functools.partial(compared, "dsem-", ("gibbs_single",)),
    "dsem-joint": joint, "dsem-figure": efficiency_figure, "dsem-burn-in": burn_in,
    **{f"dsem-{name}": functools.partial(recovery, name) for name in EXPERIMENTS}}
