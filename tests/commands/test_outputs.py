"""No command changes one of its inputs, another kind of result or an unrelated file, whatever `--out` is."""

import argparse
import importlib
import os
import pkgutil
import shutil
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest

import hbkmr_engine as hb
from app import commands
from app.cli import main
from hbkmr_store.settings import Settings
from hbkmr_store.store import Store
from tests.cohorts import plain_cohort

MODEL = ["--outcome", "behaviour_score", "--exposures", "lead,mercury"]
JOINED = ["--join", "{joined}", "--key", "id"]
STUDY = hb.Study(
    hb.Spec("behaviour_score", ["lead", "mercury"]), recipe=hb.Recipe([hb.Join("joined.csv", ["id"])]), file="data.csv"
)
FILES = {"data": "data.csv", "joined": "joined.csv", "study": "study.toml"}
FITTED = ["data.csv", "joined.csv", "fit/overall.csv", "fit/predictions.csv", "fit/state/data.parquet"]


class Writer(NamedTuple):
    """A command up to its output, the files that it rests on, and names that it writes: in its folder, or endings."""

    words: list[str]
    inputs: list[str]
    in_folder: tuple[str, ...] = ()
    endings: tuple[str, ...] = ()


DATA = ["data.csv", "joined.csv"]
OF_A_FIT = ("overall.csv", "summary.json", "source.json", "fit.json", "state/data.parquet")
WRITERS = {
    "fit": Writer(["{data}", *JOINED, *MODEL, "--out"], DATA, OF_A_FIT),
    "suggest": Writer(["{data}", *JOINED, *MODEL, "--out"], DATA, (*OF_A_FIT, "search.csv", "bkmr/loo.csv")),
    "regress": Writer(["{data}", *JOINED, *MODEL, "--out"], DATA, ("methods.csv", "regressions.json")),
    "screen": Writer(
        ["{data}", *JOINED, "--outcomes", "behaviour_score", "--exposures", "lead,mercury", "--out"],
        DATA,
        ("screen.csv", "screen.json"),
    ),
    "mediate": Writer(
        ["{data}", *JOINED, *MODEL, "--mediator", "cadmium", "--out"], DATA, ("mediation.csv", "outcome/overall.csv")
    ),
    "whatif": Writer(["fit", "--set", "lead = lead / 2", "--out"], FITTED, ("whatif.csv",)),
    "study": Writer(["{study}", "--out"], [*DATA, "study.toml"], ("differences.csv", "study.json")),
    "report": Writer(["fit", "--out"], FITTED, ("tables.xlsx", "report.html"), (".xlsx", ".zip", ".html", ".docx")),
    "predict": Writer(["fit", "new.csv", "--out"], ["new.csv", *FITTED], endings=(".csv", ".parquet")),
    "table": Writer(["{data}", *JOINED, "--out"], DATA, endings=(".csv", ".parquet")),
    "compare": Writer(["fit", "fit", "--out"], FITTED, endings=(".csv",)),
    "backup": Writer(["--data-dir", "store"], ["key.txt", "data.csv", "store/hbkmr.db"], endings=(".zip",)),
}
# These take no output. They print, or write only within an installation, or (secrets, restore) where nothing is.
OTHERS = {"admin", "audit", "restore", "secrets", "serve", "web", "worker"}


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    data = plain_cohort(60).assign(id=[f"{n:03}" for n in range(60)])
    data.drop(columns="mercury").to_csv(folder / "data.csv", index=False)
    data[["id", "mercury"]].to_csv(folder / "joined.csv", index=False)
    data.head(5).to_csv(folder / "new.csv", index=False)
    (folder / "study.toml").write_text(STUDY.to_toml())
    (folder / "key.txt").write_text("# created: 2026\nAGE-SECRET-KEY-1EXAMPLE\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert run("fit", "fit") in (0, 3)
    return folder


@pytest.fixture
def here(prepared, tmp_path, monkeypatch):
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(command, out, *more, **files):
    words = [word.format(**FILES | files) for word in WRITERS[command].words]
    return main([command, *words, str(out), *more])


def contents(folder=Path()):
    """SQLite makes and removes its own side files when it is opened."""
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.endswith(("-wal", "-shm")))
    return {path: path.read_bytes() for path in files}


def refused(command, out, *more, **files):
    before = contents()
    status = run(command, out, *more, **files)
    after = contents()
    return status == 2 and after == before


def test_every_command_is_tried_or_takes_no_output():
    found = {each.name for each in pkgutil.iter_modules(commands.__path__) if not each.name.startswith("_")}
    assert found == {*WRITERS, *OTHERS}
    for name in OTHERS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"app.commands.{name}").add_arguments(parser)
        assert "--out" not in parser.format_usage()


@pytest.mark.parametrize("command", WRITERS)
def test_no_input_is_lost_by_any_name(here, command):
    writer, ways = WRITERS[command], {"symbolic": os.symlink, "hard": os.link}
    if command == "backup":
        store = Store.open(Settings.load(data_dir=here / "store"))
        store.disconnect()
        writer = writer._replace(inputs=[*writer.inputs[:-1], str(store.database_files[0].relative_to(here))])
    for name in writer.inputs:
        for out in (name, here / name, f"fit/../{name}"):
            assert refused(command, out), out
        for way, link in ways.items():
            for target in [*(f"out/{each}" for each in writer.in_folder), *(f"link{end}" for end in writer.endings)]:
                Path(target).parent.mkdir(parents=True, exist_ok=True)
                link(here / name, target)
                assert refused(command, "out" if target.startswith("out/") else target), (name, way, target)
                Path(target).unlink()


