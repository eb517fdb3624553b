"""Pairs of a model's options, through a fit, a what-if and a report. Each pair works, or is refused with its reason."""

import random
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.report import write_report

OPTIONS = {
    "student": {"family": "student"},
    "logit": {"family": "logit", "outcome": "case"},
    "probit": {"family": "probit", "outcome": "case"},
    "count": {"family": "count", "outcome": "visits"},
    "survival": {"family": "survival", "outcome": "months", "event": "died"},
    "modifier": {"modifier": "sex"},
    "slope": {"cluster": "unit", "slope": "time"},
    "matching": {"family": "logit", "outcome": "case", "matched": "unit"},
    "clusters": {"cluster": "unit"},
    "imputation": {"impute": 2, "covariates": ["sex", "income"]},
    "survey": {"weights": "weight", "strata": "stratum", "psu": "psu"},
    "subgroups": {"by": "site"},
    "selection": {"selection": "component"},
}
PAIRS = [pair for pair in combinations(OPTIONS, 2) if not all("family" in OPTIONS[name] for name in pair)]
CHOSEN = random.Random(3).sample(PAIRS, 16)  # `python -m benchmarks.option_pairs` takes them all


def people(rows=180):
    """Simulated, in units of three rows with one case each. Lead raises every outcome."""
    rng, unit = np.random.default_rng(2), np.arange(rows) // 3
    data = pd.DataFrame(rng.lognormal(size=(rows, 2)), columns=["lead", "zinc"])
    eta = 0.8 * np.log(data["lead"]) + rng.normal(0, 0.3, rows)[unit]
    urge = eta + rng.gumbel(size=rows)
    return data.assign(
        y=eta + rng.normal(0, 0.7, rows),
        case=(urge == urge.groupby(unit).transform("max")) * 1,
        visits=rng.poisson(2 * np.exp(eta)),
        months=rng.exponential(np.exp(-eta)),
        died=(rng.random(rows) < 0.8) * 1,
        sex=rng.choice(["female", "male"], rows),
        income=np.where(rng.random(rows) < 0.1, np.nan, rng.normal(size=rows)),
        time=np.arange(rows) % 3 + rng.uniform(0, 0.5, rows),
        site=np.where(unit % 2, "north", "south"),
        unit=unit,
        psu=unit // 2,
        stratum=unit // 10,
        weight=rng.uniform(1, 2, rows),
    )


def outcome_of(pair, folder):
    """ "works", or the reason for which the pair or its what-if is refused."""
    model = {"outcome": "y", "exposures": ["lead", "zinc"], "covariates": ["sex"], "log": ["lead", "zinc"]}
    try:
        spec = hb.Spec(**model | OPTIONS[pair[0]] | OPTIONS[pair[1]])
        hb.prepare(people(), spec)
    except hb.InputError as error:
        return f"refused: {error}"
    result = hb.fit_subgroups(people(), spec) if spec.by else hb.fit(people(), spec)
    fits = list(result.fits.values()) if spec.by else [result]
    assert all(np.isfinite(fit.overall()[["est", "sd"]]).all(axis=None) for fit in fits)
    assert np.mean([np.ptp(fit.overall()["est"]) * np.sign(fit.overall()["est"].iloc[-1]) for fit in fits]) > 0
    scenarios, verdict = [hb.Scenario({"lead": "lead / 2"}, time=0.5 if spec.event else None)], "works"
    try:
        changes = [fit.whatif(scenarios[0]).query("measure == 'difference'")["est"].item() for fit in fits]
        assert np.mean(changes) < 0
    except hb.InputError as error:
        scenarios, verdict = [], f"no what-if: {error}"
    [page] = write_report(result if spec.by else fits, folder / "report.html", scenarios=scenarios, simulated=True)
    text = page.read_text().partition("<main>")[2].partition("</main>")[0]
    assert "Statistical methods" in text and ("were to" in text) == bool(scenarios)
    assert not {"nan", "None", "inf"} & set(text.replace(">", " ").replace("<", " ").replace("(", " ").split())
    return verdict


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("pair", CHOSEN, ids="+".join)
def test_a_pair_of_options_works_or_is_refused_with_its_reason(pair, tmp_path):
    outcome = outcome_of(pair, tmp_path)
    families = {OPTIONS[name].get("family") for name in pair}
    has_no_slope = "slope" in pair and families - {None, "student"}
    has_two_designs = len({"matching", "survey"} & set(pair)) + bool({"clusters", "slope"} & set(pair)) > 1
    if has_no_slope or has_two_designs:
        assert outcome.startswith("refused: ") and len(outcome.split()) > 10
    else:
        assert outcome.startswith("no what-if: ") if "matching" in pair else outcome == "works"
