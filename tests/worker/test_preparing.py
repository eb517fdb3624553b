"""Recipes through a real `hbkmr serve`."""

import io

import pandas as pd
import pytest

from hbkmr_engine import Append, Derive, InputError, Join, Keep, Recipe, Spec
from hbkmr_engine.preparing.recipe import Record
from hbkmr_store import Workspace, backup
from hbkmr_store.store import Store
from tests.cohorts import plain_cohort
from tests.stack import Server, finished

PEOPLE = plain_cohort(40).assign(id=range(40))
SPEC = Spec("behaviour_score", ["lead", "half"])


def as_file(table):
    return io.BytesIO(table.to_csv(index=False).encode())


@pytest.fixture
def analysis(server):
    analysis = server.workspace().create("people.csv", as_file(PEOPLE.drop(columns="mercury")))
    yield analysis
    analysis.delete()


@pytest.fixture
def recipe(analysis):
    lab = analysis.attach("lab.csv", as_file(PEOPLE[["id", "mercury"]][::-1]))
    return Recipe([Join("lab.csv", "id", sha256=lab.sha256), Keep("id >= 5"), Derive("half", "mercury / 2")])


def test_a_fit_rests_on_the_recipe_and_undoing_a_step_brings_it_back(analysis, recipe):
    plain = analysis.reading().id
    analysis.set_recipe(recipe)
    job = finished(analysis, analysis.start_fit(SPEC))
    design = job.load().design
    assert design.data.index.tolist() == list(range(6, 41))
    assert design.data["half"].tolist() == pytest.approx((PEOPLE["mercury"][5:] / 2).tolist())
    assert (design.preparation.recipe, design.preparation.name) == (recipe, "people.csv")
    assert analysis.data().left_out["id"].tolist() == [0, 1, 2, 3, 4]

    analysis.set_recipe(recipe.replace(steps=[*recipe.steps, Keep("id < 30")]))
    assert analysis.fit(SPEC) is None
    assert analysis.set_recipe(Recipe()).id == plain
    analysis.set_recipe(recipe)
    assert analysis.fit(SPEC).id == job.id


def test_options_reach_every_column_and_go_with_the_step_that_made_it(analysis, recipe):
    plain = analysis.reading().id
    analysis.set_recipe(recipe)
    options = {"missing": {"mercury": [str(PEOPLE["mercury"][7])]}, "types": {"half": "category"}}
    finished(analysis, analysis.reread(options))
    assert (analysis.recipe, analysis.options) == (recipe, options)
    half = analysis.table(["half"])["half"]
    assert (half.dtype, pd.isna(half[8])) == ("category", True)
    assert analysis.set_recipe(Recipe()).id == plain


def test_previews_change_nothing(analysis, recipe):
    proposal = finished(analysis, analysis.propose(Recipe(), Append("lab.csv"))).stage("result")
    assert (proposal["keys"][0]["key"], proposal["keys"][0]["matched"], proposal["shared"]) == ("id", 40, ["id"])
    preview = finished(analysis, analysis.preview(recipe))
    assert [done.removed for done in Record.from_dict(preview.result("record")).steps] == [0, 5, 0]
    assert [column["name"] for column in preview.result("profile")] == ["half"]
    assert analysis.preview(recipe).id == preview.id
    refused = finished(analysis, analysis.preview(Recipe([Keep("id > 99")])))
    assert "leaves no rows" in refused.problems[0]
    assert not analysis.recipe


def test_a_step_names_only_files_of_its_own_analysis(server, analysis, recipe):
    other = server.workspace().create("others.csv", as_file(PEOPLE))
    for ask in (other.set_recipe, other.preview):
        with pytest.raises(InputError, match='no file "lab'):
            ask(recipe)
    other.delete()
    analysis.attach("photo.csv", io.BytesIO(b"\x89PNG\r\n\x1a\n" + bytes(range(256))))
    job = finished(analysis, analysis.set_recipe(Recipe([Append("photo.csv")])))
    assert job.problems[0].startswith('In "photo.csv": ')


@pytest.fixture
def own_server(tmp_path_factory):
    """Other tests rewrite the shared server's results as a release stored them, which a backup would refuse."""
    with Server(tmp_path_factory.mktemp("own")) as server:
        yield server


def test_further_files_are_copied_backed_up_and_deleted_with_the_analysis(own_server, tmp_path):
    workspace = own_server.workspace()
    first = workspace.create("first.csv", as_file(PEOPLE[:10]))
    more = first.attach("more.csv", as_file(PEOPLE[10:]))
    job = finished(first, first.set_recipe(Recipe([Append("more.csv")])))
    copy = first.duplicate()
    first.delete()
    assert finished(copy, copy.set_recipe(Recipe([Append("more.csv"), Keep("id > 0")]))).done

    store, restored = workspace._store, Store(tmp_path / "restored")
    backup.back_up(store, tmp_path / "backup")
    backup.restore(restored, tmp_path / "backup")
    again = Workspace(restored, workspace.user).open(copy.id)
    assert (again.recipe, len(again.table())) == (copy.recipe, 39)
    assert restored.dataset_path(more).read_bytes() == store.dataset_path(more).read_bytes()
    copy.delete()
    assert not store.dataset_path(more).exists()
    assert not store.job_directory(job.id).exists()
