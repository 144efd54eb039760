"""Numbers with their Monte Carlo errors, as the cells of Markdown tables."""
import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

FAR = " †"  # more than three errors from what it is compared with

RATES = ("ess_bulk_per_minute", "ess_tail_per_minute")


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def with_error(value: float, error: float, decimals: int) -> str:
    text = f"{round(value, decimals) + 0:,.{decimals}f}"
    if not error > 0:
        return text
    return f"{text} ({error:,.{decimals + (round(error, decimals) == 0)}f})"


def rough(value: float) -> str:
    """To two digits."""
    return f"{float(f'{value:.2g}'):,.{max(0, 1 - math.floor(math.log10(value)))}f}"


def mean(values: pd.Series, decimals: int) -> str:
    return with_error(values.mean(), values.sem(), decimals)


def geometric_mean(values: pd.Series) -> str:
    """With its error in percent."""
    logs = np.log(values)
    return rough(math.exp(logs.mean())) + (f" ({100 * logs.sem():.0f}%)" if len(values) > 1 else "")


def rates(fits: pd.DataFrame) -> list[str]:
    return [geometric_mean(fits[rate]) for rate in RATES]


def share_error(share: float, count: float) -> float:
    return math.sqrt(share * (1 - share) / count)


def flag(difference: float, error: float) -> str:
    return FAR if abs(difference) > 3 * error else ""


def coverage(share: float, count: float) -> str:
    return f"{100 * share:.{1 if count > 200 else 0}f}" + flag(share - 0.95, share_error(0.95, count))


def counts(values: Iterable[float]) -> str:
    least, most = (f"{int(extreme):,}" for extreme in np.quantile(list(values), [0, 1]))
    return least if least == most else f"{least} to {most}"
