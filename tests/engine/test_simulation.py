import numpy as np
import pytest

import hbkmr_engine as hb

METALS = ["lead", "mercury", "manganese", "cadmium"]


def test_the_example_is_shaped_like_the_papers_first_study():
    data, spec = hb.example()
    correlations = data[METALS].corr("spearman").to_numpy()[np.triu_indices(4, 1)]
    assert hb.prepare(data, spec).n_used == 692
    assert data[METALS].median().tolist() == pytest.approx([1.8, 3.0, 13, 0.19], rel=0.06)
    assert (correlations.min(), correlations.max()) == pytest.approx((-0.25, 0.5), abs=0.07)
    assert data["district"].value_counts(normalize=True).round(2).tolist() == [0.59, 0.23, 0.17]


def test_the_stated_truth_is_the_truth():
    simulated = hb.simulate(rows=20_000, seed=2)
    errors = (simulated.data["behaviour_score"] - simulated.mean) / simulated.sd
    assert errors.groupby(simulated.data["district"]).std().tolist() == pytest.approx([1, 1, 1], abs=0.04)
    assert errors.mean() == pytest.approx(0, abs=0.03)
    assert np.ptp(hb.simulate(heteroscedasticity=0).sd) == 0
