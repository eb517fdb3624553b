"""A recipe's formulas for a reader: under the user's names, and in words where they are of a usual kind."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import product

from app.report.prose import listed
from hbkmr_engine.names import Names
from hbkmr_engine.preparing.formulas import Formula
from hbkmr_engine.preparing.formulas.tree import Among, Call, Chain, Column, Node, Prefix, Text
from hbkmr_engine.preparing.ready_made import within_iqrs

Named = Callable[[str], str]

_SIGNS = {">=": "≥", "<=": "≤", "!=": "≠", "==": "=", "*": "×"}
_SIGN = re.compile("|".join(map(re.escape, _SIGNS)))
_ARITHMETIC = ("+", "-", "*", "/", "^")
_OF_A_ROW = {
    "row_mean": "the mean of",
    "row_mean_available": "the mean of the available values of",
    "row_sum": "the sum of",
    "row_min": "the least of",
    "row_max": "the greatest of",
    "coalesce": "the first available of",
}


def readable(formula: Formula, named: Named, node: Node | None = None) -> str:
    """The formula, or one part of it, with each column under its name and the signs of print."""
    node = node or formula.root
    position, end = (0, len(formula.text)) if node is formula.root else (node.start, node.end)
    parts = []
    for word in _words(node):
        parts.append(_signs(formula.text[position : word.start]))
        parts.append(named(word.name) if isinstance(word, Column) else formula.source(word))
        position = word.end
    return " ".join("".join([*parts, _signs(formula.text[position:end])]).split())


def criterion(formula: Formula, named: Named) -> str:
    """What follows "We included records with"."""
    match formula.root:
        case Chain(operands=(Call(function="abs", arguments=(Call(function="z_score") as z,)), sds), operators=("<=",)):
            return f"{readable(formula, named, z.arguments[0])} within {readable(formula, named, sds)} SDs of its mean"
    if found := re.search(r" - (\d+(?:\.\d+)?) \* \(quantile", formula.text):
        for column, log in product(formula.columns, (False, True)):
            if formula.text == within_iqrs(column, float(found[1]), log):
                subject = f"log({named(column)})" if log else named(column)
                return f"{subject} within {found[1]} interquartile ranges of its quartiles"
    return readable(formula, named)


def definition(formula: Formula, named: Named, dates: Collection[str] = ()) -> str:
    """What follows "We defined X as". `dates` names the columns that it read as dates."""
    root, dated = formula.root, Names(dates)

    def is_date(node: Node) -> bool:
        return isinstance(node, Text) or (isinstance(node, Column) and bool(dated.matching(node.name)))

    match root:
        case Chain(operands=(end, start), operators=("-",)) if dates and is_date(end) and is_date(start):
            return f"the number of days from {readable(formula, named, start)} to {readable(formula, named, end)}"
    if _is_condition(root):
        return f"1 where {readable(formula, named)}, and 0 where not"
    if not isinstance(root, Call):
        return readable(formula, named)
    first, *rest = arguments = [readable(formula, named, argument) for argument in root.arguments]
    match root.function:
        case "row_min" | "row_max" if dates and all(map(is_date, root.arguments)):
            return f"the {'earliest' if root.function == 'row_min' else 'latest'} of {listed(arguments)}"
        case name if name in _OF_A_ROW:
            return f"{_OF_A_ROW[name]} {listed(arguments)}"
        case "cut":
            return f"{first} in bands cut at {listed(rest)}, with a value on a cut going above it"
        case "quantile_group":
            return f"the quantile group of {first}, with a value on a cut going below it"
        case "year" | "month":
            return f"the calendar {root.function} of {first}"
        case "z_score":
            return f"the z-score of {first}"
        case "if_else":
            return _cases(formula, named, root.arguments)
    return readable(formula, named)


def condition(formula: Formula, named: Named) -> str:
    """The formula in words if it is true or false, and otherwise nothing."""
    return readable(formula, named) if _is_condition(formula.root) else ""


def _cases(formula: Formula, named: Named, arguments: Sequence[Node]) -> str:
    """Word an `if_else`. One that only names a column's codes says so."""

    def value(node: Node) -> str:
        text = readable(formula, named, node)
        return f"“{text[1:-1]}”" if isinstance(node, Text) else text

    pairs, last = list(zip(arguments[:-1:2], arguments[1::2], strict=True)), value(arguments[-1])
    coded = [c.operands for c, _ in pairs if isinstance(c, Chain) and c.operators in (("==",), ("=",))]
    columns = {column.name if isinstance(column, Column) and not any(_words(code)) else None for column, code in coded}
    if len(coded) == len(pairs) and len(columns) == 1 and (column := columns.pop()):
        levels = [f"{value(level)} (code {value(code)})" for (_, level), (_, code) in zip(pairs, coded, strict=True)]
        return f"{listed([*levels, f'{last} (any other code)'], 'or')}, from {named(column)}"
    cases = [f"{value(level)} if {readable(formula, named, case)}" for case, level in pairs]
    first = ", taking the first that applied" if len(cases) > 1 else ""
    return f"{listed([*cases, f'{last} otherwise'])}{first}"


def _is_condition(node: Node) -> bool:
    if isinstance(node, Chain):
        return node.operators[0] not in _ARITHMETIC
    return isinstance(node, Among) or (isinstance(node, Prefix) and node.operator == "not")


def _words(node: Node) -> Iterator[Column | Text]:
    """The user's own text in it, from left to right."""
    match node:
        case Column() | Text():
            yield node
        case Prefix():
            yield from _words(node.operand)
        case Among():
            yield from (word for part in (node.operand, *node.choices) for word in _words(part))
        case Chain(operands=parts) | Call(arguments=parts):
            yield from (word for part in parts for word in _words(part))


def _signs(text: str) -> str:
    return _SIGN.sub(lambda found: _SIGNS[found[0]], text)
