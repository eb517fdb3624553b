"""The flags that prepare the table, and the recipe that they make."""

import argparse
import csv
import re
from collections.abc import Mapping, Sequence
from typing import Any

from app.flags.model import as_list
from app.flags.reading import add_reading_arguments, options_of, reading_flags
from hbkmr_engine import Append, Derive, InputError, Join, Keep, Lengthen, Recipe, Widen
from hbkmr_engine.preparing.ready_made import name as in_a_formula
from hbkmr_engine.preparing.recipe_steps import Step

_FLAGS = {
    "join": ("FILE", "add the columns of another file, matched by --key"),
    "append": ("FILE", "add the rows of another file, matched by column name"),
    "widen": ("NAMES=VALUES", "one row for each --key, from a row for each analyte"),
    "lengthen": ("MEASURES=TIME", "one row for each visit: bmi,height=years gathers bmi_2y, bmi_5y, height_2y, …"),
    "derive": ('"NAME = FORMULA"', "add a column; a condition gives 1 or 0"),
    "keep": ('"CONDITION"', "drop the other rows, and those where the condition is missing"),
    "key": ("ID", "the column that identifies a person: ID, ID,VISIT, or ID=NAME_IN_THE_JOINED_FILE"),
    "file-option": ("NAME=VALUE", "for the file named last: a flag of reading, as in sheet=2, or widen=NAMES=VALUES"),
}
_KEYED = ("join", "widen", "lengthen")
_NAME_AND_FORMULA = re.compile(r"\s*(?:`((?:[^`]|``)+)`\s*|([^=<>!`][^=]*?)(?<![<>!]))=(?!=)(.*)", re.DOTALL)


class _InOrder(argparse.Action):
    """Every flag of the recipe goes in one list, since their order matters."""

    def __call__(self, parser: argparse.ArgumentParser, args: argparse.Namespace, value: Any, *_: Any) -> None:
        args.recipe = [*args.recipe, (self.const, value)]


def add_recipe_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("preparing the table", "The steps run in the order given. Repeat any of them.")
    for name, (metavar, meaning) in _FLAGS.items():
        group.add_argument(
            f"--{name}", action=_InOrder, dest="recipe", const=name, default=[], metavar=metavar, help=meaning
        )


def recipe_of(args: argparse.Namespace) -> Recipe:
    """The recipe that the flags describe, without detection rules."""
    given = getattr(args, "recipe", [])
    keys, extras = _keys(given), _file_options(given)
    return Recipe(
        [
            _step(kind, text, keys.get(position, ""), extras.get(position, []))
            for position, (kind, text) in enumerate(given)
            if kind not in ("key", "file-option")
        ]
    )


def recipe_flags(recipe: Recipe) -> list[str]:
    """The reverse of `recipe_of`, and the recipe's detection rules."""
    flags = []
    for step in recipe.steps:
        if isinstance(step, Join):
            key = as_list(step.key) + (f"={as_list(step.file_key)}" if step.file_key else "")
            flags += [f"--join={step.file}", f"--key={key}"]
            flags += [f"--file-option=widen={'='.join(step.widen)}"] if step.widen else []
        elif isinstance(step, Append):
            flags.append(f"--append={step.file}")
        elif isinstance(step, Widen):
            flags += [f"--widen={step.names}={step.values}", f"--key={as_list(step.key)}"]
        elif isinstance(step, Lengthen):
            flags += [f"--lengthen={as_list(step.measures)}={step.time}", f"--key={as_list(step.key)}"]
        elif isinstance(step, Derive):
            flags.append(f"--derive={in_a_formula(step.name)} = {step.formula}")
        elif isinstance(step, Keep):
            flags.append(f"--keep={step.condition}")
        if isinstance(step, Join | Append):
            flags += [f"--file-option={flag.removeprefix('--')}" for flag in reading_flags(step.options)]
    rules = dict(recipe.detection).items()
    return flags + [f"--below-limit={rule if name == '*' else f'{name}={rule}'}" for name, rule in rules]


def name_and_formula(text: str) -> tuple[str, str] | None:
    """The two sides of "NAME = FORMULA", if the text has that form."""
    found = _NAME_AND_FORMULA.fullmatch(text)
    return (found[1].replace("``", "`") if found[1] else found[2], found[3]) if found else None


def _step(kind: str, text: str, key: str, extras: Sequence[str]) -> Step:
    if kind == "keep":
        return Keep(text)
    if kind == "derive":
        if not (found := name_and_formula(text)):
            raise InputError(f'Write the new column as "NAME = FORMULA", not "{text}".')
        return Derive(*found)
    if kind == "lengthen":
        measures, _, time = text.rpartition("=") if "=" in text else (text, "", Lengthen.time)
        return Lengthen(_split(measures), time, _split(key.partition("=")[0]))
    if kind == "widen":
        return Widen(*_names_and_values(text), _split(key))
    widen = [extra.removeprefix("widen=") for extra in extras if extra.startswith("widen=")]
    options = _reading_options([extra for extra in extras if not extra.startswith("widen=")])
    if kind == "append" and widen:
        raise InputError("An appended file cannot be widened alone. Append the long files, and then give --widen.")
    if kind == "append":
        return Append(text, options)
    ours, _, theirs = key.partition("=")
    return Join(text, _split(ours), _split(theirs), _names_and_values(widen[-1]) if widen else None, options)


def _keys(given: Sequence[tuple[str, str]]) -> Mapping[int, str]:
    """The key of each step that needs one: the next that is given, or the last. If a key comes first, each leads."""
    keys = {position: text for position, (kind, text) in enumerate(given) if kind == "key"}
    steps = [position for position, (kind, _) in enumerate(given) if kind in _KEYED]
    if keys and not steps:
        raise InputError("--key is for --join, --widen and --lengthen. Give one of those, or leave it out.")
    if not keys:
        return {}
    if min(keys) < steps[0]:
        owners = {step: max(position for position in keys if position < step) for step in steps}
    else:
        owners = {step: min((position for position in keys if position > step), default=max(keys)) for step in steps}
    if idle := [text for position, text in keys.items() if position not in owners.values()]:
        raise InputError(f'"--key {idle[0]}" belongs to no step. For a key of several columns, write --key A,B.')
    return {step: keys[position] for step, position in owners.items()}


def _file_options(given: Sequence[tuple[str, str]]) -> Mapping[int, list[str]]:
    options: dict[int, list[str]] = {}
    for position, (kind, text) in enumerate(given):
        if kind in ("join", "append"):
            options[position] = []
        elif kind == "file-option" and not options:
            raise InputError("Put --file-option after the --join or --append whose file it is for.")
        elif kind == "file-option":
            options[max(options)].append(text)
    return options


def _reading_options(texts: Sequence[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    add_reading_arguments(parser)
    try:
        args, unknown = parser.parse_known_args([f"--{text}" for text in texts])
    except argparse.ArgumentError as error:
        raise InputError(f"--file-option: {error}.") from None
    if unknown:
        raise InputError(f'"{unknown[0][2:]}" is no option of a file. Write one such as sheet=2 or header-row=3.')
    return options_of(args)


def _names_and_values(text: str) -> tuple[str, str]:
    names, _, values = text.partition("=")
    if not values:
        raise InputError(f'Write the columns to widen as NAMES=VALUES, such as analyte=result, not "{text}".')
    return names.strip(), values.strip()


def _split(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])]
