"""The models of benchmark_diaries.py, and where their data lie in the folder of reference data."""
from dataclasses import dataclass
from typing import Any

ROWLAND = "esm/rowland2020_data_affect.csv"
ROWLAND_COLUMNS = {"id": "subjno", "day": "dayno", "beep": "beep", "beeps_per_day": 12}
# Positive and negative affect in turn, so that the first few items have both.
ROWLAND_ITEMS = [f"emo{k}_m" for k in (1, 5, 2, 6, 3, 7, 4, 8)]
# Of the items on which every person varies, these two are most often answered without each other.
WRIGHT_ITEMS = ["Attentive", "Enthusiastic"]
# This person never varies on Attentive after the first answer, so their innovation SD would go to zero.
WRIGHT_COLUMNS = {"day": "day", "beep": "beep", "beeps_per_day": 30, "filter": {"id": {"not": ["80320"]}}}
FRIED = "networks/fried_detrended.csv"
FRIED_COLUMNS = {"day": "day", "beep": "beep", "beeps_per_day": 8}  # four beeps, three hours apart
FRIED_ITEMS = ["Relax", "Irritable", "Worry", "Nervous", "Future", "Anhedonia", "Tired", "Alone", "Social_off",
               "Social_onl", "Outdoors", "C19_occup", "C19_worry", "Home"]
Equations = dict[str, list[Any]]


@dataclass(frozen=True)
class Diary:
    file: str
    columns: dict[str, Any]
    equations: Equations

    def model(self) -> dict[str, Any]:
        return {"data": self.columns, "model": "dsem", "estimator": "nuts", "equations": self.equations}


def autoregression(items: list[str], variables: list[str]) -> tuple[Equations, list[str]]:
    """A VAR(1) of the variables with correlated innovations, and its random effects: the items' means come first."""
    places = range(len(variables))
    width = len(str(places[-1]))
    slopes = [[f"b{to:0{width}}{source:0{width}}" for source in places] for to in places]
    within = [f"{variables[to]} = " + "".join(f"{b}*{name}[-1] + " for b, name in zip(slopes[to], variables)) +
              f"normal(s{to})" for to in places]
    flat = [b for row in slopes for b in row]
    persons = [f"mean({item}) = m{k} + normal(tm{k})" for k, item in enumerate(items)]
    persons += [f"{b} = a_{b} + normal(t_{b})" for b in flat]
    persons += [f"log(s{k}) = a_s{k} + normal(t_s{k})" for k in places]
    effects = [f"mean({item})" for item in items] + flat + [f"s{k}" for k in places]
    correlated = [variables] if len(variables) > 1 else []
    return {"observed": items, "within": within, "persons": persons, "correlated": correlated}, effects


def var(items: list[str], all_correlated: bool = False) -> Equations:
    """Without measurement error. The means correlate, or else all the effects."""
    equations, effects = autoregression(items, items)
    group = effects if all_correlated else effects[:len(items)]
    if len(group) > 1:
        equations["correlated"].append(group)
    return equations


def with_shared_variances(equations: Equations) -> Equations:
    return {**equations, "persons": [line for line in equations["persons"] if not line.startswith("log(")]}


def factor_var(factors: dict[str, list[str]]) -> Equations:
    """Each factor has the scale of its first item."""
    equations, _ = autoregression([item for items in factors.values() for item in items], list(factors))
    for factor, items in factors.items():
        equations["within"] += [f"{item} = {f'l_{item}*' if k else ''}{factor} + normal(e_{item})"
                                for k, item in enumerate(items)]
    return equations


def hamaker() -> Equations:
    """TE acts on CL at the same step, and all eight effects correlate."""
    slopes = ["phiCL", "betaCL", "phiTE", "betaTE"]
    return {"observed": ["CL", "TE"],
            "within": ["CL = phiCL*CL[-1] + betaCL*TE + normal(sCL)",
                       "TE = phiTE*TE[-1] + betaTE*CL[-1] + normal(sTE)"],
            "persons": [*(f"mean({item}) = a_{item} + normal(t_{item})" for item in ("CL", "TE")),
                        *(f"{b} = a_{b} + normal(t_{b})" for b in slopes),
                        *(f"log({s}) = a_{s} + normal(t_{s})" for s in ("sCL", "sTE"))],
            "correlated": [["mean(CL)", "mean(TE)", *slopes, "sCL", "sTE"]]}


def rowland(items: int, all_correlated: bool = False) -> Diary:
    return Diary(ROWLAND, ROWLAND_COLUMNS, var(ROWLAND_ITEMS[:items], all_correlated))


DIARIES = {
    "rowland1": rowland(1),
    "rowland2": rowland(2),
    "rowland4": rowland(4),
    "rowland4_correlated": rowland(4, all_correlated=True),
    "hamaker": Diary("dsem/hamaker.dat", {"columns": ["CL", "TE", "N", "RS", "time", "person"], "id": "person"},
                     hamaker()),
    "wright2": Diary("esm/wright2017_sample3_ema.csv", WRIGHT_COLUMNS, var(WRIGHT_ITEMS)),
    "factors": Diary(ROWLAND, ROWLAND_COLUMNS,
                     factor_var({"positive": ROWLAND_ITEMS[0:6:2], "negative": ROWLAND_ITEMS[1:6:2]})),
    # As in the authors' own analysis. With variances for each person, these data's likelihood has no upper bound.
    "fried14": Diary(FRIED, FRIED_COLUMNS, with_shared_variances(var(FRIED_ITEMS)))}
