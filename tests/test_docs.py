"""The manual's links lead somewhere, its examples run, its labels are the product's, and it names the whole surface."""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app import cli
from app.charts import effects, screen
from app.dashboard import actions
from app.dashboard.manual import to_html
from app.outputs import checks
from hbkmr_engine import limits
from hbkmr_store.settings import Settings
from tests.cohorts import plain_cohort
from tests.commands.test_cli import NAMES

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES)
PACKAGES = ("app", "worker", "hbkmr_store", "hbkmr_engine")
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)

RUN = [
    ("README.md", "python"),
    ("python.md", "python"),
    ("command-line.md", "sh"),
    ("preparing.md", "sh"),
    ("regressions.md", "python"),
    ("regressions.md", "sh"),
    ("reports.md", "python"),
    ("reports.md", "sh"),
    ("screening.md", "sh"),
    ("studies.md", "sh"),
    ("surveys.md", "sh"),
]
NOT_RUN = [
    ("README.md", "sh"),  # CI starts with make
    ("architecture.md", "python"),  # parts of modules, which have tests of their own below
    ("backups.md", "sh"),  # tests/deployment/test_manual.py runs them
    ("audit.md", "sh"),  # these need Docker, so they are only parsed
    ("server.md", "sh"),
]


def text_of(name):
    return next(page for page in PAGES if page.name == name).read_text("utf-8")


def blocks_of(name, language):
    return [block for kind, block in FENCE.findall(text_of(name)) if kind == language]


def spans_of(text):
    """What stands in backticks within the prose."""
    return [" ".join(span.split()) for _, span in re.findall(r"(`+)(.+?)\1", FENCE.sub("", text), re.DOTALL)]


