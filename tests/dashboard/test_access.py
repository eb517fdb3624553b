"""Every action and page, asked for by someone with no right to the analysis and by someone who may only view it."""

import json
from urllib.parse import unquote

import pytest
from playwright.sync_api import expect

from app.dashboard.actions import ACTIONS, is_barred, view_only
from app.dashboard.study import put_variations
from hbkmr_engine import Variation
from hbkmr_store.accounts import Accounts
from tests.dashboard.visiting import Visitor, fitted_analysis
from tests.stack import PASSWORD, Server, free_port

# Arguments with which each action would succeed for the owner. JOB and ANALYSIS stand for real ids.
ARGUMENTS = {
    "combine_cycles": [],
    "set_limit_column": ["lead", "income"],
    "take_alternative": ["KEY", 0],
    "add_detection_rule": ["lead"],
    "add_missing_codes": ["lead", ["-99"]],
    "detect_everything": [],
    "remove_missing_codes": [[["lead", "-99"]]],
    "set_column_type": ["sex", "text"],
    "set_detection": ["lead", "half", 0.05],
    "set_detection_flag": ["lead", "sex", "Male"],
    "set_detection_method": ["lead", "half"],
    "set_missing_codes": ["lead", "-99"],
    "set_quantitation_limit": ["lead", 0.1],
    "set_reading_option": ["decimal", "."],
    "add_advised_term": [["district", "sex"]],
    "add_files": [{"upload": "UPLOAD"}],
    "add_step_row": ["conditions"],
    "close_step": [],
    "confirm_step": [],
    "edit_step": [0],
    "move_step": [0, 1],
    "new_step": ["keep"],
    "redo_step": [],
    "remove_step": [0],
    "remove_step_row": ["conditions", 0],
    "set_file_option": ["decimal", "."],
    "set_step_row": ["conditions", 0, "column", "sex"],
    "set_step_value": ["name", "ratio"],
    "start_from_file": [],
    "undo_step": [],
    "add_adjustment": ["crude"],
    "add_loss_weights": [],
    "set_loss_weights": [["lead"]],
    "add_mediator": ["maternal_age"],
    "set_mediation": ["Crude", "to_quantile", 0.9],
    "add_outcome": ["income"],
    "add_sensitivity": ["Heavy tails"],
    "add_subgroups": ["sex"],
    "add_usual": [],
    "add_scenario": [],
    "extend_scenario": ["A cap"],
    "remove_scenario": ["A cap"],
    "rename_scenario": ["A cap", "Mine"],
    "cancel_study": [],
    "close_study_file": [],
    "open_study": [{"upload": "UPLOAD"}],
    "remove_variation": ["Crude"],
    "reopen_model": ["JOB"],
    "run_opened_study": [],
    "run_study": [],
    "run_variation_longer": ["Crude"],
    "set_variation": ["Crude", "name", "Mine"],
    "set_variation_level": ["Crude", "sex", "Male"],
    "vary_like": ["JOB"],
    "add_group": [],
    "build_report": [],
    "cancel_job": ["JOB"],
    "choose_model": [["lead"]],
    "delete": [],
    "delete_file": ["UPLOAD"],
    "duplicate": [],
    "fit_terms": [],
    "keep_people": [],
    "open_upload": [{"analysis": "ANALYSIS"}],
    "refit_on_common_rows": [],
    "refit_other_prior": [],
    "remove_group": [0],
    "remove_model": [["lead"]],
    "rename": ["Mine now"],
    "restore_model": [],
    "refit_outdated": [],
    "set_screened": ["met_*"],
    "set_screened_file": ["panel.csv"],
    "set_screened_transform": ["log"],
    "run_screen": [],
    "fit_discoveries": [],
    "renew_regressions": ["JOB"],
    "set_merge_ties": [True],
    "move_exhibit": ["table-sample", "supplement"],
    "undo_moves": [],
    "ask_question": ["variations"],
    "discard_upload": ["an id"],
    "name_group": [0, "Metals"],
    "set_quantile_groups": [10],
    "retry_job": ["JOB"],
    "run": [],
    "run_longer": [[]],
    "set_auxiliary": [["income"]],
    "set_imputations": [5],
    "set_impute_exposures": [True],
    "set_imputed": ["family"],
    "set_psu": ["family"],
    "set_strata": ["sex"],
    "set_weights": ["maternal_age"],
    "start_imputing": [],
    "stop_imputing": [],
    "set_case": ["sex", "Male"],
    "set_cluster": ["family"],
    "use_visits": ["family", "maternal_age"],
    "set_slope": ["maternal_age"],
    "set_matched": ["family"],
    "consider_warning": ["0123456789abcdef", True],
    "set_covariate_terms": [[["maternal_age"]]],
    "set_covariates": [["sex"]],
    "set_event": ["sex"],
    "set_exposures": [["lead"]],
    "set_family": ["student"],
    "set_level_order": ["district", ["Coast"]],
    "set_modifier": ["sex"],
    "set_name": ["lead", "Pb"],
    "set_option": ["reference", 0.25],
    "set_outcome": ["income"],
    "set_person_time": ["income"],
    "set_prior": ["uniform"],
    "set_prior_bound": [3],
    "set_profile": ["to", "lead", 2],
    "set_reference": ["district", "Coast"],
    "set_seed": [5],
    "set_selection": ["component"],
    "set_standardize": ["none"],
    "set_terms": [["sex"]],
    "set_transform": ["lead", "none"],
    "set_unit": ["lead", "g"],
    "set_variance": [["sex"]],
    "share": ["USER", "edit"],
    "start_search": [],
    "stop_requiring": ["income"],
    "suggest_groups": [],
    "toggle_member": [0, "lead"],
    "toggle_term": ["lead"],
    "try_example": [],
    "use_heavy_tails": [],
    "use_new_people": [{"upload": "UPLOAD"}],
}
SECRETS = ["Private cohort", "behaviour_score", "Blood lead", "Coast", "cohort.csv"]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A server with accounts, under a sub-path. Its owner has shared one analysis with its viewer."""
    port = free_port()
    settings = {"accounts": 1, "port": port, "public_url": f"http://127.0.0.1:{port}/lab/hbkmr/", "fit_slots": 1}
    with Server(tmp_path_factory.mktemp("lab"), **settings) as server:
        accounts, server.people = Accounts(server.store), {}
        for name in ("owner", "viewer", "stranger"):
            secret = accounts.accept(accounts.invite(f"{name}@example.org", name, name == "owner"), PASSWORD)
            server.people[name] = server.workspace(accounts.signed_in(secret))
        server.analysis = fitted_analysis(server.people["owner"])
        with server.analysis.edit() as document:
            put_variations(document, [Variation("Crude", {"covariates": []}), Variation("Age", {"outcome": "income"})])
        server.analysis.share(server.people["viewer"].user.id, "view")
        yield server


def everything(lab):
    analysis = lab.people["owner"].open(lab.analysis.id)
    jobs = [(job.id, job.state) for job in (analysis.reading(), *analysis.fits())]
    shares = [(user.id, role) for user, role in analysis.shares()]
    return analysis.name, analysis.document, analysis.updated, jobs, shares, len(lab.people["owner"].analyses())


def attempt(lab, who, name):
    """The reply to one action, which must have left the analysis as it was."""
    ids = {"JOB": lab.analysis.fits()[0].id, "ANALYSIS": lab.analysis.id, "UPLOAD": lab.analysis.dataset.id}
    arguments = json.dumps(ARGUMENTS[name])
    for placeholder, value in (ids | {"USER": lab.people[who].user.id}).items():
        arguments = arguments.replace(f'"{placeholder}"', f'"{value}"')
    before, visitor = everything(lab), Visitor(lab.people[who], lab.analysis.id)
    reply = visitor.ask([name, *json.loads(arguments)], visitor.root + "effects")
    assert everything(lab) == before, name
    assert "went wrong" not in (reply["error"] or ""), name
    if name == "try_example":
        visitor.ask(["delete"])
    return reply


def is_barred_to_viewers(name):
    token = view_only.set(True)
    try:
        return is_barred(ACTIONS[name])
    finally:
        view_only.reset(token)


def test_every_action_is_walked():
    assert set(ARGUMENTS) == set(ACTIONS)


def test_another_user_can_neither_read_nor_change_anything(lab, slugs):
    visitor = Visitor(lab.people["stranger"], lab.analysis.id)
    replies = [visitor.ask(url=url) for url in ["/", visitor.root, *(visitor.root + slug for slug in slugs)]]
    replies += [attempt(lab, "stranger", name) for name in ACTIONS if name != "try_example"]
    assert [secret for secret in SECRETS if secret in json.dumps(replies)] == []


def test_a_viewer_is_refused_every_change(lab):
    for name in ACTIONS:
        error = attempt(lab, "viewer", name)["error"] or ""
        if is_barred_to_viewers(name) or name in ("cancel_job", "retry_job"):
            assert "not change it" in error or "Only the owner" in error, name


@pytest.mark.slow
def test_a_viewer_sees_every_step_with_the_controls_for_changes_disabled(lab, slugs):
    visitor, seen = Visitor(lab.people["viewer"], lab.analysis.id), ""
    for slug in slugs:
        seen += visitor.open(slug).text()
        controls = [(button.get("data-event"), button) for button in visitor.find("Button")]
        for kind in ("Select", "MultiSelect", "TextInput", "NumberInput"):
            controls += [(field["id"]["field"], field) for field in visitor.find(kind)]
        enabled = {json.loads(unquote(event))[0] for event, control in controls if event and not control["disabled"]}
        assert not any(map(is_barred_to_viewers, enabled)), slug
    assert [secret for secret in SECRETS if secret not in seen + visitor.reply["title"]] == []


@pytest.mark.slow
def test_sharing_in_the_browser_under_a_sub_path(lab, open_tab):
    def signed_in(name):
        tab = open_tab(lab.url + "sign-in")
        tab.page.get_by_label("Email address").fill(f"{name}@example.org")
        tab.page.get_by_label("Password").fill(PASSWORD)
        tab.button("Sign in").click()
        tab.settled()
        return tab

    owner, colleague = signed_in("owner"), signed_in("stranger")
    expect(owner.page.get_by_role("link", name="Admin")).to_have_attribute("href", "/lab/hbkmr/admin")
    expect(colleague.page.get_by_role("link", name="Admin")).to_have_count(0)
    owner.page.get_by_role("link", name="Private cohort").click()
    owner.click("Share")
    access = owner.page.get_by_role("group", name="Access for stranger")
    access.get_by_role("button", name="Can view").click()

    colleague.page.get_by_role("link", name="Private cohort").click()
    expect(colleague.page.get_by_text("View only")).to_be_visible()
    expect(colleague.button("Suggest a model")).to_be_disabled()
    colleague.step("Effects")
    assert len(colleague.traces("Overall effect")["HBKMR"]["y"]) == 9
    assert "/lab/hbkmr/analyses/" in colleague.page.url

    table = f"{colleague.page.url}/overall.csv"
    assert "quantile,est" in colleague.context.request.get(table).text()

    access.get_by_role("button", name="No access").click()
    expect(colleague.page.get_by_role("heading", name="Nothing here")).to_be_visible()
    assert colleague.context.request.get(table).status == 404
