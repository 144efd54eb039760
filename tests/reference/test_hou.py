"""The hierarchical OU model on a real file."""
import json


def test_a_short_run_of_the_example_on_the_unedited_file(ildsim, write, data, examples):
    """The whole run takes minutes, as some persons have two modes."""
    model = {**json.loads((examples / "fit_hou_covidaffect.json").read_text()), "chains": 2, "draws": 400,
             "target_acceptance": 0.8}
    fit = ildsim.fit(write("m.json", model), data / "esm/covidaffect2020_mood.csv")
    assert fit["data"]["persons"] == 103 and fit["metrics"]["divergences"] < 0.02 * 800
    assert sorted(row["rhat"] for row in fit["parameters"].values())[-4] < 1.05
