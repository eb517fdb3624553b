"""Heteroscedastic Bayesian kernel machine regression: a table goes in, tidy tables come out."""

from hbkmr_engine.data.design import Design, prepare
from hbkmr_engine.errors import InputError
from hbkmr_engine.reading import read_table
from hbkmr_engine.simulation import example, simulate
from hbkmr_engine.spec import Spec
from hbkmr_engine.steps import Progress

__version__ = "0.1.0"
