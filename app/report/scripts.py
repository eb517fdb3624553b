"""The command and the Python script that fit a report's models again."""

import platform
import pprint
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from app.flags.model import as_list, model_flags
from app.flags.reading import reading_flags
from app.flags.recipe import recipe_flags
from app.flags.scenarios import scenario_flags
from app.report import scenarios
from app.report.companions import companions_of
from app.report.inputs import Report
from hbkmr_engine import Append, Fit, Join, Recipe, Screen, Spec
from hbkmr_engine.regressions.grouping import Grouping
from hbkmr_engine.results.series import default_label
from hbkmr_engine.specs.options import OPTIONS

STUDY = "study.toml"
STUDY_COMMAND = f"hbkmr study {STUDY} --out refit/study"
_WIDTH = 80
_WRONG_FILE = "This is not the file that was analysed: its checksum differs."

_SHELL = """\
#!/bin/sh
# Fits each model again, into refit/. Usage: sh reproduce.sh [DATA FILE]
set -eu
data={name}
data=${{1:-$data}}
{check}
# A fit that does not converge exits with 3, which is no reason to stop.
{commands}
"""
_SHELL_CHECK = """
check() {
    checksum=$({ sha256sum 2>/dev/null || shasum -a 256; } < "$1")
    if [ "${checksum%% *}" != "$2" ]; then
        printf '%s: %s\\n' "$1" "MESSAGE" >&2
        exit 2
    fi
}
""".replace("MESSAGE", _WRONG_FILE)
_PYTHON = '''\
"""Fits each model again, into refit/. Usage: python reproduce.py [DATA FILE]"""

{imports}import sys
from pathlib import Path

import hbkmr_engine as hb

path = Path(sys.argv[1] if len(sys.argv) > 1 else {name!r})
{check}{reading}

specs = {{
{specs}}}

for folder, spec in specs.items():
    fit = hb.fit(data, spec)
    fit.save(Path("refit", folder))
    print(fit, fit.overall(), sep="\\n")
'''
_SHELL_STUDY = f"""\
# A study also exits with 4 if a variation failed, as it will have done the first time.
{STUDY_COMMAND} --data="$data" || case $? in 3 | 4) ;; *) exit 2 ;; esac"""
_PYTHON_STUDY = f"""
study = hb.Study.read("{STUDY}").replace(file=path)
print(hb.run_study(study, Path("refit", "study")).overall())
"""
_PYTHON_REGRESSIONS = """
hb.regress(
    data,
    hb.Spec(
{arguments}    ),
{options}).save(Path("refit", "{folder}"))
"""
_PYTHON_SCREEN = """
hb.screen(
    data,
    hb.Spec(
{arguments}    ),
    {options},
).save(Path("refit", "screen"))
"""
_PYTHON_SCENARIO = """
scenario = hb.Scenario({arguments})
for folder in {folders!r}:
    fit = hb.load(Path("refit", folder))
    print(fit.whatif(scenario), fit.whatif_range(scenario), sep="\\n")
"""
_PYTHON_CHECK = """\
if hashlib.sha256(path.read_bytes()).hexdigest() != "{sha256}":
    sys.exit("{message}")
"""


def folders(report: Report) -> dict[str, Fit]:
    """Each fit by the name of its folder, which holds none of the user's text."""
    if groups := report.subgroups:
        return dict(zip((path.as_posix() for path in groups.folders(Path())), report.fits, strict=True))
    fits = enumerate([*report.models, *report.sensitivity], 1)
    return {f"{n}-{default_label(fit.spec).lower()}": fit for n, fit in fits}


def versions(report: Report) -> dict[str, str]:
    """hbkmr's as the fits record it, and the rest as installed now."""
    fitted = " and ".join(dict.fromkeys(fit.summary()["version"] for fit in report.fits))
    libraries = {
        name: version(name) for name in ("NumPy", "SciPy", "pandas", *(["statsmodels"] if report.regressions else []))
    }
    return {"hbkmr": fitted, "Python": platform.python_version(), **libraries}


def command(report: Report, fit: Fit, data: str | None = None) -> str:
    """`hbkmr fit` for a POSIX shell. `data` is a word of shell to use in place of the file's name."""
    folder = next(folder for folder, known in folders(report).items() if known is fit)
    return _command(report, "fit", fit.spec, "refit" if report.subgroups else f"refit/{folder}", data)


def _command(report: Report, verb: str, spec: Spec, out: str, data: str | None, outcomes: Sequence[str] = ()) -> str:
    """Any flags of a screen's `outcomes` take the place of the spec's outcome."""
    model = [*outcomes, *model_flags(spec, without=["outcome"] if outcomes else [])]
    steps = [flag for flag in recipe_flags(recipe(report)) if flag not in model]  # the two may share detection rules
    flags = [*reading_flags(_options(report)), *steps, *model]
    lines = [f"hbkmr {verb} {data or shlex.quote(file_name(report))}"]
    for flag in [*flags, f"--out={out}"]:
        name, equals, value = flag.partition("=")
        word = f"{name}={shlex.quote(value)}" if equals and name.startswith("--") else shlex.quote(flag)
        if len(lines[-1]) + len(word) < _WIDTH:
            lines[-1] += f" {word}"
        else:
            lines.append(f"    {word}")
    return " \\\n".join(lines)


def _screen_command(report: Report, screen: Screen) -> str:
    used = screen.methods
    own = [f"--outcomes={as_list(used['outcomes'])}"]
    own += [f"--transform={used['transform']}"] if used["transform"] else []
    own += _grouping_flags(screen.grouping)
    return _command(report, "screen", screen.spec, "refit/screen", '"$data"', own)


