"""The hierarchical OU model on a real file."""


def test_the_example_converges_on_the_unedited_file(ildsim, data, examples):
    fit = ildsim.fit(examples / "fit_hou_covidaffect.json", data / "esm/covidaffect2020_mood.csv")
    assert fit["status"] == "converged" and fit["metrics"]["divergences"] < 0.001 * 4 * fit["metrics"]["draws"]
