"""Decides which tests have short fits: all but the engine's own, and those that are marked `whole_fits`."""

import importlib
import os
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.short_fits.sitecustomize import CONVERGENCE, MODULES, shorten

ENGINE_TESTS = "tests/engine"
# These state the stopping rule or go by it, and hold copies of its limits.
READERS = ("hbkmr_engine.results.prognosis", "app.report.sections.methods", "app.report.manuscript.methods")

_patch, _is_short = pytest.MonkeyPatch(), False


def _set_length(is_short):
    global _is_short
    _patch.undo()
    _is_short = is_short
    if not is_short:
        return
    modules = {name: importlib.import_module(name) for name in (*MODULES, *READERS)}
    for name in MODULES:
        shorten(modules[name], _patch.setattr)
    for reader in map(modules.get, READERS):
        for limit in {"MIN_ESS", "MAX_RHAT", "MAX_PIP_ERROR"} & vars(reader).keys():
            _patch.setattr(reader, limit, getattr(modules[CONVERGENCE], limit))
    _patch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
    _patch.syspath_prepend(Path(__file__).parent)  # from which a study makes its processes' PYTHONPATH


@contextmanager
def _length_for(node, place):
    before, is_short = _is_short, not (place.startswith(ENGINE_TESTS) or node.get_closest_marker("whole_fits"))
    if is_short != before:
        _set_length(is_short)
    try:
        yield
    finally:
        if is_short != before:
            _set_length(before)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with _length_for(item, item.nodeid):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_fixture_setup(fixturedef, request):
    """A fixture that tests share goes by where it is defined, and not by the test that first asks for it."""
    with _length_for(request.node, request.node.nodeid or fixturedef.baseid):
        return (yield)
