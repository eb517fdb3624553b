"""List what other programs may rely on, in tests/surface/VERSION.txt.

    python -m scripts.surface

Run this once for each release. Never remake the list of a released version. Each line is one promise, so a later
version keeps them all if its own list has every line. Arguments and columns are numbered, so new ones go at the end.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pandas as pd

import hbkmr_engine as hb
from app import commands, report
from app.cli import main as run_command
from app.report.options import Options as ReportOptions
from app.server.factory import create_app
from app.server.site import Site
from hbkmr_engine.reading.options import Options
from hbkmr_store.settings import Settings
from hbkmr_store.store import Store
from tests.cohorts import plain_cohort

TARGET = Path(__file__).parents[1] / "tests" / "surface" / f"{hb.__version__}.txt"
_MODEL = "--outcome behaviour_score --exposures lead,mercury --covariates sex --variance sex --cluster family"
_STUDY = Path(__file__).parents[1] / "tests" / "engine" / "saved" / "0.2.0"  # with a fit of every kind
# The dashboard and the report use these, but the manual does not offer them.
_UNLISTED: dict[type, set[str]] = {
    hb.Append: {"kind"},
    hb.Derive: {"kind", "parsed"},
    hb.Join: {"kind"},
    hb.Keep: {"kind", "parsed"},
    hb.Lengthen: {"kind", "people"},
    hb.Reading: {"level_codes", "padded", "spellings"},
    hb.Recipe: {"columns_read", "files"},
    hb.Scenario: {"along_range", "cut_off", "formulas", "from_dict", "range_kind", "title", "to_dict", "words"},
    hb.Screen: {"grouping", "spec"},
    hb.Spec: {"covariate_terms", "is_weighted", "survey_columns", "weighting"},
    hb.Study: {"located", "main", "matched_to", "require_scenarios_suit"},
    hb.StudyResults: {"changes", "comparable", "effects", "headline", "main", "scale", "series", "stacked", "tried"}
    | {"about_priors", "mediated", "scenario_members"},
    hb.Subgroups: {"folders"},
    hb.Variation: {"apply", "between", "kind", "quantiles"},
    hb.Widen: {"kind"},
}
_NEVER_CALLED = (hb.Design, hb.Fit, hb.Prepared, hb.Regressions, hb.Screen, hb.StudyResults, hb.Subgroups)


def promises(scratch: Path) -> list[str]:
    results = [*_results(scratch), *_study_results(scratch), *_further_results()]
    return [*_python(), *_commands(), *_server(scratch), *results]


def _python() -> Iterator[str]:
    for module in (hb, report):
        for name in module.__all__:
            exported = getattr(module, name)
            yield f"name {module.__name__}.{name}"
            if inspect.isclass(exported):
                yield from _class(name, exported)
            elif callable(exported):
                yield from _call(name, exported)
    # These take their options by keyword.
    yield from (f"option read_file({field.name})" for field in dataclasses.fields(Options))
    yield from (f"option write_report({field.name})" for field in dataclasses.fields(ReportOptions)[1:])  # less `fits`


def _class(name: str, cls: type) -> Iterator[str]:
    # Of these, programs only get instances, and the manual says which of their attributes are public.
    if cls is hb.Design:
        members = {"spec", "data", "transformed", "n_used", "n_total", "exclusions", "below_limit", "warnings"}
        members |= {"levels", "outcome_note", "preparation", "tables"}
    else:
        members = {member for member in _members(cls) if not member.startswith("_")} - _UNLISTED.get(cls, set())
    if cls not in _NEVER_CALLED:
        yield from _call(name, cls)
    for member in sorted(members & _members(cls)):
        yield f"member {name}.{member}"
        method = getattr(cls, member, None)
        if inspect.isfunction(method) or inspect.ismethod(method):
            yield from _call(f"{name}.{member}", method)


def _members(cls: type) -> set[str]:
    """The names that a class defines, with those that it inherits from a private class."""
    inherited = (
        each for each in cls.__mro__[1:] if each.__module__.startswith("hbkmr") and each.__name__ not in hb.__all__
    )
    own = [cls, *inherited]
    return {name for each in own for name in (*vars(each), *inspect.get_annotations(each))}


def _call(name: str, function: Callable[..., object]) -> Iterator[str]:
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    yield f"call {name} requires ({', '.join(each.name for each in named if each.default is each.empty)})"
    for place, each in enumerate(parameters, 1):
        where = place if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD) else "-"
        yield f"argument {name} {where} {each.replace(annotation=each.empty)}"


def _commands() -> Iterator[str]:
    for name in (found.name for found in pkgutil.iter_modules(commands.__path__) if not found.name.startswith("_")):
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"{commands.__name__}.{name}").add_arguments(parser)
        required = [
            (action.option_strings or [action.metavar or action.dest.upper()])[0]
            for action in parser._actions
            if action.required
        ]
        yield f"command {name} requires {' '.join(required) or 'nothing'}"
        for action in parser._actions:
            kind = "switch" if action.nargs == 0 else "repeated" if isinstance(action.default, list) else "value"
            for flag in action.option_strings:
                yield f"flag {name} {flag} {kind}"
                yield from (f"choice {name} {flag} {choice}" for choice in action.choices or ())


def _server(scratch: Path) -> Iterator[str]:
    yield from (f"setting HBKMR_{name.upper()}" for name in Settings.model_fields)
    settings = Settings(
        data_dir=scratch / "data",
        redis_url=f"redis+socket://{scratch}/unused",
        accounts=True,
        public_url="https://lab.example.org",
        oidc_issuer="https://login.example.org",  # which is not asked until someone signs in
        oidc_client_id="hbkmr",
        oidc_client_secret="unused",
    )
    store = Store.open(settings)
    for rule in create_app(Site(settings, store)).url_map.iter_rules():
        if not rule.rule.startswith(("/_", "/.")):  # Dash's own
            path = re.sub(r"<[^>]*>", "*", rule.rule)
            yield from (f"route {method} {path}" for method in sorted(rule.methods - {"HEAD", "OPTIONS"}))
    store.disconnect()


def _results(scratch: Path) -> Iterator[str]:
    """From one small fit that has every optional file."""
    data, file, folder = (
        plain_cohort(60).assign(family=lambda table: table.index // 3),
        scratch / "d.csv",
        scratch / "f",
    )
    data.to_csv(file, index=False)
    run_command(["fit", str(file), *_MODEL.split(), "--selection", "component", "--threads", "1", "--out", str(folder)])
    run_command(["predict", str(folder), str(file), "--out", str(scratch / "predict.csv")])
    run_command(["compare", str(folder), "--out", str(scratch / "compare.csv")])
    for path in [*sorted(folder.glob("*.csv")), scratch / "predict.csv", scratch / "compare.csv"]:
        yield from _columns(path.name, pd.read_csv(path))
    for name in ("summary.json", "source.json"):
        yield from (f"key {name} {key}" for key in json.loads((folder / name).read_text()))

    fit = hb.load(folder)
    tables = {
        "search.csv": hb.search(fit.spec, lambda spec: None).steps,
        "Fit.surface()": fit.surface("lead", "mercury"),
        "Fit.slices()": fit.slices("lead", "mercury"),
        "Fit.contrast()": fit.contrast({"lead": 2.0}, {"lead": 1.0}),
        "Fit.coverage()": fit.coverage("sex"),
        "variance_tests()": hb.variance_tests(fit.design, fit.residuals()),
        "interval_widths()": hb.interval_widths(fit.overall(), fit.overall()),
        "exposure_quantiles()": hb.exposure_quantiles(fit.design),
        "inflation_factors()": hb.inflation_factors(fit.design),
    }
    report.write_report([fit], scratch / "tables.xlsx", rows=True)
    sheets = pd.read_excel(scratch / "tables.xlsx", sheet_name=None, engine="calamine")
    sheets["traces"] = sheets["traces"].iloc[:, :2]  # which parameters follow depends on how the chains mixed
    tables |= {f"tables.xlsx[{name}]": sheet for name, sheet in sheets.items()}
    for name, table in tables.items():
        yield from _columns(name, table)


def _study_results(scratch: Path) -> Iterator[str]:
    """From a study, its subgroups and its regressions."""
    results = hb.run_study(_STUDY / "study.toml", scratch / "study", jobs=1)
    results.subgroups()["Sex"].save(scratch / "subgroups")
    hb.regress(results.fits["Logit"].design.data, results.fits["Logit"].spec).save(scratch / "regress")
    kinds = {"Heavy tails": "student", "Logit": "logit", "Count": "count", "Survival": "survival"}
    for label, kind in (kinds | {"Imputed survey": "imputed-survey"}).items():
        results.fits[label].save(scratch / kind)
        summary = json.loads((scratch / kind / "summary.json").read_text())
        yield from (f"key {kind}/summary.json {key}" for key in summary)
    for folder in ("study", "subgroups", "regress", *kinds.values(), "imputed-survey"):
        for path in sorted((scratch / folder).glob("*.csv")):
            yield from _columns(f"{folder}/{path.name}", pd.read_csv(path))


def _further_results() -> Iterator[str]:
    """From the saved study that has a scenario, a modifier and a mediator, and from a screen."""
    folder = _STUDY.with_name("0.3.0")
    results = hb.load_study(folder / "study")
    mediation, people = results.mediations["Mediation"], results.fits["Modifier"].design.data
    tables = {
        "Fit.whatif()": results.fits["Modifier"].whatif(results.study.scenarios[0]),
        "Fit.e_values()": results.fits["Logit"].e_values(),
        "StudyResults.regressions()": results.regressions(),
        "Mediation.effects()": mediation.effects(),
        "Mediation.paths()": mediation.paths(),
        "modifier/overall.csv": results.fits["Modifier"].overall(),
    }
    screened = hb.screen(people, hb.Spec("score", ["lead", "mercury"]), ["score", "decades"])
    for name, table in (tables | {f"screen/{name}.csv": each for name, each in screened.tables().items()}).items():
        yield from _columns(name, table)


def _columns(table: str, columns: Iterable[object]) -> Iterator[str]:
    """The number of a survival fit's intervals depends on its events, so all but the first take no place."""
    names = [name for name in map(str, columns) if name == "baseline[2]" or not name.startswith("baseline[")]
    return (f"column {table} {place} {name}" for place, name in enumerate(names, 1))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        lines = promises(Path(scratch))
    with TARGET.open("x", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)


if __name__ == "__main__":
    main()
