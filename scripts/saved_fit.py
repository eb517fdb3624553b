"""Make tests/engine/saved/VERSION: a small fit, to simulated data, that later versions must open.

    python -m scripts.saved_fit

Run this once for each release that changes a stored format. Never remake the fit of a released version.
"""

import shutil
from pathlib import Path

import hbkmr_engine as hb
from hbkmr_engine.storage import write_csv

TARGET = Path(__file__).parents[1] / "tests" / "engine" / "saved" / hb.__version__
KEPT = ("overall", "single", "predictions", "coefficients", "variance_coefficients", "cluster_sd", "pips")


def main() -> None:
    data = hb.simulate(rows=160, seed=2).data.assign(family=lambda table: table.index // 2)
    metals = ["lead", "mercury"]
    spec = hb.Spec(
        "behaviour_score", metals, ["sex"], ["abs(lead)"], log=metals, selection="component", cluster="family"
    )
    fit = hb.fit(data, spec)
    shutil.rmtree(TARGET, ignore_errors=True)
    fit.save(TARGET)
    for path in TARGET.glob("*.csv"):
        if path.stem not in KEPT:
            path.unlink()
    write_csv(fit.overall(reference=0.25), TARGET / "overall_against_lower_quartile.csv")


if __name__ == "__main__":
    main()
