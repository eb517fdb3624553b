"""Shares the tests out under `--dist loadgroup`: costly fixtures are made once, and no long test runs on alone."""

from collections import Counter

import pytest

# The session's fixtures that take longest to make, and the group whose process makes each.
GROUPS = {"awkward": "reports", "elaborate": "reports", "lone": "reports", "family_folders": "families"}


def group_of(item):
    """The group that a test names, or else that of a costly fixture, or else its file if that shares a fixture."""
    if named := item.get_closest_marker("xdist_group"):
        return named.args[0]
    fixtures = {name: definitions[-1].scope for name, definitions in item._fixtureinfo.name2fixturedefs.items()}
    if costly := [group for name, group in GROUPS.items() if fixtures.get(name) == "session"]:
        return costly[0]
    return item.nodeid.partition("::")[0] if "module" in fixtures.values() else None


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    if not getattr(config.option, "loadgroup", False):
        return (yield)
    for item in items:
        if (group := group_of(item)) and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(group))
    yield
    slow = Counter(group_of(item) or item for item in items if item.get_closest_marker("slow"))
    # Groups with the most slow tests start first, then other slow tests. Quick ones fill the gaps at the end.
    items.sort(key=lambda item: -slow[group_of(item) or item])
