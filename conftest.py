"""Loads the fixtures that start real servers and a real browser. pytest takes plugins only from here."""

pytest_plugins = ["tests.stack", "tests.browser"]