@pytest.mark.parametrize("command", ["fit", "suggest", "regress"])
@pytest.mark.parametrize("role", ["data", "joined"])
def test_an_input_in_the_folder_under_a_results_name_is_kept(here, command, role):
    for name in (name for name in WRITERS[command].in_folder if name.endswith(".csv")):
        path = Path("out", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(FILES[role], path)
        assert refused(command, here / "out", **{role: str(path)})
        path.unlink()


def test_an_input_that_took_the_place_of_an_earlier_result_is_kept(here):
    shutil.copy("data.csv", "fit/overall.csv")
    assert refused("fit", "fit", data="fit/overall.csv")


@pytest.mark.parametrize(("command", "name"), [("fit", "curves.csv"), ("regress", "methods.csv")])
def test_a_table_of_an_earlier_result_is_kept_once_it_has_been_changed(here, command, name, capsys):
    assert run("regress", "fit") == 0
    shutil.copy("new.csv", f"fit/{name}")
    assert refused(command, "fit")
    assert "has changed since hbkmr wrote it" in capsys.readouterr().err


def test_predictions_with_a_column_of_the_users_are_kept(here, capsys):
    assert run("predict", "p.csv") in (0, 3)
    pd.read_csv("p.csv").assign(remarks="seen").to_csv("p.csv", index=False)
    assert refused("predict", "p.csv")
    assert '"remarks"' in capsys.readouterr().err


def test_refitting_keeps_other_files_and_the_regressions(here):
    for name in ("differences.csv", "pips.csv", "search.csv", "sources.txt", "state/mine.parquet"):
        shutil.copy("data.csv", f"fit/{name}")
    assert run("regress", "fit") == 0
    before = contents()
    assert run("fit", "fit", "--seed", "2", data="fit/differences.csv") in (0, 3)
    after = contents()
    assert after.keys() == before.keys()
    assert all(after[path] == before[path] for path in before if before[path] == before[Path("data.csv")])
    assert hb.load("fit").spec.seed == 2


def test_one_kind_of_result_does_not_replace_another(here, capsys):
    assert run("study", "study") in (0, 3)
    assert run("study", "study") in (0, 3)
    assert run("predict", "p.csv") in (0, 3)
    assert run("predict", "p.csv") in (0, 3)
    (own,) = Path("study/fits").iterdir()
    for command, out in [
        ("fit", "study"),
        ("fit", own),
        ("suggest", "study"),
        ("study", "fit"),
        ("compare", "p.csv"),
        ("table", "p.csv"),
        ("table", "fit/overall.csv"),
        ("table", "key.txt"),
        ("predict", "study/overall.csv"),
    ]:
        assert refused(command, out), (command, out)
    with pytest.raises(hb.InputError, match="those of a study"):
        hb.load("fit").save("study")
    shutil.copytree("fit", "study", dirs_exist_ok=True)  # as version 0.2.0 would leave it
    assert main(["report", "study", "--out", "r.html"]) == 2
    assert "both a study and a fit" in capsys.readouterr().err


def test_a_place_that_cannot_be_written_is_refused_before_fitting(here, capsys):
    for command in ("fit", "suggest", "regress", "study", "report"):
        assert refused(command, "data.csv/results")
        assert "%" not in capsys.readouterr().err


def test_an_ending_gives_its_format_or_is_refused(here):
    for command in ("predict", "compare", "table", "fit", "suggest", "regress", "study", "backup"):
        assert refused(command, "result.xlsx"), command
    for name in ("p.csv", "p.tsv", "p.parquet", "p.csv.gz") * 2:
        assert run("predict", name) in (0, 3)
    table = pd.read_csv("p.csv")
    assert pd.read_csv("p.tsv", sep="\t").equals(table)
    assert pd.read_csv("p.csv.gz").equals(table)
    assert list(pd.read_parquet("p.parquet")) == list(table)


def test_predictions_keep_the_ids_as_written(here):
    assert run("predict", "p.csv") in (0, 3)
    table = pd.read_csv("p.csv", dtype=str)
    assert table.iloc[:, -1].tolist() == table["id"].tolist() == ["000", "001", "002", "003", "004"]


def test_a_subgroups_fit_marks_the_rows_of_other_groups(here, capsys):
    assert run("fit", "fit", "--by", "sex") in (0, 3)
    assert not Path("fit/state").exists()
    level = hb.load("fit/subgroups/1").spec.subgroup
    people = plain_cohort(60)
    people.to_csv("new.csv", index=False)
    capsys.readouterr()
    assert main(["predict", "fit/subgroups/1", "new.csv", "--out", "p.csv"]) in (0, 3)
    is_other = people["sex"] != level
    assert pd.read_csv("p.csv")["note"].fillna("").str.contains(f"sex is not {level}").tolist() == is_other.tolist()
    assert f'Warning: {is_other.sum()} rows with a "sex" other' in capsys.readouterr().err


def test_secrets_keeps_what_is_there(here):
    Path("secrets").mkdir()
    Path("secrets/database-password").symlink_to(here / "key.txt")
    before = contents()
    assert main(["secrets", "secrets"]) == 0
    assert before.items() < contents().items()
