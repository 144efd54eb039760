"""The models of benchmark_ml.py, and the figures of others that they are compared with."""
import csv
import itertools
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

LEUVEN = "power/leuven_clinical.csv"
LEUVEN_COLUMNS = {"id": "PID", "day": "day", "beep": "daybeep", "beeps_per_day": 10}  # no nights, as in peers/nlme.R
VAR_MODELS, VAR_TABLE = "power/revol_params.json", "power/revol_results.csv"
VAR_TABLE_REPLICATES = 5000


@dataclass(frozen=True)
class MixedModel:
    """Of negative affect with AR(1) errors, as nlme and as ildsim write it. A fixed effect has its column's name."""
    fixed: str
    random: str
    equations: dict[str, list[Any]]

    def model(self) -> dict[str, Any]:
        return {"data": LEUVEN_COLUMNS, "model": "dsem", "estimator": "ml",
                "equations": {"observed": ["NA."], **self.equations}}


ERRORS = "r = phi*r[-1] + normal(sd)"
MIXED_MODELS = {
    "intercept": MixedModel("NA. ~ 1", "~ 1", {
        "within": ["`NA.` = r", ERRORS], "persons": ["mean(`NA.`) = a + normal(tau)"]}),
    "person_covariate": MixedModel("NA. ~ QIDS", "~ 1", {
        "covariates": ["QIDS"], "within": ["`NA.` = r", ERRORS],
        "persons": ["mean(`NA.`) = a + a_QIDS*QIDS + normal(tau)"]}),
    "random_slope": MixedModel("NA. ~ anhedonia", "~ anhedonia", {
        "covariates": ["anhedonia"], "within": ["`NA.` = b*anhedonia + r", ERRORS],
        "persons": ["mean(`NA.`) = a + normal(tau)", "b = a_anhedonia + normal(tau_anhedonia)"],
        "correlated": [["mean(`NA.`)", "b"]]})}


def var_study(folder: Path, name: str, lengths: list[int], replicates: int) -> dict[str, Any]:
    """One of Zhang and Revol's one-person VAR(1) models, with the parameters named as in their table.

    A row of phi is an outcome. The method `exact` takes the first answer to come from the process. The method
    `conditional` gives it a fixed distribution and leaves out the innovations' correlations, so that its estimates are
    those of least squares for each item."""
    given = json.loads((folder / VAR_MODELS).read_text())[name]
    phi, sigma = given["phi"], given["sigma"]
    items = [f"V{k + 1}" for k in range(len(phi))]
    truth: dict[str, float] = {}
    within = []
    for k, item in enumerate(items):
        # Of this one network they fit only the edges that it has.
        lags = {source: value for source, value in zip(items, phi[k]) if value != 0 or name != "epskamp"}
        truth |= {f"int_{item}": given["delta"][k][0], f"sd_{item}": math.sqrt(sigma[k][k])}
        truth |= {f"{item}_{source}lag": value for source, value in lags.items()}
        within.append(f"{item} = int_{item} + " + "".join(f"{item}_{source}lag*{source}[-1] + " for source in lags) +
                      f"normal(sd_{item})")
    for one, other in itertools.combinations(range(len(items)), 2):
        sds = math.sqrt(sigma[one][one] * sigma[other][other])
        truth[f"cor[{items[one]},{items[other]}]"] = sigma[one][other] / sds
    separate = {"observed": items, "within": within, "persons": [f"mean({item}) = 0" for item in items]}
    # Only a lagged item can have an initial SD.
    conditional = {**separate, "within": [f"{line} + 0*{item}[-1]" for line, item in zip(within, items)],
                   "initial": dict.fromkeys(items, 100)}
    return {"name": name, "replicates": replicates, "design": {"T": lengths},
            "generate": {"model": "dsem", "equations": {**separate, "correlated": [items]}, "persons": 1,
                         "schedule": {"kind": "regular", "occasions": "$T"}, "truth": truth},
            "methods": {"exact": {"estimator": "ml"},
                        "conditional": {"estimator": "ml", "equations": conditional}}}


def var_table(folder: Path) -> dict[tuple[str, int], dict[str, str]]:
    """By model and length."""
    with (folder / VAR_TABLE).open(newline="") as file:
        return {(row["name"], int(row["timepoint"])): row for row in csv.DictReader(file)}


@dataclass(frozen=True)
class Power:
    """Of one coefficient at one length."""
    model: str
    length: int
    method: str
    parameter: str
    truth: float
    own: float
    replicates: int
    published: float

    def distance(self) -> float | None:
        """In Monte Carlo errors of the difference. None if too few tests fall on one side for that to be normal."""
        pooled = ((self.own * self.replicates + self.published * VAR_TABLE_REPLICATES) /
                  (self.replicates + VAR_TABLE_REPLICATES))
        if min(pooled, 1 - pooled) * self.replicates < 5:
            return None
        variance = pooled * (1 - pooled) * (1 / self.replicates + 1 / VAR_TABLE_REPLICATES)
        return (self.own - self.published) / math.sqrt(variance)


def var_powers(folder: Path, name: str, summary: Iterable[dict[str, str]]) -> list[Power]:
    """`summary` has the rows of `ildsim summarize` for that model's study."""
    table = var_table(folder)
    rows = {(int(row["T"]), row["method"], row["target"], row["measure"]): row for row in summary}
    return [Power(name, length, method, target, float(rows[length, method, target, "truth"]["value"]),
                  float(row["value"]), int(row["n"]), float(table[name, length][f"pow_{target}"]))
            for (length, method, target, measure), row in rows.items()
            if measure == "power" and f"pow_{target}" in table[name, length]]
