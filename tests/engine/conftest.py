import pytest

import hbkmr_engine as hb


@pytest.fixture(scope="session")
def cohort():
    """A small simulated cohort: the table, and its true spec with two of the exposures."""
    simulated = hb.simulate(rows=140, seed=5)
    names = ("lead", "mercury")
    return simulated.data, simulated.spec.replace(exposures=names, log=names, covariates=("maternal_age", "sex"))


@pytest.fixture(scope="session")
def cohort_fit(cohort):
    return hb.fit(*cohort)
