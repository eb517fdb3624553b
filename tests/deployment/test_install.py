"""Installed away from the checkout, in each way that people install it, hbkmr is whole."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import requests

import hbkmr_engine as hb
from tests.cohorts import plain_cohort
from tests.stack import SPEC, Server, ask_dashboard, finished

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


def assert_runs_the_example(venv, directory):
    directory.mkdir()
    with Server(directory, [venv / "bin/hbkmr", "serve", "--no-browser"]) as server, requests.Session() as session:
        page = session.get(server.link).text
        for path in [*re.findall(r'(?:src|href)="/(.*?)"', page), "static/pages.css", "help/server"]:
            assert session.get(server.url + path).status_code == 200, path
        assert ask_dashboard(session, server.url, event=["try_example"])["error"] is None
        [analysis] = server.workspace().analyses()
        fit = finished(analysis, analysis.fits()[0]).load()
        assert fit.converged and fit.summary()["n_used"] == 692


def assert_runs_a_study(venv, directory):
    plain_cohort(60).to_csv(directory / "cohort.csv", index=False)
    study = hb.Study(SPEC, [hb.Variation("Crude", {"covariates": []})], file="cohort.csv")
    study = study.replace(scenarios=[hb.Scenario({"lead": "lead / 2"}, name="Halved")])
    (directory / "study.toml").write_text(study.to_toml())
    for arguments in ("study study.toml --out results", "report results --out report.html"):
        subprocess.run([venv / "bin/hbkmr", *arguments.split()], cwd=directory, check=True)
    assert pd.read_csv(directory / "results/variations.csv")["est"].notna().tolist() == [True, True]
    assert len(pd.read_csv(directory / "results/whatif.csv"))
    assert all(name in (directory / "report.html").read_text() for name in ("Crude", "Halved"))


def installed_files(venv):
    """Each one's path, checksum and size."""
    [record] = venv.glob("lib/*/site-packages/hbkmr-*.dist-info/RECORD")
    files = {line for line in record.read_text().splitlines() if "direct_url.json" not in line}
    assert len(files) > 100
    return files


def test_by_the_dockerfiles_steps_from_a_wheel_and_from_a_git_url(tmp_path, monkeypatch):
    """One test, because the three share the slow part: fetching the dependencies into a clean environment."""
    monkeypatch.setenv("PIP_COMPILE", "0")  # most of what is installed is never imported
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests" / "short_fits"))  # and not the checkout
    source, venv = tmp_path / "source", tmp_path / "venv"
    source.mkdir()
    build_stage = (ROOT / "Dockerfile").read_text().split("\nFROM ")[0]
    for *names, target in map(str.split, re.findall(r"^COPY (.*)", build_stage, re.MULTILINE)):
        for name in names:
            assert f"!{name}\n" in (ROOT / ".dockerignore").read_text()
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / target)
    [step] = re.findall(r"^RUN python (.*)", build_stage, re.MULTILINE)
    subprocess.run(f"{sys.executable} {step.replace('/opt/hbkmr', str(venv))}", shell=True, cwd=source, check=True)
    assert_runs_the_example(venv, tmp_path / "docker")
    assert_runs_a_study(venv, tmp_path / "docker")

    pip, tried = [venv / "bin/pip", "--quiet"], installed_files(venv)
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
    subprocess.run([*pip, "uninstall", "--yes", "hbkmr"], check=True)
    subprocess.run([*pip, "install", next(tmp_path.glob("*.whl"))], check=True)
    assert installed_files(venv) == tried

    # Git has only what is committed, so its files may differ.
    subprocess.run([*pip, "uninstall", "--yes", "hbkmr"], check=True)
    subprocess.run([*pip, "install", f"git+{ROOT.as_uri()}"], check=True)
    assert_runs_the_example(venv, tmp_path / "git")
    assert_runs_a_study(venv, tmp_path / "git")
