"""`hbkmr fit`, `predict`, `compare` and `suggest`."""

import json

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.cli import main
from app.commands._searches import entries
from tests.cohorts import plain_cohort, with_outliers

pytestmark = pytest.mark.whole_fits

ESTIMATES = ["est", "sd", "lower", "upper"]
MODEL = ["--outcome", "behaviour_score", "--exposures", 'lead,"Hg, total"', "--log", "lead", "--covariates", "sex"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    data = plain_cohort(70).rename(columns={"mercury": "Hg, total"})
    data.loc[2, "lead"] = np.nan
    data.to_csv(folder / "data.csv", index=False)
    for name, more in (("plain", []), ("varying", ["--variance", "abs(lead),sex"])):
        assert main(["fit", str(folder / "data.csv"), *MODEL, *more, "--out", str(folder / name)]) == 0
    return folder


def test_fit_writes_the_documented_files(folder):
    out = folder / "varying"
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["n_used"], summary["converged"], summary["model"]) == (69, True, "HBKMR: abs(lead) + sex")
    assert summary["min_ess_bulk"] >= 400
    assert summary["max_rhat"] <= 1.01
    keys = {"overall": ["quantile"], "single": ["exposure", "fixed_quantile"], "curves": ["exposure", "value"]}
    for name, columns in (keys | {"predictions": ["row", "observed"]}).items():
        written, table = pd.read_csv(out / f"{name}.csv"), getattr(hb.load(out), name)()
        pd.testing.assert_frame_equal(written[columns + ESTIMATES], table[columns + ESTIMATES], check_dtype=False)
    assert pd.read_csv(out / "predictions.csv")["row"][:3].tolist() == [1, 2, 4]
    assert list(pd.read_csv(out / "draws.csv"))[:4] == ["chain", "draw", "tau", "r[lead]"]
    assert not (out / "pips.csv").exists()


def test_a_fit_that_did_not_converge_exits_with_3_and_says_so_everywhere(folder, monkeypatch, capsys):
    monkeypatch.setattr("hbkmr_engine.inference.sampler.MAX_DRAWS", 50)
    data, out = str(folder / "data.csv"), str(folder / "short")
    assert main(["fit", data, *MODEL, "--selection", "component", "--out", out]) == 3
    printed = capsys.readouterr()
    assert "DID NOT CONVERGE" in printed.out
    assert str(folder) not in printed.out
    assert "100%" in printed.err
    assert pd.read_csv(f"{out}/pips.csv")["exposure"].tolist() == ["lead", "Hg, total"]
    assert main(["predict", out, data, "--out", f"{out}.csv"]) == 3
    assert main(["compare", out, str(folder / "plain")]) == 3


def test_predict_gives_the_fits_own_predictions_for_its_own_rows(folder, capsys):
    assert main(["predict", str(folder / "varying"), str(folder / "data.csv"), "--out", str(folder / "new.csv")]) == 0
    new, own = pd.read_csv(folder / "new.csv"), pd.read_csv(folder / "varying" / "predictions.csv")
    assert new["note"][2] == "Missing: lead"
    np.testing.assert_allclose(new.drop(index=2)[ESTIMATES], own[ESTIMATES], atol=1e-4)
    assert "1 row with a missing value" in capsys.readouterr().err


def test_compare_gives_the_engines_comparison(folder):
    fits = [folder / "plain", folder / "varying"]
    assert main(["compare", *map(str, fits), "--out", str(folder / "compared.csv")]) == 0
    expected = hb.compare([hb.load(fit) for fit in fits]).sort_values("elpd_loo", ascending=False)
    written = pd.read_csv(folder / "compared.csv").drop(columns="fit")
    pd.testing.assert_frame_equal(written, expected.reset_index(drop=True), check_dtype=False)


def test_suggest_writes_the_fit_that_the_engine_suggests(folder, capsys):
    flags = ["--outcome", "behaviour_score", "--exposures", "cadmium", "--out", str(folder / "suggested")]
    assert main(["suggest", str(folder / "data.csv"), *flags]) == 0
    expected = hb.suggest(hb.read_table(folder / "data.csv"), hb.Spec("behaviour_score", ["cadmium"]))
    assert expected.verdict in capsys.readouterr().out
    assert hb.load(folder / "suggested").summary() == expected.fit.summary()
    assert hb.load(folder / "suggested" / "bkmr").summary() == expected.baseline.summary()


def test_suggest_recommends_heavy_tails_keeps_its_family_and_records_both(tmp_path, capsys):
    with_outliers().to_csv(tmp_path / "data.csv", index=False)
    command = ["suggest", str(tmp_path / "data.csv"), "--outcome", "y", "--exposures", "z", "--covariates", "site"]
    assert main([*command, "--out", str(tmp_path / "found")]) == 0
    assert '(--family "student")' in capsys.readouterr().out
    assert hb.load(tmp_path / "found").spec.family == "gaussian"
    [entry] = entries(tmp_path / "found")
    assert entry.search.tails.recommended and "Set aside (heavy tails)" in entry.search.results

    assert main([*command, "--family", "logit", "--out", str(tmp_path / "never")]) == 2
    assert "nothing to search" in capsys.readouterr().err and not (tmp_path / "never").exists()


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        ("data.csv", ["--covariates", "sexx"], 'no column "sexx". Did you mean "sex"?'),
        ("data.csv", ["--outcome", "district"], '"district" must hold numbers'),
        ("data.csv", ["--r-prior", "normal"], "not a prior on r"),
        ("data.csv", ["--reference", "sex"], "COLUMN=LEVEL"),
        ("absent.csv", [], "absent.csv"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(folder, capsys, data, flags, message):
    assert main(["fit", str(folder / data), *MODEL, *flags, "--out", str(folder / "never")]) == 2
    assert message in capsys.readouterr().err
    assert not (folder / "never").exists()
