"""The three studies of Abbott et al."""
import math
from collections.abc import Callable

from . import cells
from .source import Source, one, pick

MODELS = ("one_factor", "two_factors", "three_factors")
# The paper's Table 1: the percentages of 100 replicates in which AIC, and its BIC, chose the true number of factors.
PAPER = {"one": (99, 100), "two_weakly_correlated": (93, 96), "two_strongly_correlated": (100, 100),
         "three_weakly_correlated": (100, 92), "three_strongly_correlated": (100, 100)}


def recovery(source: Source) -> str:
    summary = source.summary("ouf-recovery")
    rows = []
    for parameter in pick(summary, measure="bias")["target"].unique():
        rows.append([f"`{parameter}`"])
        for setting in 1, 2, 3:
            truth, bias, se, cover = (one(summary, setting=setting, target=parameter, measure=measure)
                                      for measure in ("truth", "bias", "relative_error_se", "coverage"))
            rows[-1] += [f"{truth.value:.2f}",
                         cells.with_error(bias.value, bias.mcse, 3) + cells.flag(bias.value, bias.mcse),
                         cells.with_error(se.value, math.nan, 0) + cells.flag(se.value, se.mcse),
                         cells.coverage(cover.value, cover.n)]
    header = [text for setting in (1, 2, 3) for text in (f"Truth {setting}", "Bias", "SE, %", "Coverage")]
    return (cells.table(["Parameter", *header], rows)
            + f"\n\nReplicates in each setting: {cells.counts(pick(summary, measure='bias')['n'])}.")


def chosen(source: Source, name: str, truth: str, criterion: str, paper: int | None) -> str:
    summary = source.summary(name)
    shares = [one(summary, true_model=truth, method=model, measure=criterion) for model in MODELS]
    right = next(share for share in shares if share.method.split("_")[0] == truth.split("_")[0])
    text = " / ".join(cells.with_error(100 * share.value, 100 * share.mcse if share is right else math.nan, 0)
                      for share in shares)
    if paper is None:
        return text
    both = (right.value * right.n + paper) / (right.n + 100)
    error = math.hypot(cells.share_error(both, right.n), cells.share_error(both, 100))
    return text + cells.flag(right.value - paper / 100, error)


def selection(source: Source) -> str:
    rows = [[truth.replace("_", ", ", 1).replace("_", " ").capitalize(),
             *(cell for criterion, paper in zip(("best_aic", "best_bic_doubled"), papers)
               for cell in (*(chosen(source, name, truth, criterion, paper)
                              for name in ("ouf-selection", "ouf-selection_block")), paper)),
             chosen(source, "ouf-selection", truth, "best_bic", None)] for truth, papers in PAPER.items()]
    sizes = []
    for name in "ouf-selection", "ouf-selection_block":
        fits = source.fits(name)
        sizes.append(f"{cells.counts(fits.groupby('condition')['replicate'].nunique())} replicates, with "
                     f"{(fits['status'] == 'converged').sum():,} of {len(fits):,} fits converged")
    return (cells.table(["True factors", "AIC, `ml`", "AIC, `block`", "Paper", "Doubled BIC, `ml`",
                         "Doubled BIC, `block`", "Paper", "Usual BIC, `ml`"], rows)
            + f"\n\n`ml` has {sizes[0]}, and `block` {sizes[1]}.")


def comparison(source: Source) -> str:
    fits = source.fits("ouf-comparison")
    seconds = fits.pivot(index="replicate", columns="method", values="cpu_seconds")
    return cells.table(
        ["Estimator", "Fits", "Converged", "CPU seconds", "% of the time of `nuts`", "Paper"],
        [[f"`{name}`", len(own), (own["status"] == "converged").sum(), cells.mean(own["cpu_seconds"], 3),
          cells.mean(100 * (seconds[name] / seconds["nuts"]), 2), {"block": "About 5"}.get(name, "")]
         for name, own in fits.groupby("method", sort=False)])


PARTS: dict[str, Callable[[Source], str]] = {"ouf-recovery": recovery, "ouf-selection": selection,
                                             "ouf-comparison": comparison}
