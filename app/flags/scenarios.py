"""A scenario as the flags of `hbkmr whatif`, both ways."""

import argparse

from app.flags.recipe import name_and_formula
from hbkmr_engine import InputError, Scenario
from hbkmr_engine.preparing.ready_made import name as in_a_formula


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--set",
        action="append",
        required=True,
        metavar='"EXPOSURE = FORMULA"',
        help='a change, in the file\'s units, such as "lead = row_min(lead, 3.5)"; one for each exposure',
    )
    add("--among", metavar='"CONDITION"', help="limit both the change and the average to these rows")
    add("--above", type=float, metavar="Y", help="also give the share whose continuous outcome is above this")
    add("--below", type=float, metavar="Y", help="or below this")
    add("--time", type=float, metavar="T", help="the time by which a risk is taken; default: the median follow-up")
    add("--name", default="", metavar="TEXT", help="what a report calls the scenario")


def scenario_of(args: argparse.Namespace) -> Scenario:
    formulas: dict[str, str] = {}
    for text in args.set:
        if not (found := name_and_formula(text)):
            raise InputError(f'Write a change as "EXPOSURE = FORMULA", not "{text}".')
        if (exposure := found[0].strip()) in formulas:
            raise InputError(f'"{exposure}" is set twice. Give each exposure one formula.')
        formulas[exposure] = found[1]
    return Scenario(formulas, args.among, args.above, args.below, args.time, args.name)


def scenario_flags(scenario: Scenario) -> list[str]:
    flags = [f"--set={in_a_formula(exposure)} = {formula}" for exposure, formula in scenario.formulas.items()]
    return flags + [f"--{key}={value}" for key, value in scenario.to_dict().items() if key != "set"]
