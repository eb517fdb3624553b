"""Fine patterns in the residuals, and the wiggly modes that they lead to."""

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from hbkmr_engine.inference import patterns


def test_the_score_from_bins_is_that_of_the_full_kernel_matrix():
    rng = np.random.default_rng(1)
    z = rng.uniform(-1.7, 1.7, size=(700, 3))
    residuals = 0.8 * np.sin(3 * z[:, 0]) * np.sin(3 * z[:, 2]) + rng.normal(size=len(z))
    [found] = patterns.patterns_in(residuals, z)
    assert found.exposures == (0, 2)

    pair = z[:, [0, 2]] / z[:, [0, 2]].std(axis=0)
    kernel, squares = np.exp(-found.roughness * ((pair[:, None] - pair) ** 2).sum(axis=-1)), residuals**2
    freedom = squares.sum() ** 2 / (squares @ (kernel**2 - np.eye(len(z))) @ squares)
    root = (residuals @ kernel @ residuals / squares.sum()) ** (1 / 3)
    assert found.score == pytest.approx((root - 1 + 2 / (9 * freedom)) / np.sqrt(2 / (9 * freedom)), rel=0.03)


@pytest.mark.parametrize("noise", ["normal", "heavy", "unequal", "none"])
def test_noise_has_no_pattern_whatever_the_exposures_shapes(noise):
    rng, found = np.random.default_rng(2), []
    for _ in range(20):
        z = rng.normal(size=(500, 4))
        z = np.c_[z[:, 0], np.exp(z[:, 1]), np.maximum(z[:, 2], 0.5), z[:, 3] > 1, np.ones(len(z))]
        errors = rng.standard_t(2.5 if noise == "heavy" else 1000, len(z))
        found += patterns.patterns_in(errors * {"unequal": np.exp(z[:, 0]), "none": 0}.get(noise, 1), z)
    assert not found


@pytest.mark.parametrize(("seed", "selection"), [(3, None), (4, "component")])
def test_a_wiggle_in_two_exposures_is_found_though_a_smooth_mode_hides_it(seed, selection):
    """The wiggly mode has 12 log units more mass. Chains that miss it agree on −0.53, where the truth is 0.43."""
    rng = np.random.default_rng(0)
    z, x = rng.normal(size=(600, 3)), rng.normal(size=600)
    h = 0.5 * z[:, 0] + 0.3 * z[:, 1] + 0.8 * np.sin(3 * z[:, 0]) * np.sin(3 * z[:, 1])
    data = pd.DataFrame(z, columns=list("abc")).assign(x=x, y=h + 0.5 * x + rng.normal(size=600))
    fit = hb.fit(data, hb.Spec("y", list("abc"), ["x"], seed=seed, selection=selection))
    effect = fit.overall().set_index("quantile").loc[0.3]
    assert fit.converged
    assert effect["lower"] < 0.43 < effect["upper"]


@pytest.mark.parametrize("size", [0.0, 0.55])
def test_a_pattern_that_the_posterior_gives_up_for_the_trend_is_warned_of(size):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(900, 3))
    h = z.sum(axis=1) + size * np.sin(16 * z[:, 1])
    data = pd.DataFrame(z, columns=list("abc")).assign(y=h + rng.normal(size=len(z)))
    warnings = hb.fit(data, hb.Spec("y", list("abc"))).summary()["warnings"]
    assert [each.columns for each in warnings if each.code == "unfitted-pattern"] == ([("b",)] if size else [])


@pytest.mark.parametrize(
    ("shape", "size", "frequency", "selection", "seed", "least_r"),
    [((600, 10), 0.8, 6, "component", 4, 0.5), ((400, 3), 1.5, 40, None, 1, 50)],
)
def test_a_wiggle_is_found_whether_it_is_far_smoother_or_finer_than_most(
    shape, size, frequency, selection, seed, least_r
):
    """The wiggly mode has over 20 log units more mass."""
    rng = np.random.default_rng(1)
    z = rng.normal(size=shape)
    trend = z[:, 1] + z[:, 2] if selection else z[:, 0] + 0.5 * z[:, 1]
    data = (
        pd.DataFrame(z).add_prefix("z").assign(y=trend + size * np.sin(frequency * z[:, 0]) + rng.normal(size=len(z)))
    )
    fit = hb.fit(data, hb.Spec("y", list(data)[:-1], seed=seed, selection=selection))
    assert fit.draws()["r[z0]"].min() > least_r
    assert not fit.summary()["warnings"]  # nor one about the rough sds of exposures that are hardly ever in


def test_values_imputed_below_a_limit_make_no_pattern():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(800, 3)), columns=list("abc"))
    data["y"] = 1.5 * data["a"] + 0.5 * data["b"] + rng.normal(size=len(data))
    data["a"] = [f"{np.exp(value):.4f}" if value > 0 else "<1" for value in data["a"]]
    fit = hb.fit(data, hb.Spec("y", list("abc"), log=["a"], detection={"a": "impute"}, impute=5))
    assert "unfitted-pattern" not in [each.code for each in fit.summary()["warnings"]]


def test_a_familys_normal_approximation_is_made_at_the_best_mode():
    """One made at the smooth mode leaves no usable surrogate, and the fit then takes many minutes."""
    rng = np.random.default_rng(8)
    z = rng.normal(size=(800, 10))
    h = z[:, 1] + z[:, 2] + 0.8 * np.sin(6 * z[:, 0])
    data = pd.DataFrame(z).add_prefix("z").assign(y=h + rng.standard_t(3, len(z)))
    fit = hb.fit(data, hb.Spec("y", list(data)[:-1], family="student", selection="component", seed=6))
    assert fit.summary()["sampler"] == "replica-exchange"
    assert fit.draws()["r[z0]"].median() > 1
