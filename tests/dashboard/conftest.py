import pytest

from app.dashboard import exchange
from tests.dashboard.visiting import STEPS_OF_SPEC, Visitor, application, fitted_analysis


@pytest.fixture(autouse=True)
def app_context():
    with application().test_request_context():
        yield


@pytest.fixture(autouse=True)
def draft_is_only_read(monkeypatch):
    """A page's panels share one draft, so one that changed it would mislead the rest."""

    def checked(page, view, request, changes=exchange._changes):
        reply = changes(page, view, request)
        assert not view.is_analysis or page.draft == page.trial_draft()
        return reply

    monkeypatch.setattr(exchange, "_changes", checked)


@pytest.fixture(scope="session")
def original(server):
    return fitted_analysis(server.workspace())


@pytest.fixture
def analysis(original):
    """A small analysis with BKMR and two variance models fitted, of which one is chosen. Free to change."""
    copy = original.duplicate()
    yield copy
    for job in copy.fits():
        if job.active:
            copy.cancel(job.id)


@pytest.fixture
def visitor(server, analysis):
    return Visitor(server.workspace(), analysis.id)


@pytest.fixture
def slugs():
    return [step.slug for step in STEPS_OF_SPEC]
