"""The flags that describe a model, and the spec that they make."""

import argparse
import csv
from collections.abc import Iterable

from hbkmr_engine import InputError, Spec
from hbkmr_engine.spec import SELECTION, STANDARDIZE

LISTS = {
    "exposures": "the mixture",
    "covariates": "columns to adjust for",
    "variance": "variance predictors: NAME, abs(NAME) or sq(NAME); with none the model is BKMR",
    "log": "columns to log-transform",
    "sqrt": "columns to square-root",
    "categorical": "numeric columns that are codes for categories",
    "complete": "further columns that a row must have, so that models share their rows",
}


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    model = parser.add_argument_group("model", "Lists are A,B,C. Put a name that holds a comma in double quotes.")
    model.add_argument("--outcome", required=True, metavar="Y", help="the health outcome")
    for name, meaning in LISTS.items():
        required = name == "exposures"
        model.add_argument(f"--{name}", action="append", default=[], required=required, metavar="A,B", help=meaning)
    model.add_argument("--reference", action="append", default=[], metavar="COLUMN=LEVEL", help="a reference level")
    model.add_argument("--standardize", choices=STANDARDIZE, default=Spec.standardize, help="default: %(default)s")
    model.add_argument("--r-prior", default=Spec.r_prior, metavar="KIND:BOUND", help="%(default)s, or uniform:5")
    model.add_argument("--selection", choices=SELECTION, help="estimate inclusion probabilities")
    model.add_argument("--group", action="append", default=[], metavar="A,B", help="one group of exposures")
    model.add_argument("--cluster", metavar="ID", help="a random intercept for each value of this column")
    model.add_argument("--seed", type=int, default=Spec.seed, metavar="N", help="default: %(default)s")
    model.add_argument("--effort", type=int, default=Spec.effort, metavar="N", help="run about N times as long")


def spec_of(args: argparse.Namespace, columns: Iterable[str]) -> Spec:
    known = set(columns)

    def names(*texts: str) -> list[str]:
        lists = ([text] if text in known else next(csv.reader([text], skipinitialspace=True), []) for text in texts)
        return [name.strip() for names in lists for name in names if name.strip()]

    def reference(text: str) -> tuple[str, str]:
        cuts = [i for i, letter in enumerate(text) if letter == "="]
        if not cuts:
            raise InputError(f'Write the reference as COLUMN=LEVEL, not "{text}".')
        cut = next((i for i in cuts if text[:i] in known), cuts[0])
        return text[:cut], text[cut + 1 :]

    return Spec(
        outcome=args.outcome,
        **{name: names(*getattr(args, name)) for name in LISTS},
        reference=[reference(text) for text in args.reference],
        standardize=args.standardize,
        r_prior=args.r_prior,
        selection=args.selection,
        groups=[names(text) for text in args.group],
        cluster=args.cluster,
        seed=args.seed,
        effort=args.effort,
    )
