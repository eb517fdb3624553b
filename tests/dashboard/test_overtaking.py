"""In Chromium, with answers that arrive just as the user acts. Nothing that was done is lost, and nothing is added."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.test_journeys import opened, visit
from tests.dashboard.visiting import Visitor

# Keeps back the answer to the next action. It goes through so many tasks after the next event of this type.
HOLD_ANSWER = """([type, tasks]) => {
    const own = dash_clientside.hbkmr, receive = own.receive;
    window.isHeld = false;
    const later = (left, next) => (left ? setTimeout(later, 0, left - 1, next) : next());
    own.receive = (reply) => {
        if (!reply || !("error" in reply)) return receive(reply);
        own.receive = receive;
        window.isHeld = true;
        addEventListener(type, () => later(tasks, () => receive(reply)), { once: true });
    };
}"""
# So that the page neither polls nor tires of waiting, however slow the machine.
NO_LONG_TIMERS = """() => {
    const real = setTimeout;
    window.setTimeout = (next, pause, ...rest) => (pause >= 1000 ? 0 : real(next, pause, ...rest));
}"""
TASKS = range(3)

pytestmark = pytest.mark.slow


@pytest.fixture
def tab(server, open_tab, analysis):
    """On the Model step. Its `sent` lists the actions that it has asked for."""
    tab = visit(server, open_tab, analysis, "model")
    tab.page.evaluate(NO_LONG_TIMERS)
    tab.sent = []

    def note(request):
        if "_dash-update" in request.url and (event := request.post_data_json["inputs"][0]["value"].get("event")):
            tab.sent.append(event)

    tab.page.on("request", note)
    return tab


def overtaken(tab, first, second, event_type, tasks):
    """The actions that are sent when the answer to the first thing done comes just after the second."""
    tab.sent.clear()
    tab.page.evaluate(HOLD_ANSWER, [event_type, tasks])
    first()
    tab.page.wait_for_function("() => isHeld")
    second()
    tab.answered()
    return tab.sent


def test_a_column_that_is_picked_as_the_last_is_answered_stays_picked(tab, server, analysis):
    field = tab.field("Covariates")
    for tasks in TASKS:
        field.click()
        sex, education = (tab.page.get_by_role("option", name=name, exact=True) for name in ("sex", "education"))
        sent = overtaken(tab, sex.click, education.click, "click", tasks)
        assert sent == [["set_covariates", ["district", "sex"]], ["set_covariates", ["district", "sex", "education"]]]

        sent = overtaken(tab, *[lambda: field.press("Backspace")] * 2, "keydown", tasks)
        assert sent == [["set_covariates", ["district", "sex"]], ["set_covariates", ["district"]]]
        field.press("Escape")
    assert server.workspace().open(analysis.id).document["model"]["covariates"] == ["district"]


def test_text_that_is_entered_as_the_last_is_answered_is_kept(tab):
    field = tab.field("Name of this analysis")

    def entering(text):
        return lambda: (field.fill(text), field.blur())

    for tasks in TASKS:
        names = [f"First {tasks}", f"Second {tasks}"]
        assert [name for _, name in overtaken(tab, *map(entering, names), "focusout", tasks)] == names
        expect(field).to_have_value(names[-1])


def test_a_button_stays_under_the_pointer_until_it_is_let_go(tab):
    """The answer to the first click puts a row above the second's button."""
    tab.step("Variations")
    tab.click("The usual ones")

    def press_and_let_go():
        tab.button("Remove Heavy tails").hover()
        tab.page.mouse.down()
        tab.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done, 50)))")
        tab.page.mouse.up()

    sent = overtaken(tab, tab.button("Crude").click, press_and_let_go, "pointerdown", 0)
    assert sent == [["add_adjustment", "crude"], ["remove_variation", "Heavy tails"]]


def test_a_button_acts_on_what_was_typed_even_if_it_takes_no_focus(tab):
    """As on a phone."""
    tab.field("Name of this analysis").fill("Renamed")
    tab.button("Duplicate").dispatch_event("click")
    tab.answered()
    assert tab.sent == [["rename", "Renamed"], ["duplicate"]]


def test_the_last_of_several_quick_clicks_counts_and_a_repeat_does_not(tab):
    def click_on():
        for name in ("Groups", "None", "Groups", "Groups"):
            tab.button(name).click()
        tab.page.keyboard.press("Shift")

    tab.unfold(tab.panel("selection").locator(".card-title"))
    sent = overtaken(tab, tab.button("Groups").click, click_on, "keydown", 0)
    assert [value for _, value in sent] == ["grouped", None, "grouped"]


def test_text_left_by_going_back_belongs_to_the_analysis_that_it_was_typed_in(tab, server, analysis):
    name = tab.field("Name of this analysis")
    tab.click("Duplicate")
    copy = opened(server, tab)
    name.fill("Only the copy")
    tab.page.go_back()
    expect(name).to_have_value(analysis.name)
    assert [server.workspace().open(each.id).name for each in (analysis, copy)] == [analysis.name, "Only the copy"]


def test_a_number_is_read_as_it_was_typed_or_else_refused_and_put_back(tab, server, analysis):
    tab.unfold(field := tab.field("Upper bound of that prior"))
    for text, read in {"2.50": "2.5", "007": "7", "8.": "8", "1e-3": "0.001", "2,5": "2.5", "1,000": "2.5"}.items():
        field.clear()
        field.press_sequentially(text)
        field.press("Enter")
        tab.answered()
        expect(field).to_have_value(read)
    expect(tab.page.get_by_text("could mean 1000 or 1.")).to_be_visible()
    assert server.workspace().open(analysis.id).document["model"]["r_prior"] == "inverse-uniform:2.5"


def test_run_follows_the_tabs_own_edit_but_not_one_made_elsewhere(tab, server, analysis):
    def fitted():
        return {(job.spec.seed, job.spec.covariates) for job in server.workspace().open(analysis.id).fits()[3:]}

    tab.type("Seed", 5)
    tab.settled()
    tab.page.evaluate(HOLD_ANSWER, ["click", 0])
    tab.field("Seed").fill("6")
    tab.field("Seed").blur()
    tab.page.wait_for_function("() => isHeld")
    Visitor(server.workspace(), analysis.id).open("model").do("set_covariates", [])
    tab.click("Run")
    expect(tab.page.get_by_text("changed in another tab")).to_be_visible()
    assert fitted() == set()

    tab.field("Seed").fill("7")
    tab.click("Run")
    assert fitted() == {(7, ())}
