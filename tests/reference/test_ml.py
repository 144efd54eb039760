"""Maximum likelihood on other people's diaries."""
import importlib
import statistics

import pytest

# From scripts/peers/nlme.R, with nlme 3.1.
NLME = {"intercept": -17791.6540, "person_covariate": -17742.1360, "random_slope": -17550.4535}


@pytest.fixture
def script(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "scripts")
    return importlib.import_module


@pytest.mark.parametrize("name", NLME)
def test_a_mixed_model_of_the_leuven_data_has_the_log_likelihood_of_nlme(ildsim, write, data, script, name):
    models = script("ml_models")
    fit = ildsim.fit(write("m.json", models.MIXED_MODELS[name].model()), data / models.LEUVEN)
    assert fit["status"] == "converged" and fit["metrics"]["loglik"] == pytest.approx(NLME[name], abs=0.001)


@pytest.mark.parametrize("name", ["rowland2", "hamaker", "wright2"])
def test_the_fixed_effects_of_a_real_diary_are_near_the_samplers(ildsim, write, data, script, name):
    diary = script("diary_models").DIARIES[name]
    own, drawn = (ildsim.fit(write("m.json", {**diary.model(), "estimator": estimator}), data / diary.file)
                  for estimator in ("ml", "nuts"))
    assert own["status"] == "converged"
    fixed = [key for key in own["parameters"] if key.startswith(("a_", "m"))]
    assert len(fixed) == 8
    for key in fixed:
        one, other = own["parameters"][key], drawn["parameters"][key]
        assert one["estimate"] == pytest.approx(other["estimate"], abs=0.5 * other["se"]), key
        assert one["se"] == pytest.approx(other["se"], rel=0.2), key


def test_the_errors_of_integration_are_not_the_same_for_every_seed(ildsim, write, data, script):
    """With 24 effects for each person. The bound is the error that the default allows, for a mean of 8 fits."""
    diary = script("diary_models").DIARIES["rowland4"]

    def fit(seed, **options):
        return ildsim.fit(write("m.json", {**diary.model(), "estimator": "ml", **options}), data / diary.file,
                          "--seed", seed)

    fine, usual = fit(1, integration_error=0.02), [fit(seed) for seed in range(2, 10)]
    for key, row in fine["parameters"].items():
        mean = statistics.mean(one["parameters"][key]["estimate"] for one in usual)
        assert not row["se"] or abs(mean - row["estimate"]) < 3 * 0.15 / 8 ** 0.5 * row["se"], key
    assert statistics.mean(one["metrics"]["loglik"] for one in usual) == pytest.approx(fine["metrics"]["loglik"], abs=1)
