from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference results that sits beside the checkout."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the public data and reference results in ../shared, which is absent")
    return SHARED