def flags_of(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    return set(re.findall(r"^  (?:-h, )?(--[a-z-]+)", capsys.readouterr().out, re.MULTILINE))


def write_like_nhanes(folder, rows=120):
    """Simulated, under NHANES's names. A format is told from the content, so these can be CSV."""
    rng, cohort, ids = np.random.default_rng(1), plain_cohort(rows), np.arange(rows)
    people = {"RIDAGEYR": rng.integers(12, 80, rows), "RIAGENDR": rng.integers(1, 3, rows)}
    design = {"WTMEC2YR": rng.uniform(1, 2, rows), "SDMVSTRA": ids % 10, "SDMVPSU": ids // 10 % 2}
    files = {
        "DEMO": people | design,
        "PBCD": {"LBXBPB": cohort["lead"], "LBXBCD": cohort["mercury"]},
        "BIOPRO": {"LBXSUA": cohort["behaviour_score"] / 15},
    }
    for name, columns in files.items():
        pd.DataFrame({"SEQN": ids, **columns}).to_csv(folder / f"{name}_J.xpt", index=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target in re.findall(r'(?:href|src)="(?!https?:)([^"]+)"', to_html(page.read_text("utf-8"))):
        path, _, heading = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        assert not heading or f'id="{heading}"' in to_html(linked.read_text("utf-8")), target


def test_every_public_name_is_documented():
    promised = "\n".join(path.read_text("utf-8") for path in (ROOT / "tests" / "surface").glob("*.txt"))
    names = {*hb.__all__, *(name for name in vars(hb.Fit) if not name.startswith("_"))}
    names |= set(re.findall(r"^(?:name|member|option) \S*[.(](\w+)\)?$", promised, re.MULTILINE))
    assert names - set(re.findall(r"\w+", " ".join(spans_of(MANUAL)))) == set()


def test_the_settings_are_those_of_the_product():
    settings = {f"HBKMR_{name.upper()}" for name in Settings.model_fields}
    settings |= {limit.setting for limit in vars(limits).values() if isinstance(limit, limits.Limit)}
    assert set(re.findall(r"HBKMR_[A-Z_]+", MANUAL)) == settings


@pytest.mark.parametrize("command", NAMES)
def test_every_flag_is_documented_and_the_prose_gives_a_command_only_its_own(command, capsys):
    flags = flags_of(command, capsys)
    assert {flag for flag in flags if not re.search(rf"{flag}(?![a-z-])", MANUAL)} == set()
    mentions = [span.partition(f"hbkmr {command} ")[2] for span in spans_of(MANUAL)]
    assert set(re.findall(r"--[a-z-]+", " ".join(mentions))) <= flags


def test_every_command_in_a_block_parses():
    script = "\n".join(block for page in PAGES for block in blocks_of(page.name, "sh")).replace("\\\n", " ")
    # Up to a redirection or the next command. Those that take their flags from a variable are run below.
    lines = re.findall(r"""(?:^| )hbkmr ((?:"[^"]*"|[^"<>&|\n])+)""", script, re.MULTILINE)
    commands = [shlex.split(line) for line in lines if "$model" not in line]
    assert {"audit", "backup", "restore", "fit"} <= {words[0] for words in commands}
    for words in commands:
        cli._parser(words[0]).parse_args(words)


def test_the_scripts_and_the_files_of_the_code_that_it_names_exist():
    folders = (*PACKAGES, "tests", "scripts", "benchmarks")
    paths = [path.relative_to(ROOT).as_posix() for folder in folders for path in (ROOT / folder).rglob("*")]
    named = set(re.findall(r"\b(?:benchmarks|scripts)/\w+\.py", MANUAL))
    named |= {name.replace(".", "/") + ".py" for name in re.findall(r"python -m (benchmarks(?:\.\w+)+)", MANUAL)}
    named |= {span for span in spans_of(text_of("architecture.md")) if re.fullmatch(r"[\w/]+\.(py|js)", span)}
    assert {name for name in named if not any(f"/{path}".endswith(f"/{name}") for path in paths)} == set()


@pytest.mark.parametrize(
    "name",
    [
        "walkthrough",
        "nhanes",
        "pollutants",
        "plots",
        "variations",
        "preparing",
        "checks",
        "files",
        "reports",
        "from-bkmr",
    ],
)
def test_what_a_guide_sets_in_bold_is_a_label_in_the_product(name):
    code = "".join(path.read_text("utf-8") for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", text_of(f"{name}.md")))
    labels = {" ".join(label.split()) for label in re.findall(r"\*\*([^*]+)\*\*", prose)}
    # The dashboard fills in a count or an NHANES column, so only the words before one are looked for.
    starts = {re.split(r" (?:\d+ |… |LBD)", label)[0] for label in labels}
    assert {start for start in starts if start not in code} == set()


def test_no_example_is_forgotten():
    found = {(page.name, kind) for page in PAGES for kind, _ in FENCE.findall(page.read_text("utf-8"))}
    assert {each for each in found if each[1] in ("python", "sh", "console")} == {*RUN, *NOT_RUN}
    assert not re.search(r"^    hbkmr ", FENCE.sub("", MANUAL), re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize(("page", "language"), RUN)
def test_the_examples_run(page, language, tmp_path):
    plain_cohort(80).to_csv(tmp_path / "cohort.csv", index=False)
    write_like_nhanes(tmp_path)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    program = [sys.executable, "-c"] if language == "python" else ["sh", "-ec"]
    script = "\n".join(blocks_of(page, language))
    done = subprocess.run(
        [*program, script], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_architectures_control_draws_a_card(monkeypatch):
    monkeypatch.setattr(actions, "ACTIONS", {})  # the dashboard has this action already
    names = vars(importlib.import_module("app.dashboard.steps.model.roles")).copy()
    exec(blocks_of("architecture.md", "python")[0], names)
    draft = SimpleNamespace(model={"cluster": "family"})
    page = SimpleNamespace(draft=draft, columns=pd.DataFrame(index=["family"]), name=str)
    assert names["cluster"](page).draw().label == "Cluster"


def test_the_architectures_chart_draws():
    names = vars(checks) | vars(effects)
    *_, description, listing = blocks_of("architecture.md", "python")
    exec(description, names)
    table = pd.DataFrame({"term": ["age"], "est": 1.0, "lower": 0.5, "upper": 1.5, "model": "BKMR", "converged": True})
    [panel] = eval(listing, names).chart(table, names["Labels"](hb.Spec("score", ["lead"]))).panels
    assert screen.figure(panel)["data"]


def test_the_counts_in_the_walk_through_nhanes_hold(shared):
    people, metals, serum = (
        shared / "data" / "nhanes_2017" / f"{name}_J.xpt.gz" for name in ("DEMO", "PBCD", "BIOPRO")
    )
    joins = [hb.Join(str(file), ["SEQN"]) for file in (metals, serum)]
    steps = [*joins, hb.Keep("RIDAGEYR >= 20"), hb.Derive("high_uric_acid", "LBXSUA >= 6.8")]
    prepared = hb.Recipe(steps).apply(people)
    exposures, covariates = ["LBXBPB", "LBXBCD", "LBXTHG"], ["RIDAGEYR", "RIAGENDR", "RIDRETH3", "INDFMPIR"]
    spec = hb.Spec("high_uric_acid", exposures, covariates, family="logit", weights="WTMEC2YR")
    complete, imputed = (hb.prepare(prepared, spec.replace(impute=tables)).n_used for tables in (0, 2))

    first, second, adults, _ = prepared.record.steps
    counts = [first.rows_before, first.matched, second.matched, adults.rows_after, complete, imputed]
    counts += [imputed - complete, int(prepared.table["high_uric_acid"].sum())]
    assert [count for count in counts if f" {count:,}" not in text_of("nhanes.md")] == []


@pytest.mark.slow
@pytest.mark.whole_fits
def test_the_published_study_gives_the_figures_of_its_page(shared, tmp_path):
    [study] = blocks_of("pollutants.md", "toml")
    (tmp_path / "pops.toml").write_text(study)
    shutil.copy(shared / "data" / "nhanes_2001_pops.csv", tmp_path)
    fit = hb.run_study(tmp_path / "pops.toml", tmp_path / "pops", jobs=1).main.fit
    stated = re.findall(r"^\| [^|]+ \| (0\.\d+) \|", text_of("pollutants.md"), re.MULTILINE)
    found = fit.pips().drop_duplicates("group")["group_pip"]
    assert fit.design.n_used == 1003 and list(found) == pytest.approx(list(map(float, stated)), abs=0.05)
