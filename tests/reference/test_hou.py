"""The hierarchical OU model on a real file."""
import json

import numpy as np
import pandas as pd
import pytest


def test_the_example_agrees_with_the_moments_of_the_unedited_file(ildsim, write, data, examples):
    """The run is short. The whole takes minutes, as some persons have two modes."""
    model = {**json.loads((examples / "fit_hou_covidaffect.json").read_text()), "chains": 2, "draws": 400,
             "target_acceptance": 0.8}
    fit = ildsim.fit(write("m.json", model), data / "esm/covidaffect2020_mood.csv")
    assert fit["data"]["persons"] == 103 and fit["metrics"]["divergences"] < 0.02 * 800
    assert sorted(row["rhat"] for row in fit["parameters"].values())[-4] < 1.05

    rows = pd.read_csv(data / "esm/covidaffect2020_mood.csv", sep=";").dropna(subset=["valence", "arousal"], how="all")
    persons = rows.groupby("participant").filter(lambda own: len(own) >= 20).groupby("participant")
    assert persons.ngroups == 103

    def check(name, by_person):
        """A population mean is about that of the persons' own statistics, and about as precise."""
        found, se = fit["parameters"][name], by_person.sem()
        assert found["estimate"] == pytest.approx(by_person.mean(), abs=2 * se), name
        assert found["se"] == pytest.approx(se, rel=0.3), name

    for item in ("valence", "arousal"):
        check(f"alpha_mu[{item}]", persons[item].mean())
        spread = fit["parameters"][f"var_mu[{item}]"]
        assert spread["estimate"] == pytest.approx(persons[item].mean().var(), abs=2 * spread["se"])
    # Valence has so little measurement error that every person's variance exceeds it.
    check("alpha_gamma[valence]", np.log(persons["valence"].var() - fit["parameters"]["var_e[valence]"]["estimate"]))
