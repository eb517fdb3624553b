import re
from urllib.parse import urljoin

import pytest
import requests

from app.dashboard.manual import DOCS
from app.dashboard.steps import STEPS


@pytest.fixture(scope="module")
def fetch(server):
    with requests.Session() as session:
        session.get(server.link, headers={"Accept": "text/html"})
        yield lambda path: session.get(urljoin(server.url, path))


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.slug)
def test_each_steps_help_leads_to_a_heading(fetch, step):
    page, _, heading = step.help.partition("#")
    response = fetch(f"help/{page}")
    assert response.status_code == 200
    assert not heading or f'id="{heading}"' in response.text


@pytest.mark.parametrize("page", ["walkthrough", "plots"])
def test_the_guides_links_and_images_work_offline(fetch, page):
    targets = re.findall(r'(?:href|src)="([^"]+)"', fetch(f"help/{page}").text)
    assert targets
    for target in targets:
        path, _, heading = target.partition("#")
        response = fetch(urljoin(f"help/{page}", path))
        assert response.status_code == 200, target
        assert not heading or f'id="{heading}"' in response.text, target


def test_every_page_is_listed_in_the_order_of_the_readme(fetch):
    table = (DOCS.parent / "README.md").read_text("utf-8").partition("## The manual")[2]
    listed = list(dict.fromkeys(re.findall(r"\(docs/([\w-]+)\.md\)", table)))
    assert sorted(listed) == sorted(path.stem for path in DOCS.glob("*.md"))
    contents = re.search(r"<nav.*?</nav>", fetch("help/plots").text, re.DOTALL)[0]
    assert re.findall(r'href="[^"]*?([\w-]+)"', contents) == listed


def test_only_the_manual_is_served(fetch):
    assert fetch("help/pyproject.toml").status_code == 404
    assert fetch("help/images/absent.png").status_code == 404
