"""Screening many outcomes, against `regress`, full matrices and numerical integration."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.stats import f

import hbkmr_engine as hb
from hbkmr_engine.analyses.panel import kernel_test
from hbkmr_engine.analyses.panel.picking import picked
from hbkmr_engine.analyses.panel.result import q_values

SPEC = hb.Spec("any", ["a", "b", "c"], ["age", "sex"], log=["a"])


def panel(rows=320, outcomes=12, seed=1):
    """Simulated. m0 rises with the mixture, m1 is U-shaped in it, and m2 has gaps."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(rows, 3)) + 0.5 * rng.normal(size=(rows, 1))
    y = rng.normal(size=(rows, outcomes))
    y[:, 0] += 0.5 * z[:, 0] - 0.1 * z[:, 2]
    y[:, 1] += 0.4 * z[:, 1] ** 2
    y[: rows // 4, 2] = np.nan
    data = pd.DataFrame({"a": np.exp(z[:, 0]), "b": z[:, 1], "c": z[:, 2], "age": rng.normal(50, 9, rows)})
    data = data.assign(sex=rng.choice(["f", "m"], rows), home=np.arange(rows) // 8, w=rng.uniform(1, 4, rows))
    return data.join(pd.DataFrame(y).add_prefix("m"))


def imhof(weights):
    """P(Σ w χ²₁ > 0), by Imhof's integral (Biometrika 1961)."""
    weights = weights / np.abs(weights).max()

    def integrand(u):
        return np.sin(np.arctan(weights * u).sum() / 2) / u * np.exp(-np.log1p((weights * u) ** 2).sum() / 4)

    return 0.5 + quad(integrand, 0, np.inf, limit=500, epsabs=1e-11)[0] / np.pi


def dense_p_value(z, x, y):
    z, rows = z / z.std(axis=0, ddof=1), ~np.isnan(y)
    basis = null_space(np.c_[np.ones(len(x)), x][rows].T)
    kernel = basis.T @ np.exp(-cdist(z[rows], z[rows], "sqeuclidean") / (2 * z.shape[1])) @ basis
    residuals = basis.T @ y[rows]
    return imhof(np.linalg.eigvalsh(kernel) - residuals @ kernel @ residuals / (residuals @ residuals))


@pytest.mark.parametrize("exact_rows", [3000, 0])
@pytest.mark.parametrize("count", [1, 3, 12])
def test_the_kernel_test_gives_the_p_value_of_full_matrices(count, exact_rows, monkeypatch):
    monkeypatch.setattr(kernel_test, "MAX_EXACT_ROWS", exact_rows)
    rng = np.random.default_rng(count)
    z, x, noise = rng.normal(size=(400, count)), rng.normal(size=(400, 2)), rng.normal(size=400)
    test = kernel_test.KernelTest(z, x)
    for effect, missing in ((0, 0), (0.2, 0), (0.2, 150)):
        y = np.where(np.arange(400) < missing, np.nan, noise + effect * z[:, 0] + x[:, 0])
        assert test.p_value(y) == pytest.approx(dense_p_value(z, x, y), rel=0.15)


@pytest.mark.parametrize("ratio", [0.3, 1 + 1e-9, 2, 30])
def test_the_saddlepoint_gives_the_tail_of_an_f_distribution(ratio):
    found = kernel_test.upper_tail(np.array([1 / 4, -ratio / 200]), np.array([4.0, 200]))
    assert found == pytest.approx(f.sf(ratio, 4, 200), rel=0.03)


def test_q_values_are_those_of_r():
    """p.adjust(c(0.01, 0.04, NA, 0.03, 0.5), "BH")"""
    found = q_values(pd.Series([0.01, 0.04, np.nan, 0.03, 0.5]))
    np.testing.assert_allclose(found, [0.04, 0.16 / 3, np.nan, 0.16 / 3, 0.5])


def test_the_kernel_test_finds_a_u_that_psi_misses():
    found = hb.screen(panel(), SPEC, "m*")
    table = found.screen.set_index("outcome")
    assert set(found.discoveries()["outcome"]) == {"m0", "m1"}
    assert table.loc["m1", "kernel_q_value"] < 1e-3 < 0.05 < table.loc["m1", "q_value"]
    assert list(table["n"][:3]) == [320, 320, 240]


@pytest.mark.parametrize(
    ("changes", "prefix"),
    [
        ({}, ""),
        ({"cluster": "home"}, ""),
        ({"weights": "w", "psu": "home"}, ""),
        ({"variance": ["age"]}, "robust_"),
        ({"impute": 3}, ""),
        ({"family": "logit"}, ""),
    ],
    ids=str,
)
def test_psi_is_that_of_regress(changes, prefix, monkeypatch):
    monkeypatch.setattr("hbkmr_engine.regressions.wqs.SPLITS", 2)
    data, spec = panel(160), SPEC.replace(outcome="m0", **changes)
    data.loc[:15, "age"] = np.nan
    data["m0"] = (data["m0"] > 0).astype(int) if spec.family == "logit" else data["m0"]
    found, alone = hb.screen(data, spec, "m0"), hb.regress(data, spec)
    columns = ["se", "lower", "upper", "p_value"]
    expected = alone.qgcomp[["psi", *(prefix + name for name in columns)]]
    np.testing.assert_allclose(found.screen[["psi", *columns]], expected, rtol=1e-7)
    np.testing.assert_allclose(found.weights["weight"].abs(), alone.qgcomp_weights["weight"], rtol=1e-7)
    assert found.screen["kernel_p_value"].isna().all() == bool(changes) == bool(found.methods["no_kernel_test"])


def test_an_outcome_that_cannot_be_tested_is_listed_and_the_rest_go_on():
    data = panel(120, 8)
    data[data.filter(like="m").columns.drop("home")] = np.exp(data.filter(regex=r"^m\d"))
    data = data.assign(m3=1.0, m4=data["m4"].where(data.index < 5), m5=data["m5"].mask(data.index == 7, 0.0))
    data = data.assign(m6=data["m6"].astype("str"), m7=data["sex"])
    found = hb.screen(data, SPEC, ["m0:m7"], transform="log")
    assert list(found.left_out["outcome"]) == ["m3", "m4", "m5", "m7"]
    assert "row 8" in found.left_out["reason"][2]
    plain = hb.screen(panel(120, 8), SPEC, ["m0", "m1", "m2", "m6"])
    pd.testing.assert_frame_equal(found.screen, plain.screen)


def test_a_code_for_missing_among_the_values_is_warned_of():
    data = panel()
    assert hb.screen(data, SPEC, "m*").methods["n_skewed"] == 0
    data.loc[:3, "m5"] = 999
    assert hb.screen(data, SPEC, "m*").methods["n_skewed"] == 1


def test_names_patterns_and_ranges_pick_columns():
    columns = ["age", "PC(16:0)", "PC(18:1)", "x[1]", "x[2]", "x*"]
    assert picked(["PC(16:0):x[1]"], columns) == ["PC(16:0)", "PC(18:1)", "x[1]"]
    assert picked(["X[?]", "pc(18:1)"], columns) == ["x[1]", "x[2]", "PC(18:1)"]
    assert picked(["x*"], columns) == ["x*"]
    assert picked(["*"], columns, ["age"]) == columns[1:]
    for wrong in ("age", "y*", "nothing"):
        with pytest.raises(hb.InputError, match=wrong.replace("*", r"\*")):
            picked([wrong], columns, ["age"])


@pytest.mark.parametrize(
    "changes", [{"family": "count"}, {"by": "sex", "covariates": []}, {"family": "logit", "matched": "home"}], ids=str
)
def test_what_a_screen_cannot_do_is_refused(changes):
    with pytest.raises(hb.InputError, match="A screen"):
        hb.screen(panel(), SPEC.replace(**changes), "m*")


def test_a_saved_screen_opens_as_it_was(tmp_path):
    found = hb.screen(panel().rename(columns={"m0": "=m0", "m1": "007"}), SPEC.replace(cluster="home"), "=m0:m3")
    found.save(tmp_path)
    found.save(tmp_path)
    opened = hb.Screen.load(tmp_path)
    pd.testing.assert_frame_equal(opened.screen, found.screen)
    assert opened.methods == found.methods


def test_missing_codes_and_uneven_spread_are_pointed_out():
    data = panel(600)
    assert hb.screen(data, SPEC, "m3:m9").methods["notes"] == []
    data.loc[:99, "m3"], data["m4"] = -99, data["m4"] * np.exp(0.4 * data["b"])
    coded, uneven = hb.screen(data, SPEC, "m3").methods["notes"][0], hb.screen(data, SPEC, "m4:m9").methods["notes"]
    assert '"m3" is -99 in 100 rows' in coded and 'The spread of 1 of the outcomes, such as "m4"' in uneven[-1]


def test_a_rare_outcome_is_left_out_or_pointed_out():
    data = panel()
    data = data.assign(**{f"n{count}": (data["m5"].rank() <= count) * 1 for count in (4, 15, 80)})
    found = hb.screen(data, SPEC.replace(family="logit", cluster="home"), "n*")
    assert list(found.left_out["outcome"]) == ["n4"] and list(found.screen["outcome"]) == ["n15", "n80"]
    [note] = found.methods["notes"]
    assert note.startswith('1 of the outcomes, such as "n15", have their rarer value')
