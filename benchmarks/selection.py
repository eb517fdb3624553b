"""Selection among NHANES's 18 pollutants: convergence, agreement between two seeds, and CPU time.

python benchmarks/selection.py
"""

import time

import cases
import pandas as pd

import hbkmr_engine as hb


def main() -> None:
    rows = []
    for selection in ("grouped", "component"):
        data, spec = cases.nhanes_pollutants(selection, variance=())
        fits, seconds = [], []
        for seed in (1, 2):
            start = time.process_time()
            fits.append(hb.fit(data, spec.replace(seed=seed)))
            seconds.append(time.process_time() - start)
        first, second = (fit.pips()[["pip", "group_pip", "conditional_pip"]] for fit in fits)
        rows.append(
            {
                "Selection": selection,
                "Converged": f"{sum(fit.converged for fit in fits)} of 2",
                "CPU s": ", ".join(f"{value:.0f}" for value in seconds),
                "Draws": ", ".join(f"{fit.summary()['draws']:,}" for fit in fits),
                "Largest gap between the seeds' PIPs": f"{(first - second).abs().max(axis=None):.3f}",
            }
        )
    cases.show(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
