"""A migration: releases 0.1.0 and 0.2.0 stored only the words of a message, and this finds its parts again.

The patterns describe what those releases wrote, so they never follow a change of wording. The words are kept exactly,
and so the key of a warning that was marked as considered still matches.
"""

import re
from collections.abc import Iterable

from hbkmr_engine.message_text import Part, Role, Wording
from hbkmr_engine.messages import Message, Severity

_MINOR = {
    "lost-level": r"says nothing about (that level|them; to keep them, leave that column out)\.",
    "lone-level": r"Check the spelling, or merge rare levels\.",
    "estimated-values": r"Those were detected, and are used as measured\.",
    "substituted-flag": r"The file has a substitute there, which is used as a measurement\.",
    "zero-weights": r"so the fit leaves those out\.",
    "nothing-imputed": r"so nothing was imputed\.",
    "lone-psus": r"which errs towards wide intervals\.",
    "merged-spellings": r"count as one level: .*\.",
    "many-drawn": r"Compare with a fit that substitutes limit/√2\.",
    "tied-exposure": r"only at percentiles where it has another value\.",
    "influential-rows": r"Pareto k over [\d.]+\)\. Check for errors in the data there\.",
}
_UNSURE_WIDTHS = "Some of the narrowest intervals for effects"
_OPENING_COLUMN = re.compile(r'(?:In "[^"]*": )?+(?:In )?"(.+?)"[\s,.:]')

_ARGUMENT = r'"(?:\\.|[^"\\])*"(?=[),]| --)'
_END = r"\)(?![^\s.,;:])"
_PARTS = re.compile(
    r"(?P<step>\AStep (?P<number>\d+) \((?P<kind>\w+).*?\): )"
    r'|(?P<words>(?<![^\s(])"(?!\s).*?"(?![^\s.,;:?)]))'  # What stands in quotation marks is the user's.
    rf'|(?P<flag> ?\(--[a-z](?:{_ARGUMENT}|[^"()]|\([^"()]*\))*+{_END}'
    rf'| ?\(--[a-z-]+ ".*?"{_END})'  # 0.1.0 put no backslash before a quotation mark in an argument.
    r"|(?P<advice>(?<=\.) (?:Check|Run|Use|Merge|Derive|Compare|Add|Try|Take|Consider) [^.\"(]*\.$)"
    r"|(?P<rows>(?<=\()rows? \d[\d, …]*)",
    re.DOTALL,
)
_QUOTED_LINE = re.compile(r'\bline \d[^"]*(: ".*")\.$', re.IGNORECASE | re.DOTALL)


def message_from(text: str) -> Message:
    """The message that a release's text stood for. One of no known kind is serious."""
    if quote := _QUOTED_LINE.search(text):
        wording = _wording(text[: quote.start(1)]) + Wording(Part(quote[1], Role.QUOTE)) + text[quote.end(1) :]
    else:
        wording = _wording(text)
    columns = [found[1]] if (found := _OPENING_COLUMN.match(text)) else []
    if code := next((code for code, phrase in _MINOR.items() if re.search(phrase, text)), None):
        return Message(code, Severity.MINOR, wording, columns=columns)
    code = "unsure-widths" if text.startswith(_UNSURE_WIDTHS) else "released"
    return Message(code, Severity.SERIOUS, wording, columns=columns)


def count_undetected(notes: Iterable[object]) -> int:
    """How many rows of a release's predictions may hold a detection limit. It stored only their notes."""
    return sum("May be below the detection limit: " in str(note) for note in notes)


def _wording(text: str) -> Wording:
    parts, end = [], 0
    for found in _PARTS.finditer(text):
        role = Role(str(found.lastgroup))
        name = re.findall(r"--([a-z-]+)", found[0])[0] if role is Role.FLAG else found["kind"] or ""
        parts += [Part(text[end : found.start()]), Part(found[0], role, name, int(found["number"] or 0))]
        end = found.end()
    return Wording(*parts, Part(text[end:]))
