"""A program written against a release keeps working. scripts/surface.py made each list from that release."""

import re
from pathlib import Path

import pytest

from scripts.surface import promises


@pytest.fixture(scope="module")
def present(tmp_path_factory):
    return set(promises(tmp_path_factory.mktemp("surface")))


@pytest.mark.slow
@pytest.mark.parametrize("version", ["0.1.0", "0.2.0", "0.3.0"])
def test_a_release_only_adds(version, present):
    released = Path(__file__).with_name(f"{version}.txt").read_text("utf-8").splitlines()
    assert [promise for promise in released if promise not in present] == []


def test_the_manual_names_every_member_that_is_new_since_the_first_release():
    manual = "".join(page.read_text("utf-8") for page in Path(__file__).parents[2].glob("docs/*.md"))
    code = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    first, latest = (
        set(Path(__file__).with_name(f"{v}.txt").read_text("utf-8").splitlines()) for v in ("0.1.0", "0.3.0")
    )
    members = [line for line in latest - first if line.startswith("member ")]
    assert members and sorted(line for line in members if line.rpartition(".")[2] not in code) == []
