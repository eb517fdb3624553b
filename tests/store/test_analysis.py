import io

import pandas as pd
import pytest

from hbkmr_engine import Append, InputError, Keep, Recipe
from hbkmr_store import Analysis, Denied
from hbkmr_store.schema import Base
from tests.stack import SPEC, cohort


def _edit(analysis):
    with analysis.edit() as document:
        document["changed"] = True


# Every public method of Analysis, the least role that it needs, and a call of it.
METHODS = {
    "shares": ("view", lambda a, job: a.shares()),
    "reading": ("view", lambda a, job: a.reading()),
    "table": ("view", lambda a, job: a.table()),
    "attachment": ("view", lambda a, job: a.attachment(a.dataset.id)),
    "attachments": ("view", lambda a, job: a.attachments()),
    "attached_bytes": ("view", lambda a, job: a.attached_bytes(a.dataset.id, 10)),
    "fit": ("view", lambda a, job: a.fit(SPEC)),
    "fits": ("view", lambda a, job: a.fits()),
    "history": ("view", lambda a, job: a.history()),
    "search": ("view", lambda a, job: a.search(SPEC)),
    "job": ("view", lambda a, job: a.job(job)),
    "calculate": ("view", lambda a, job: a.calculate("overall", fits=[SPEC])),
    "calculation": ("view", lambda a, job: a.calculation("overall", fits=[SPEC])),
    "follow_up": ("view", lambda a, job: a.follow_up(a.job(job))),
    "unasked_fits": ("view", lambda a, job: a.unasked_fits()),
    "refit": ("edit", lambda a, job: a.refit([a.job(job)])),
    "note_view": ("view", lambda a, job: a.note_view()),
    "note_download": ("view", lambda a, job: a.note_download("report")),
    "edit": ("edit", lambda a, job: _edit(a)),
    "update": ("edit", lambda a, job: a.update(changed=True)),
    "rename": ("edit", lambda a, job: a.rename("new")),
    "attach": ("edit", lambda a, job: a.attach("b.csv", io.BytesIO(b"x\n1\n"))),
    "start_fit": ("edit", lambda a, job: a.start_fit(SPEC.replace(seed=2))),
    "start_fits": ("edit", lambda a, job: a.start_fits([(a.reading().id, SPEC.replace(seed=3))])),
    "cancel_fits": ("edit", lambda a, job: a.cancel_fits([job])),
    "return_to": ("edit", lambda a, job: a.return_to(a.reading().id)),
    "start_search": ("edit", lambda a, job: a.start_search(SPEC)),
    "cancel": ("edit", lambda a, job: a.cancel(job)),
    "retry": ("edit", lambda a, job: a.retry(job)),
    "remove_fit": ("edit", lambda a, job: a.remove_fit(SPEC)),
    "data": ("view", lambda a, job: a.data()),
    "set_recipe": ("edit", lambda a, job: a.set_recipe(Recipe([Keep("lead > 1")]))),
    "preview": ("view", lambda a, job: a.preview(Recipe([Keep("lead > 2")]))),
    "propose": ("view", lambda a, job: a.propose(Recipe(), Append(a.dataset.filename))),
    "prepared": ("view", lambda a, job: a.prepared(Recipe([Keep("lead > 3")]))),
    "start_from": ("edit", lambda a, job: a.start_from(Append("b.csv"))),
    "reread": ("edit", lambda a, job: a.reread({"sheet": 2})),
    "duplicate": ("owner", lambda a, job: a.duplicate()),
    "files": ("edit", lambda a, job: a.files()),
    "delete_file": ("owner", lambda a, job: a.delete_file(a.dataset.id)),
    "share": ("owner", lambda a, job: a.share("nobody", "edit")),
    "events": ("owner", lambda a, job: a.events(10)),
    "delete": ("owner", lambda a, job: a.delete()),
}


def contents(store):
    with store.read() as session:
        return [session.execute(table.select()).all() for table in Base.metadata.sorted_tables]


@pytest.fixture
def analysis(owner, hand):
    analysis = owner.create("a.csv", cohort())
    hand.finish(hand.claim("quick"), table=pd.DataFrame({"x": [1]}), profile={"columns": [], "how": {}, "notes": []})
    return analysis


def test_every_method_has_a_stated_role():
    assert {name for name in dir(Analysis) if callable(getattr(Analysis, name)) and name[0] != "_"} == set(METHODS)


