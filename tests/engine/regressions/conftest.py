import pytest

from hbkmr_engine.regressions import marginal, permutation, wqs


@pytest.fixture
def few_splits(monkeypatch):
    """WQS is nearly all of the work, and most tests need only that it runs."""
    for name, count in (("SPLITS", 5), ("LEAST_SPLITS", 4), ("BOOTSTRAPS", 20)):
        monkeypatch.setattr(wqs, name, count)
    monkeypatch.setattr(permutation, "PERMUTATIONS", 19)
    monkeypatch.setattr(marginal, "RESAMPLES", 40)
