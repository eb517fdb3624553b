"""Mediation, against effects that are known because the data are simulated."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hbkmr_engine as hb
from app.cli import main
from hbkmr_engine.analyses.mediation import designs_for
from hbkmr_engine.analyses.mediator_models import cautions
from hbkmr_engine.estimands import mediation
from hbkmr_engine.messages import code_of
from hbkmr_engine.reading import as_reading

SPEC = hb.Spec("y", ["a"], ["x"])
STUDY = """\
[data]
file = "people.csv"

[model]
outcome = "y"
exposures = ["a"]
covariates = ["x"]

[[variation]]
name = "Through m"
mediator = "m"
to_quantile = 0.9
"""


@pytest.fixture(autouse=True)
def fewer_draws(monkeypatch):
    monkeypatch.setattr(mediation, "DRAWS", 300)


def people(rows=120):
    rng = np.random.default_rng(2)
    a, x, own, error = rng.standard_normal((4, rows))
    data = pd.DataFrame({"a": a, "x": x, "m": a + 0.5 * x + own, "site": np.arange(rows) // 4})
    return data.assign(y=0.6 * a + data["m"] + 0.5 * error, kind=rng.choice(list("pqr"), rows))


def designs(data, spec=SPEC, mediator="m", variance=(), quantiles=mediation.QUANTILES):
    return designs_for(as_reading(data), spec, mediator, variance, quantiles)


def near(row, truth):
    return abs(row["est"] - truth) < 3 * row["sd"]


@pytest.mark.parametrize("family", ["gaussian", "logit"])
def test_one_draw_gives_what_simulating_the_mediator_gives(family):
    """With a logged mediator whose variance moves with the exposure, and an h that bends and interacts."""
    data = people().assign(m=lambda d: np.exp(d["m"]), y=lambda d: d["y"] if family == "gaussian" else 1 * (d["y"] > 0))
    outcome, mediator = designs(data, SPEC.replace(family=family, log=["m"]), variance=["a"])
    through = mediation._Mediator(mediator, mediation.QUANTILES)
    model = mediation._Outcome(outcome, through, mediation.QUANTILES)
    z, beta, gamma, x = model.exposures[:, 0], np.array([0.3, 0.7]), np.array([-0.5, 0.6]), outcome.matrices.x

    def h(exposure, kernel_input):
        return np.sin(2 * kernel_input) * (1 + exposure) + kernel_input**2

    first = mediation._Drawn(0.5 * z, 0.2 * x[:, 0], beta[:1], gamma)
    second = mediation._Drawn(h(*model.profiles.transpose(2, 0, 1)), x @ beta, beta, gamma)
    found = model.expected(second, *through.distributions(first))

    def expected(exposure, log_m):
        table = pd.DataFrame({"a": 0.0, "x": np.tile(data["x"], len(log_m)), "m": log_m.ravel()})
        inputs, covariates, _ = outcome.coding.predictors(table)
        return outcome.family.mean(h(exposure, inputs[:, 1]) + covariates @ beta).mean()

    noise = np.random.default_rng(1).standard_normal((4000, len(data)))
    drawn = [0.5 * at + first.rest + np.exp((gamma[0] + gamma[1] * at) / 2) * np.r_[noise, -noise] for at in z]
    low, high = map(mediator.coding.outcome.restore, drawn)
    median = np.full((1, len(data)), np.log(data["m"]).median())
    plain = [expected(z[0], low), expected(z[1], low), expected(z[1], high), *(expected(at, median) for at in z)]
    assert found[[0, 1, 2, 4, 7]] == pytest.approx(plain, abs=0.003)


def test_both_fits_have_the_rows_that_either_needs():
    data = people().assign(v=lambda d: d["x"].mask(d.index < 3) ** 2)
    data.loc[10, "y"] = data.loc[20, "m"] = np.nan
    outcome, mediator = designs(data, SPEC.replace(covariates=["x", "m"], variance=["kind"]), "M", ["v"])
    assert outcome.n_used == 115 and outcome.data.index.equals(mediator.data.index)
    assert (mediator.spec.covariates, mediator.spec.variance, outcome.spec.variance) == (("x",), ("v",), ("kind",))


@pytest.mark.parametrize(
    ("direct", "indirect", "expected"),
    [(3, 1, 0.25), (-1, -3, 0.75), (4, -1, np.nan), (-1, 4, np.nan), (0.1, 0.1, np.nan), (0, 0, np.nan)],
)
def test_the_proportion_needs_a_clear_total_and_parts_of_its_sign(direct, indirect, expected):
    noise = np.linspace(-0.5, 0.5, 101)
    assert mediation.proportion(direct + noise, indirect + noise)[0] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("changes", "arguments", "code"),
    [
        ({"family": "count"}, {}, "mediation-family"),
        *(({name: "site"}, {}, "mediation-refused") for name in ("weights", "by", "modifier", "imputed")),
        ({"impute": 2}, {}, "mediation-refused"),
        ({"loss_weights": ["x"]}, {}, "mediation-refused"),
        ({"covariates": ["spline(m)"]}, {}, "mediator-terms"),
        ({}, {"mediator": "a"}, "second-role"),
        ({}, {"mediator": "kind"}, "mediator-levels"),
        ({}, {"variance": ["y"]}, "mediator-variance"),
        ({}, {"mediator": "high", "variance": ["x"]}, "mediator-variance"),
        ({"cluster": "site"}, {"mediator": "of_site"}, "mediator-of-clusters"),
        ({}, {"quantiles": (0.5, 0.5)}, "same-profiles"),
    ],
)
def test_what_cannot_be_done_is_refused(changes, arguments, code):
    data = people().assign(high=lambda d: 1 * (d["m"] > 0), of_site=lambda d: d["site"] ** 0.5)
    with pytest.raises(hb.InputError) as raised:
        designs(data, SPEC.replace(**changes), **arguments)
    assert code_of(raised.value.problems[0]) == code


@pytest.mark.slow
def test_a_yes_no_mediator_of_a_yes_no_outcome_gives_risk_differences():
    rng, data = np.random.default_rng(4), people(300)
    is_high = rng.random(300) < expit(1.5 * data["a"])
    data = data.assign(m=np.where(is_high, "yes", "no"), y=1 * (rng.random(300) < expit(2.5 * is_high - 1.2)))
    found = hb.mediate(data, SPEC.replace(family="logit"), "m")
    table, shift = found.effects().set_index("effect"), np.diff(expit(1.5 * data["a"].quantile([0.25, 0.75])))[0]
    assert near(table.loc["indirect"], shift * (expit(1.3) - expit(-1.2))) and table.loc["indirect", "lower"] > 0
    assert near(table.loc["direct"], 0) and near(found.paths().iloc[0], shift)
    assert table["at"].dropna().to_dict() == {"controlled_0": "no", "controlled_1": "yes"}


@pytest.mark.slow
def test_the_command_works_with_clusters_and_selection_and_may_replace_its_own_folder(tmp_path):
    data = people().assign(y=lambda d: d["y"] + np.sin(d["site"]), b=lambda d: np.cos(7.0 * d.index))
    data.to_csv(tmp_path / "people.csv", index=False)
    flags = ["--outcome=y", "--exposures=a,b", "--covariates=x", "--cluster=site", "--selection=component"]
    assert main(["mediate", str(tmp_path / "people.csv"), *flags, "--mediator=m", f"--out={tmp_path / 'out'}"]) == 0
    table = pd.read_csv(tmp_path / "out" / "mediation.csv", index_col="effect")
    rise = np.diff(data["a"].quantile([0.25, 0.75]))[0]
    assert near(table.loc["direct"], 0.6 * rise) and near(table.loc["indirect"], rise)
    assert table.loc[["direct", "indirect"], "est"].sum() == pytest.approx(table.loc["total", "est"])
    assert table.loc["controlled_50", "at"] == pytest.approx(data["m"].median())
    hb.Mediation(*(hb.load(tmp_path / "out" / name) for name in ("outcome", "mediator"))).save(tmp_path / "out")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / "mediation.csv", index_col="effect"), table)


@pytest.mark.slow
def test_a_study_with_a_mediator_reaches_the_report_and_its_bundle(tmp_path):
    data = people()
    data.to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    results = hb.run_study(tmp_path / "study.toml", tmp_path / "out", jobs=1)
    table = pd.read_csv(tmp_path / "out" / "mediation.csv", index_col="effect")
    assert near(table.loc["indirect"], np.diff(data["a"].quantile([0.25, 0.9]))[0])
    assert len(results.conclusion()) == 1  # since neither of its fits is a check on the main model
    for name in ("report.html", "bundle.zip"):
        assert main(["report", str(tmp_path / "out"), f"--out={tmp_path / name}"]) == 0
    text = (tmp_path / "report.html").read_text("utf-8")
    assert f"proportion mediated was {table.loc['indirect', 'proportion']:.0%}" in text
    assert text.count("no unmeasured confounding of m with") == 1
    with zipfile.ZipFile(tmp_path / "bundle.zip") as bundle:
        assert hb.Study.from_toml(bundle.read("study.toml")).variations == results.study.variations
        assert pd.read_csv(bundle.open("fits/study/mediation.csv"))["est"].tolist() == pytest.approx(list(table["est"]))


def test_a_skewed_mediator_and_a_covariate_derived_from_it_are_pointed_out():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"z": rng.normal(size=200)})
    data["crp"] = np.exp(data["z"] + rng.normal(size=200))
    prepared = hb.Recipe([hb.Derive("high", "crp > 1")]).apply(data)

    def codes(**options):
        return [each.code for each in cautions(hb.prepare(prepared, hb.Spec("crp", ["z"], **options)))]

    assert (codes(), codes(log=["crp"])) == (["skewed-mediator"], [])
    assert codes(log=["crp"], covariates=["high"]) == ["derived-unchanged"]
