"""Reading a study's TOML: `[data]`, each `[[step]]`, `[model]`, each `[[variation]]` and each `[[scenario]]`.

A mistake gets its line and key.
"""

import dataclasses
import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import PurePath
from typing import Any

from hbkmr_engine.analyses.studies.definition import FORMAT, Definition
from hbkmr_engine.analyses.studies.lines import Key, Lines
from hbkmr_engine.analyses.studies.shapes import DATA, MODEL, OPTIONS, OWN, SCENARIO, STEP, TEXT, TOP, WHOLE, Shape
from hbkmr_engine.analyses.studies.variations import Variation
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.estimands.scenarios import Scenario
from hbkmr_engine.families import family_of
from hbkmr_engine.message_text import Role, parts_of
from hbkmr_engine.messages import Message, code_of, names_in
from hbkmr_engine.preparing.recipe import Recipe
from hbkmr_engine.preparing.recipe_steps import STEPS, Step
from hbkmr_engine.reading.options import EVERY_COLUMN, Options
from hbkmr_engine.specs.spec import Spec

MAX_BYTES = 200_000  # several times a study with the most steps and variations
_MOST_PROBLEMS = 10  # each costs a search of the file


def parsed(content: str | bytes) -> Definition:
    text = _decoded(content)
    try:
        top = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax(text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(
            "This is not a study file: it has a number that is too long, or lists that are nested too deeply."
        ) from None
    return _Reader(text, top).study()


def located(text: str, problem: str, variation: str | None, otherwise: str) -> str:
    """The problem, after the line and key that it is about. `otherwise` is the table to blame if no other is."""
    top = tomllib.loads(text)
    names = [" ".join(table["name"].split()) for table in top.get("variation", ())]
    files = [step.get("join") or step.get("append") for step in top.get("step", ())]
    first_name, steps = set(names_in(problem)[:1]), parts_of(problem, Role.STEP)
    if variation in names:
        key: Key = ("variation", names.index(variation))
    elif steps and steps[0].number <= len(top.get("step", ())):
        key = ("step", steps[0].number - 1)
    elif about := [n for n, file in enumerate(files) if file and {file, PurePath(file).name} & first_name]:
        key = ("step", about[0])
    else:
        key = (otherwise,)
    return f"{Lines(text).place(_culprit(top, key, problem))}: " + problem


def located_in_scenario(text: str, problem: str, position: int) -> str:
    return f"{Lines(text).place(_culprit(tomllib.loads(text), ('scenario', position), problem))}: " + problem


class _Reader:
    """Gathers the mistakes of each part, so that several can be mended at once."""

    def __init__(self, text: str, top: dict[str, Any]) -> None:
        self._text, self._top = text, top
        self._problems: list[tuple[Key, str]] = []

    def study(self) -> Definition:
        top = self._top
        if WHOLE.holds(top.get("format")) and top["format"] > FORMAT:
            self._problems.append((("format",), "This study is for a later version of hbkmr. Upgrade to open it."))
            self._stop_if_wrong()
        self._check((), top, TOP, needed=["data", "model"])
        self._stop_if_wrong()
        data, model, study = top["data"], top["model"], None
        if self._check(("data",), data, DATA, needed=["file"]):
            with self._at("data"):
                Options.of(_among(data, OPTIONS))
                Spec("outcome", ["exposure"], detection=data.get("detection", ()))
        steps = self._steps(("step",), top.get("step", []))
        if self._check(("model",), model, MODEL, needed=["outcome", "exposures"]):
            with self._at("model"):
                study = _main(model, steps, data.get("detection") if not self._problems else None)
        tables = enumerate(top.get("variation", ()))
        variations = [self._variation(("variation", position), table) for position, table in tables]
        self._stop_if_wrong()
        assert study is not None
        for position, variation in enumerate(filter(None, variations)):
            with self._at("variation", position):
                study = study.replace(variations=[*study.variations, variation])
                _require_sound(variation.apply(*study.main).spec)
        for position, table in enumerate(top.get("scenario", ())):
            if self._check(("scenario", position), table, SCENARIO, needed=["set"]):
                with self._at("scenario", position):
                    study = study.replace(scenarios=[*study.scenarios, Scenario.from_dict(table)])
        self._stop_if_wrong()
        given = _among(top, ("title", "names", "units")) | _among(data, ("file", "sha256"))
        return study.replace(**given, options=_among(data, OPTIONS), text=self._text)

    def _variation(self, key: Key, table: dict[str, Any]) -> Variation | None:
        if self._check(key, table, OWN | MODEL, needed=["name"]):
            own = _among(table, OWN)
            keep = own.pop("keep", [])
            filters = [{"keep": text} for text in ([keep] if isinstance(keep, str) else keep)]
            steps = self._steps((*key, "step"), own.pop("step", [])) + self._steps((*key, "keep"), filters)
            dropped = self._steps((*key, "without_step"), own.pop("without_step", []))
            model = {
                k: None if v == "" and getattr(Spec, k, "") is None else v for k, v in _among(table, MODEL).items()
            }
            with self._at(*key):
                return Variation(model=model, steps=steps, without_steps=dropped, **own)
        return None

    def _steps(self, key: Key, tables: list[dict[str, Any]]) -> list[Step]:
        """A step's kind is the key of its first setting, as in keep = "age >= 20"."""
        steps = []
        for position, table in enumerate(tables):
            here = (*key, position)
            if not (kind := next((kind for kind in STEPS if kind in table), None)):
                self._problems.append((here, f"A step needs one of the keys {quoted(STEPS)}."))
                continue
            first, *rest = (field.name for field in dataclasses.fields(STEPS[kind]))
            shapes = {name: STEP.get(name, TEXT) for name in rest} | {kind: STEP.get(first, TEXT)}
            if self._check(here, table, shapes) and self._check((*here, "options"), table.get("options", {}), OPTIONS):
                with self._at(*here):
                    steps.append(Step.from_dict({"step": kind, first: table[kind]} | _among(table, rest)))
        return steps

    def _check(self, key: Key, table: Mapping[str, Any], shapes: Mapping[str, Shape], needed: Any = ()) -> bool:
        before = len(self._problems)
        for name, value in table.items():
            if name not in shapes:
                near = difflib.get_close_matches(name.lower().replace("-", "_"), shapes, n=1)
                hint = f'Did you mean "{near[0]}"?' if near else f"The keys here are {quoted(shapes)}."
                self._problems.append(((*key, name), f"There is no such key. {hint}"))
            elif not shapes[name].holds(value):
                self._problems.append(((*key, name), f"This must be {shapes[name].words}."))
        self._problems += [((*key, name), "This is missing. Add it.") for name in needed if name not in table]
        return len(self._problems) == before

    @contextmanager
    def _at(self, *key: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._problems += [(_culprit(self._top, key, problem), problem) for problem in error.problems]

    def _stop_if_wrong(self) -> None:
        if self._problems:
            lines = Lines(self._text)
            raise InputError(*(f"{lines.place(key)}: " + problem for key, problem in self._problems[:_MOST_PROBLEMS]))


def _main(model: Mapping[str, Any], steps: list[Step], formula_rules: Mapping[str, str] | None) -> Definition:
    """As on the command line, a detection rule for "*" is for every exposure and for what formulas read."""
    spec = Spec.from_dict(model)
    rules = dict(spec.detection)
    if every := rules.pop(EVERY_COLUMN, None):
        spec = spec.replace(detection=dict.fromkeys(spec.exposures, every) | rules)
    _require_sound(spec)
    followed = dict(spec.detection) | ({EVERY_COLUMN: every} if every else {})
    return Definition(spec, recipe=Recipe(steps, followed if formula_rules is None else formula_rules))


def _require_sound(spec: Spec) -> None:
    if problems := list(family_of(spec).problems(spec)):
        raise InputError(*problems)


def _culprit(top: Mapping[str, Any], key: Key, problem: str) -> Key:
    """The key, in the table at `key`, that a problem is most likely about: by its setting or the names in it."""
    table: Any = top
    with suppress(LookupError, TypeError):
        for part in key:
            table = table[part]
    if not isinstance(table, dict):
        return key

    def words(name: str, value: Any) -> list[str]:
        if isinstance(value, dict):
            return [word for pair in value.items() for word in (pair[0], *words(name, pair[1]))]
        if isinstance(value, list):
            return [word for each in value for word in words(name, each)]
        terms = name in ("covariates", "variance") and re.split(r"\s*[()*]\s*", str(value))
        return [str(value), *(terms or ())]

    if isinstance(problem, Message) and problem.setting in table:
        return (*key, problem.setting)
    settings = [name for name in table if name != "name"]
    is_of_a_formula = parts_of(problem, Role.STEP) or parts_of(problem, Role.PLACE)
    for text in names_in(problem):
        if found := [name for name in settings if text == name or text in words(name, table[name])]:
            return (*key, found[-1] if code_of(problem) == "second-role" else found[0])
    return (*key, *[name for name in settings if is_of_a_formula and name in ("formula", "keep", "step")][:1])


def _decoded(content: str | bytes) -> str:
    if len(content) > MAX_BYTES:
        raise InputError(f"This is not a study file: it has more than {MAX_BYTES:,} characters.")
    try:
        text = content if isinstance(content, str) else content.decode()
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"Line {line}: A study file must be text in UTF-8. Save it as that.") from None
    return text.removeprefix("\ufeff").replace("\r\n", "\n")


def _syntax(text: str, message: str) -> str:
    lines = text.rstrip().split("\n")
    found = re.search(r" \(at (?:line (\d+).*|end of document)\)$", message)
    number = min(int(found[1]), len(lines)) if found and found[1] else len(lines)
    starts = (re.match(r"\s*(?:\[+\s*([\w.-]+)\s*\]|([\w.-]+)\s*=)", line) for line in reversed(lines[:number]))
    key = next((f", {start[1] or start[2]}" for start in starts if start), "")
    return (
        f"Line {number}{key}: This is not TOML ({message[: found.start() if found else None]}). Text goes in quotes, "
        "a list in brackets with commas, and each key once in its table."
    )


def _among(table: Mapping[str, Any], keys: Any) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key in keys}