def _grouping_flags(grouping: Grouping) -> list[str]:
    flags = {"quantiles": f"--quantiles={grouping.quantiles}", "merge_ties": "--merge-ties"}
    return [flags[name] for name in grouping.arguments()]


def shell(report: Report) -> str:
    fits = [report.main] if report.subgroups else folders(report).values()
    commands = [command(report, fit, '"$data"') + " || [ $? -eq 3 ]" for fit in fits]
    for each in companions_of(report):
        regress = _command(report, "regress", each.spec, f"refit/{each.folder}", '"$data"')
        commands.append(" ".join([regress, *_grouping_flags(each.grouping)]))
    commands += [_screen_command(report, report.screen)] if report.screen else []
    main = "refit" if report.subgroups else f"refit/{_main_folder(report)}"
    for number, scenario in enumerate(report.scenarios, 1):
        flags = shlex.join([*scenario_flags(scenario), "--range", f"--out=refit/{scenarios.folder(number)}"])
        commands.append(f"hbkmr whatif {main} {flags} || [ $? -eq 3 ]")
    commands += [_SHELL_STUDY] if report.study else []
    files = {'"$data"': report.source.sha256} if report.source else {}
    files |= {shlex.quote(path): sha256 for path, sha256 in further_files(report).items() if sha256}
    check = _SHELL_CHECK + "".join(f"check {word} {sha256}\n" for word, sha256 in files.items()) if files else ""
    return _SHELL.format(name=shlex.quote(file_name(report)), check=check, commands="\n\n".join(commands))


def python(report: Report) -> str:
    fits = _PYTHON.format(
        imports="import hashlib\n" if report.source else "",
        name=file_name(report),
        check=_PYTHON_CHECK.format(sha256=report.source.sha256, message=_WRONG_FILE) if report.source else "",
        reading=_reading(report),
        specs="".join(
            f"    {name!r}: hb.Spec(\n{_arguments(fit.spec)}    ),\n" for name, fit in folders(report).items()
        ),
    )
    regressions = (
        _PYTHON_REGRESSIONS.format(
            arguments=_arguments(each.spec),
            folder=each.folder,
            options="".join(f"    {keyword},\n" for keyword in _keywords(each.grouping.arguments())),
        )
        for each in companions_of(report)
    )
    if screen := report.screen:
        asked_for = {key: screen.methods[key] for key in ("outcomes", "transform")} | screen.grouping.arguments()
        options = ", ".join(_keywords(asked_for))
        fits += _PYTHON_SCREEN.format(arguments=_arguments(screen.spec), options=options)
    fitted = list(folders(report)) if report.subgroups else [_main_folder(report)]
    asked = (
        _PYTHON_SCENARIO.format(folders=fitted, arguments=", ".join(_keywords(each.to_dict())))
        for each in report.scenarios
    )
    return fits + "".join([*regressions, *asked]) + (_PYTHON_STUDY if report.study else "")


def _main_folder(report: Report) -> str:
    return next(folder for folder, fit in folders(report).items() if fit is report.main)


def file_name(report: Report) -> str:
    """A name that starts with a dash would be taken for a flag."""
    name = report.source.name if report.source else report.record.name if report.record else "data.csv"
    return f"./{name}" if name.startswith("-") else name


def recipe(report: Report) -> Recipe:
    """As the scripts run it. Different files of one name, such as two years' "lab.csv", get a folder each."""
    if not report.record:
        return Recipe()
    done = report.record.recipe
    taken, steps = {report.record.name: report.source.sha256 if report.source else None}, list(done.steps)
    for position, step in enumerate(steps):
        if isinstance(step, Join | Append) and taken.setdefault(step.file, step.sha256) != step.sha256:
            steps[position] = replace(step, file=f"step-{position + 1}/{step.file}")
    return done.replace(steps=steps)


def further_files(report: Report) -> dict[str, str]:
    """Where the scripts look for each file that the recipe brings in, and its checksum if that is known."""
    return {step.file: step.sha256 for step in recipe(report).files}


def _options(report: Report) -> dict[str, Any]:
    return {**(report.record.options if report.record else {}), **(report.source.options if report.source else {})}


def _reading(report: Report) -> str:
    """Python that makes `data`. A step checks its own file's checksum."""
    if not report.record:
        return f"data = hb.read_table({', '.join(['path', *_keywords(_options(report))])})"
    applied, lines = recipe(report), []
    for step in applied.steps:
        settings = {name: value for name, value in step.to_dict().items() if name != "step"}
        lines.append(f"    hb.{type(step).__name__}({', '.join(_keywords(settings))}),\n")
    arguments = ", ".join(["path", *_keywords({"name": report.record.name, **_options(report)})])
    return (
        f"steps = [\n{''.join(lines)}]\n"
        f"data = hb.Recipe(steps, detection={dict(applied.detection)!r}).apply({arguments})"
    )


def _keywords(settings: Mapping[str, Any]) -> list[str]:
    return [f"{name}={value!r}" for name, value in settings.items()]


def _arguments(spec: Spec) -> str:
    """Every stored setting that is not empty, so that a later change of default cannot change the fit."""
    lines = []
    for name, setting in spec.to_dict().items():
        if setting or OPTIONS[name].default:
            value = pprint.pformat(setting, width=100, compact=True).replace("\n", "\n" + " " * (9 + len(name)))
            lines.append(f"        {name}={value},\n")
    return "".join(lines)
