"""Loads the fixtures that start real servers and a real browser. pytest takes plugins only from here."""

from pathlib import Path

pytest_plugins = ["tests.stack"] + ["tests.browser"] * (Path(__file__).parent / "tests/browser.py").exists()
