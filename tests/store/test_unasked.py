"""A fit that follows another unasked is in nobody's way, and in nobody's history."""

import pytest

from hbkmr_store import queue
from tests.stack import SPEC, cohort

TWIN = SPEC.replace(r_prior="log-normal:0.1")


@pytest.fixture
def analysis(owner, hand):
    """Its main fit is done, and the twin is queued."""
    analysis = owner.create("a.csv", cohort())
    main = analysis.start_fit(SPEC)
    hand.drain()
    hand.drain(queue.FITS)
    analysis.follow_up(main)
    request = queue.Request(queue.FIT, analysis.dataset.id, TWIN.to_dict(), {"reading": main.reading_id})
    hand.end(hand.claim(queue.QUICK), queue.wait_for, [request])
    hand.drain()
    return analysis


def test_it_waits_for_a_later_fit_and_gives_up_its_slot_to_one(analysis, hand, store):
    later = analysis.start_fit(SPEC.replace(seed=2))
    hand.drain()
    first, twin = hand.claim(), hand.claim(pid=2)
    assert (first.id, twin.id) == (later.id, analysis.fit(TWIN).id)
    with store.read() as session:
        assert not queue.is_in_the_way(session, twin)
    analysis.start_fit(SPEC.replace(seed=3))
    hand.drain()
    with store.read() as session:
        assert queue.is_in_the_way(session, twin) and not queue.is_in_the_way(session, first)


def test_it_joins_the_history_only_of_an_analysis_that_asks_for_it(analysis, owner, hand, store):
    again = owner.create("a.csv", cohort())
    again.follow_up(again.start_fit(SPEC))
    copy = analysis.duplicate()
    copy.calculate("effect", fits=copy.unasked_fits())
    for each in (analysis, again, copy):
        assert ([job.spec for job in each.fits()], [job.spec for job in each.unasked_fits()]) == ([SPEC], [TWIN])
    copy.start_fit(TWIN)
    assert (len(copy.fits()), copy.unasked_fits(), len(analysis.fits())) == (2, [], 1)
    twin = hand.claim()
    with store.read() as session:
        assert not queue.is_unasked(session, twin)
