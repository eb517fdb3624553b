"""Loads the fixtures that start real servers and a real browser. pytest takes plugins only from here."""

import gc
import os

# As the `hbkmr` command does, before NumPy loads. Idle threads would spin on the cores that other tests need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(20_000)  # as in the web server, since imports and pages make objects by the thousand

pytest_plugins = ["tests.stack", "tests.browser", "tests.scheduling", "tests.short_fits.plugin"]


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk through every library and every test
