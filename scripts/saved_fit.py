"""Make tests/engine/saved/VERSION: small fits to simulated data, in each stored format, that later versions must open.

    python -m scripts.saved_fit

Run this once for each release that changes a stored format. Never remake the fits of a released version.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import hbkmr_engine as hb
from hbkmr_engine.storage import write_csv
from tests.cohorts import cohort_of_every_kind

TARGET = Path(__file__).parents[1] / "tests" / "engine" / "saved" / hb.__version__
KEPT = ("overall", "single", "predictions", "coefficients", "variance_coefficients", "risk_difference", "pips")
ROWS = 90
RECIPE = hb.Recipe([hb.Join("laboratory.csv", ["id"]), hb.Derive("decades", "age / 10"), hb.Keep("age >= 22")])
SPEC = hb.Spec("score", ["lead", "mercury"], ["decades", "sex"], ["abs(lead)"], selection="component")
PLAIN = {"selection": None, "variance": []}
SURVEY = {"weights": "weight", "strata": "stratum", "psu": "psu"}
VARIATIONS = [
    hb.Variation("Heavy tails", PLAIN, heavy_tails=True),
    hb.Variation("Logit", PLAIN | {"outcome": "asthma", "family": "logit"}),
    hb.Variation("Count", PLAIN | {"outcome": "visits", "family": "count", "offset": "years"}),
    hb.Variation("Survival", PLAIN | {"outcome": "follow_up", "family": "survival", "event": "died"}),
    hb.Variation("Imputed survey", PLAIN | SURVEY | {"covariates": ["income"], "impute": 2}),
    hb.Variation("Sex", PLAIN | {"by": "sex"}),
    hb.Variation("Modifier", PLAIN | {"modifier": "sex", "r_prior": "log-normal:0.15"}),
    hb.Variation("Slope", PLAIN | {"cluster": "trio", "slope": "years"}),
    hb.Variation("Matched", PLAIN | {"outcome": "case", "family": "logit", "matched": "trio"}),
    hb.Variation("Loss", PLAIN | {"covariates": ["income"], "loss_weights": ["decades"]}),
    hb.Variation("Mediation", PLAIN, mediator="years"),
]
SCENARIOS = [hb.Scenario({"lead": "row_min(lead, 5.5)"}, name="Cap")]


def write_files(folder: Path) -> None:
    """people.csv and laboratory.csv, which `RECIPE` joins."""
    row, rng = np.arange(ROWS), np.random.default_rng(4)
    income = rng.normal(50, 9, ROWS).round(1)
    data = cohort_of_every_kind(ROWS).assign(id=row + 1, income=np.where(row % 5, income, np.nan))
    data = data.assign(weight=rng.integers(1, 4, ROWS), stratum=row % 9, psu=row // 9 % 2, trio=row // 3)
    data["case"] = (data["score"] == data.groupby("trio")["score"].transform("max")).astype(int)
    data.drop(columns=list(SPEC.exposures)).to_csv(folder / "people.csv", index=False)
    data[["id", *SPEC.exposures]].to_csv(folder / "laboratory.csv", index=False)


def main() -> None:
    shutil.rmtree(TARGET, ignore_errors=True)
    TARGET.mkdir()
    write_files(TARGET)
    study = hb.Study(SPEC, VARIATIONS, RECIPE, "people.csv", scenarios=SCENARIOS)
    (TARGET / "study.toml").write_text(study.to_toml(), encoding="utf-8")
    results = hb.run_study(TARGET / "study.toml", TARGET / "study")
    results.subgroups()["Sex"].save(TARGET / "subgroups")
    people = pd.read_csv(TARGET / "people.csv").merge(pd.read_csv(TARGET / "laboratory.csv"))
    hb.screen(people, hb.Spec("score", SPEC.exposures, ["sex"]), ["score", "years", "follow_up"]).save(
        TARGET / "screen"
    )
    for folder in (path.parent for path in TARGET.rglob("fit.json")):
        for path in folder.glob("*.csv"):
            if path.stem not in KEPT:
                path.unlink()
        # This one is not stored, so it shows that the draws still mean what they meant.
        write_csv(hb.load(folder).overall(reference=0.25), folder / "overall_against_lower_quartile.csv")


if __name__ == "__main__":
    main()