@pytest.mark.parametrize(("role", "allowed"), [(None, ()), ("view", ("view",)), ("edit", ("view", "edit"))])
def test_a_role_allows_what_it_should_and_nothing_else(analysis, other, store, role, allowed):
    job = analysis.start_fit(SPEC).id
    analysis.share(other.user.id, "edit")
    theirs = other.open(analysis.id)
    analysis.share(other.user.id, role)  # after it was opened, which must make no difference
    for needed, call in METHODS.values():
        if needed in allowed:
            call(theirs, job)
            continue
        before = contents(store)
        with pytest.raises(Denied):
            call(theirs, job)
        assert contents(store) == before


def test_a_private_analysis_looks_like_one_that_does_not_exist(analysis, other):
    messages = set()
    for analysis_id in (analysis.id, "0" * 32, "a\0b", None, ["list"]):
        with pytest.raises(Denied) as denied:
            other.open(analysis_id)
        messages.add(str(denied.value))
    assert len(messages) == 1
    assert other.analyses() == []


def test_one_analysis_gives_no_way_into_another(analysis, other):
    job, mine = analysis.start_fit(SPEC), other.create("mine.csv", cohort())
    for reach in (mine.job, mine.cancel, mine.retry, lambda job_id: mine.cancel_fits([job_id])):
        with pytest.raises(Denied):
            reach(job.id)
    for reach in (mine.return_to, lambda reading_id: mine.start_fits([(reading_id, SPEC)])):
        with pytest.raises(Denied):
            reach(job.reading_id)
    with pytest.raises(Denied):
        mine.calculate("predict", upload=analysis.dataset.id)
    with pytest.raises(Denied):
        mine.calculate("describe", table=analysis.reading())
    with pytest.raises(Denied):
        mine.attached_bytes(analysis.dataset.id, 10)


@pytest.mark.parametrize("name", ["read", "check", "fit", "search"])
def test_a_calculation_cannot_stand_in_for_a_fit(analysis, name):
    with pytest.raises(InputError):
        analysis.calculate(name, SPEC.to_dict())


def test_results_belong_to_the_reading_that_they_came_from(analysis):
    fit = analysis.start_fit(SPEC)
    analysis.reread({"sheet": 2})
    assert (analysis.options, analysis.fit(SPEC), analysis.fits()) == ({"sheet": 2}, None, [])
    analysis.reread({})
    assert analysis.fit(SPEC).id == fit.id


def test_a_batch_of_fits_shares_those_that_are_identical_and_stops_as_one(analysis, hand):
    adults, main = analysis.prepared(Recipe([Keep("age >= 20")])), analysis.start_fit(SPEC)
    jobs = analysis.start_fits([(None, SPEC), (adults.id, SPEC), (adults.id, SPEC), (None, SPEC.replace(seed=2))])
    assert (jobs[0].id, jobs[1].id) == (main.id, jobs[2].id)
    assert [is_current for _, is_current in analysis.history()] == [True, False, True]
    hand.finish(hand.claim("quick"))  # the table
    analysis.cancel_fits([job.id for job in jobs])
    assert (hand.claim("quick"), hand.claim("fits")) == (None, None)

    analysis.return_to(adults.id)
    assert (analysis.recipe, analysis.fit(SPEC).id) == (Recipe([Keep("age >= 20")]), jobs[1].id)
    with pytest.raises(InputError, match="not a table"):
        analysis.start_fits([(None, SPEC.replace(seed=3)), (main.id, SPEC)])
    assert len(analysis.history()) == 3


def test_someone_with_one_fit_goes_ahead_of_the_rest_of_a_study(analysis, other, hand):
    study = analysis.start_fits([(None, SPEC.replace(seed=seed)) for seed in range(5)])
    theirs = other.create("b.csv", cohort()).start_fit(SPEC)
    hand.drain()
    assert [hand.claim(pid=pid).id for pid in range(3)] == [study[0].id, theirs.id, study[1].id]


def test_a_failed_edit_changes_nothing(analysis, owner):
    with pytest.raises(ZeroDivisionError), analysis.edit() as document:
        document["half"] = "done"
        document["rest"] = 1 / 0
    assert analysis.document == owner.open(analysis.id).document == {}


def test_names_are_one_line_of_bounded_text(analysis):
    analysis.rename("  <b>Pb</b>\n\0 µg ")
    assert analysis.name == "<b>Pb</b> µg"
    analysis.rename("x" * 1000)
    assert len(analysis.name) == 200
    with pytest.raises(InputError, match="Give a name"):
        analysis.rename(" ")
