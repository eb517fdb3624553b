import json
from urllib.parse import unquote

import pytest

from app.dashboard import frame
from app.dashboard.actions import ACTIONS
from hbkmr_engine import Fit
from hbkmr_engine.messages import serious
from hbkmr_engine.results.facts import UNSURE_WIDTHS
from hbkmr_store import Job
from tests.dashboard.visiting import SPEC, Visitor


def test_nothing_is_sent_again_unless_it_has_changed(visitor):
    visitor.open("effects")
    assert visitor.ask()["slots"] == []
    changed = [name for name, _ in visitor.ask(["set_option", "table", "single"])["slots"]]
    assert changed == ["widths-head", "widths-body"]


def test_a_plot_is_kept_and_dimmed_while_it_is_recalculated(visitor):
    before = visitor.open("effects").traces("overall")
    reply = visitor.ask(["set_option", "reference", 0.05])
    assert "overall" in reply["dimmed"]
    assert visitor.traces("overall") == before
    assert visitor.settle().traces("overall") != before
    assert visitor.reply["dimmed"] == []


def test_another_reading_of_the_file_hides_the_results(visitor, analysis):
    analysis.reread({"missing": ["Coast"]})
    assert "The data are now read or prepared differently" in visitor.open("effects").text()
    assert not visitor.find("Graph")


def test_a_change_made_in_one_tab_reaches_another(server, analysis, visitor):
    other = Visitor(server.workspace(), analysis.id).open("effects")
    visitor.open("model").do("set_name", "lead", "Pb")
    assert "The curve of Pb" in other.settle().text("slices")


def test_a_poll_without_news_draws_nothing_but_still_hears_of_a_new_name(visitor, analysis, monkeypatch):
    visitor.open("data")
    with monkeypatch.context() as patch:
        patch.setattr(frame, "_step_frame", lambda *_: pytest.fail("The frame was drawn again"))
        assert visitor.ask()["slots"] == []
    analysis.rename("Renamed elsewhere")
    assert "Renamed elsewhere" in dict(visitor.ask()["slots"])["bar"]


def test_variations_from_a_newer_version_get_a_page_that_says_so(visitor, analysis):
    analysis.update(variations={"format": 999})
    assert "Upgrade to open it" in visitor.open("convergence").text()


@pytest.mark.parametrize("path", ["/analyses/nosuchid/model", "/analyses", "/elsewhere", "/analyses/{}/nostep"])
def test_a_wrong_address_gets_a_page_that_leads_home(visitor, analysis, path):
    visitor.ask(url=path.format(analysis.id))
    assert "Nothing here" in visitor.text()
    assert "/" in [link["href"] for link in visitor.find("A")]


def test_an_analysis_opens_at_its_results_once_it_has_some(visitor, analysis):
    assert visitor.ask(url=f"/analyses/{analysis.id}")["url"].endswith("/variance")


def test_options_that_make_no_sense_fall_back_to_the_defaults(visitor):
    expected = visitor.open("effects").traces("overall")
    query = 'reference=7&moving="lead"&fixed=[9]&first="gone"&from=3&to={"gone":1}&table=[]&percent=x'
    assert visitor.open(f"effects?{query}").traces("overall") == expected


def test_a_fault_in_one_panel_leaves_the_others_standing(visitor, monkeypatch, caplog):
    monkeypatch.setattr(Fit, "coefficients", lambda fit: 1 / 0)
    visitor.ask(url=visitor.root + "effects")
    while visitor.reply["partial"]:
        visitor.ask()
    assert "Something went wrong" in visitor.text("covariates")
    assert "ZeroDivisionError" in caplog.text
    assert "ZeroDivisionError" not in visitor.text()
    assert visitor.traces("overall")["BKMR"]["y"]


def test_every_control_names_an_action_and_every_id_is_unique(visitor, slugs):
    for slug in slugs:
        visitor.open(slug)
        fields = [
            field["id"]["field"] for kind in ("Select", "MultiSelect", "TextInput") for field in visitor.find(kind)
        ]
        events = [button["data-event"] for button in visitor.find("Button") if "data-event" in button]
        assert {json.loads(unquote(event))[0] for event in [*fields, *events]} <= set(ACTIONS)
        assert len(fields) == len(set(fields))


def test_an_unconverged_fit_is_marked_wherever_its_numbers_appear(visitor, monkeypatch):
    monkeypatch.setattr(Fit, "converged", property(lambda fit: fit.spec.variance != ("district",)))
    result = Job.result

    def with_the_same_verdict(job, key, columns=None):
        found = result(job, key, columns)
        return found | {"converged": job.spec.variance != ("district",)} if key == "summary" else found

    monkeypatch.setattr(Job, "result", with_the_same_verdict)
    for step in ("variance", "effects", "predictions", "convergence"):
        assert "HBKMR (variance by district) has not converged" in visitor.open(step).text()
    assert "Not converged" in visitor.open("variance").text("comparison")
    for step, panels in {"effects": ["overall", "single", "curves", "slices"], "predictions": ["intervals"]}.items():
        visitor.open(step)
        for panel in panels:
            assert {"BKMR", "HBKMR (not converged)"} <= set(visitor.traces(panel))
            assert "HBKMR,False" in visitor.csv(panel).read()


@pytest.mark.parametrize(("code", "remedy"), [("stopped-early", "Change the model"), ("", "Run longer")])
def test_a_longer_run_is_offered_only_where_it_could_help(visitor, monkeypatch, code, remedy):
    summary = Fit.summary
    monkeypatch.setattr(Fit, "converged", False)
    monkeypatch.setattr(Fit, "summary", lambda fit: summary(fit) | {"problems": [serious(code, "Too few draws.")]})
    for step, panel in (("effects", "caveats"), ("convergence", "verdicts")):
        text = visitor.open(step).text(panel)
        assert [words for words in ("Change the model", "Run longer") if words in text] == [remedy]


def test_warnings_are_pointed_out_where_effects_are_shown(visitor, monkeypatch):
    summary = Fit.summary
    monkeypatch.setattr(Fit, "summary", lambda fit: summary(fit) | {"warnings": [UNSURE_WIDTHS, "Another."]})
    shown = {step: visitor.open(step).text("caveats") for step in ("effects", "predictions")}
    assert [(text.count(UNSURE_WIDTHS), text.count("Another.")) for text in shown.values()] == [(1, 1), (0, 0)]


def test_a_longer_run_takes_over_only_when_it_is_ready(visitor, analysis):
    before = visitor.open("effects").traces("overall")["BKMR"]["y"]
    visitor.ask(["run_longer", []])
    assert visitor.traces("overall")["BKMR"]["y"] == before
    after = visitor.settle().traces("overall")["BKMR"]["y"]
    longer = analysis.fit(SPEC.replace(variance=[], effort=2)).load()
    assert after == pytest.approx(longer.overall()["est"].tolist())
    assert after != before


def test_analyses_can_be_renamed_duplicated_and_deleted(server, visitor, analysis):
    visitor.open("model").do("rename", "  Second   thoughts ")
    assert visitor.reply["title"] == "Model · Second thoughts · hbkmr"
    assert visitor.do("rename", " ")["error"] == "Give a name."
    copy = visitor.do("duplicate")["url"].split("/")[2]
    assert len(server.workspace().open(copy).fits()) == 3
    assert visitor.do("delete", wait=False)["url"] == "/"
    remaining = [each.id for each in server.workspace().analyses()]
    assert analysis.id in remaining
    assert copy not in remaining
