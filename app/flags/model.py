"""The flags that describe a model, and the spec that they make."""

import argparse
import csv
import io
import re
from collections.abc import Collection, Iterable
from dataclasses import MISSING
from typing import Any

from hbkmr_engine import InputError, Reading, Recipe, Spec
from hbkmr_engine.families import FAMILIES
from hbkmr_engine.model.detection_rules import with_row_of_limits
from hbkmr_engine.names import Names
from hbkmr_engine.reading.options import EVERY_COLUMN
from hbkmr_engine.specs.declaration import Kind, Option
from hbkmr_engine.specs.options import MISSING_VALUES, OPTIONS, SURVEY
from hbkmr_engine.specs.terms import Covariate, Term

_SECTIONS = {
    "model": "Lists are A,B,C. Put a name that holds a comma in double quotes.",
    MISSING_VALUES: "By default a row that lacks a value is left out.",
    SURVEY: None,
}
_WITH_A_FLAG = [option for option in OPTIONS.values() if option.help]
_LISTS = (Kind.COLUMNS, Kind.SET, Kind.TERMS)


def add_model_arguments(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    sections = {title: parser.add_argument_group(title, words) for title, words in _SECTIONS.items()}
    for option in (option for option in _WITH_A_FLAG if option.name not in without):
        sections[option.section].add_argument(f"--{option.flag}", **_settings(option))
    add_detection_argument(sections["model"], "with no column, in every exposure and in what formulas read")


def _settings(option: Option) -> dict[str, Any]:
    """What argparse needs to know of an option's flag."""
    is_required = option.default is MISSING
    settings: dict[str, Any] = {"help": option.help, "required": is_required}
    if option.kind is Kind.SWITCH:
        return settings | {"action": "store_true"}
    if option.kind not in (Kind.VALUE, Kind.COLUMN):
        return settings | {"action": "append", "default": [], "metavar": option.metavar or "A,B"}
    if not is_required and option.default:
        settings["help"] += "; default: %(default)s"
    settings["default"] = None if is_required else option.default
    if choices := FAMILIES if option.name == "family" else option.choices:
        return settings | {"choices": choices}
    if isinstance(option.default, int | float):
        return settings | {"type": type(option.default), "metavar": option.metavar or "N"}
    return settings | {"metavar": option.metavar or "COLUMN"}


def add_detection_argument(parser: argparse._ActionsContainer, with_no_column: str) -> None:
    parser.add_argument(
        "--below-limit",
        action="append",
        default=[],
        metavar="[COLUMN=]RULE[:LIMIT]",
        help=f"for values below the detection limit: sqrt2, half, missing or impute; {with_no_column}. "
        "Add ,loq=LIMIT for a quantitation limit, ,flag=COLUMN for a column that flags them, or ,limit=COLUMN for "
        "one that has each row's limit",
    )


def detection_of(args: argparse.Namespace) -> dict[str, str]:
    """The rules by column, as typed. One with no column is under "*"."""
    rules = map(_column_and_rule, getattr(args, "below_limit", []))
    return {column or EVERY_COLUMN: rule for column, rule in rules}


def with_detection(recipe: Recipe, args: argparse.Namespace) -> Recipe:
    """The recipe with the rules that the model will have, where one with no column is for every exposure."""
    rules = detection_of(args)
    if EVERY_COLUMN in rules:
        known = Names(recipe.columns_read)
        rules = {_spelt(name, known): rule for name, rule in rules.items()}
        rules = dict.fromkeys(names_in(getattr(args, "exposures", []), known), rules[EVERY_COLUMN]) | rules
    return recipe.with_rules(rules)


def spec_of(args: argparse.Namespace, columns: Iterable[str]) -> Spec:
    """The spec that the flags describe, with names spelt as in `columns`."""
    columns = list(columns)
    known = Names(columns)
    fields: dict[str, Any] = {}
    for option in _WITH_A_FLAG:
        given = getattr(args, option.flag.replace("-", "_"))
        if option.kind in _LISTS:
            given = names_in(given, known)
        elif option.kind is Kind.GROUPS:
            given = [names_in([text], known) for text in given]
        elif option.kind is Kind.BY_COLUMN:
            given = [_column_and_value(text, known, option) for text in given]
        fields[option.name] = given
    rules = [_column_and_rule(text) for text in args.below_limit]
    detection = {name: rule for column, rule in rules if not column for name in fields["exposures"]}
    detection |= {_spelt(column, known): rule for column, rule in rules if column}
    return Spec(**fields, detection=detection).matched_to(columns)


def spec_for(args: argparse.Namespace, reading: Reading) -> Spec:
    """The spec that the flags describe. A detection rule that lacks a limit takes it from a row of limits."""
    return with_row_of_limits(spec_of(args, reading.table.columns), reading.table, reading.limits)


def model_flags(spec: Spec, without: Collection[str] = ()) -> list[str]:
    """The reverse of `spec_of`. Defaults are left out, but for the seed."""
    flags = []
    for option in (each for each in (*_WITH_A_FLAG, OPTIONS["detection"]) if each.name not in without):
        value: Any = list(map(str, spec.covariate_terms)) if option.name == "covariates" else getattr(spec, option.name)
        if option.kind in _LISTS:
            arguments = [as_list(value)] if value else []
        elif option.kind is Kind.GROUPS:
            arguments = list(map(as_list, value))
        elif option.kind is Kind.BY_COLUMN:
            arguments = [f"{column}={text}" for column, text in value]
        else:
            arguments = [value] if value != option.default and option.name != "seed" else []
        flags += [f"--{option.flag}" + ("" if option.kind is Kind.SWITCH else f"={each}") for each in arguments]
    return [*flags, f"--seed={spec.seed}"]


def names_in(texts: Iterable[str], known: Names) -> list[str]:
    """The names in some lists. One that holds a comma needs no quotes where only it can be meant."""

    def is_known(name: str) -> bool:
        parts = Covariate.parse(name, known).columns
        return all(map(known.matching, parts)) or bool(known.matching(Term.parse(name).column))

    names = []
    for text in texts:
        parts = next(csv.reader([" ".join(text.splitlines()).replace(', "', ',"')]), [])
        while parts:
            count = next((n for n in range(1, len(parts) + 1) if is_known(",".join(parts[:n]))), 1)
            name, parts = ",".join(parts[:count]).strip(), parts[count:]
            names += [_spelt(name, known)] if name else []
    return names


def _spelt(name: str, known: Names) -> str:
    return found[0] if len(found := known.matching(name)) == 1 else name


def as_list(names: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(names)
    return line.getvalue()


def _column_and_rule(text: str) -> tuple[str, str]:
    """A column's name may hold "=", and so may what follows a rule's first comma."""
    start, *rest = re.split(r"(?=, ?(?:loq|code|flag|limit)=)", text, maxsplit=1, flags=re.IGNORECASE)
    column, _, rule = start.rpartition("=")
    return column, "".join([rule, *rest])


def _column_and_value(text: str, known: Names, option: Option) -> tuple[str, str]:
    cuts = [i for i, letter in enumerate(text) if letter == "="]
    if not cuts:
        raise InputError(f'Write the {option.name} as {option.metavar}, not "{text}".')
    cut = next((i for i in cuts if known.matching(text[:i])), cuts[0])
    return text[:cut], text[cut + 1 :]
