"""The outcome as the family read it: its cases, its events and its person-time."""

from app.charts.wording import counted, number
from app.report.inputs import Report
from app.report.prose import listed, share, span
from hbkmr_engine.families.events import is_case
from hbkmr_engine.families.survival import Survival
from hbkmr_engine.model.describe import quantiles


def defined(report: Report) -> str:
    """For the methods."""
    spec, labels, family = report.spec, report.labels, report.design.family
    outcome = labels.axis(spec.outcome)
    if family.has_cases:
        other, case = report.columns[spec.outcome].cat.categories
        if spec.matched:
            return (
                f"The outcome was {outcome}, in which “{case}” marked a case and “{other}” a control. Each case was "
                f"compared with its own controls, in the matched sets given by {labels.name(spec.matched)}."
            )
        return f"The outcome was {outcome}, in which “{case}” marked a case and “{other}” a non-case."
    if spec.event:
        *other, event = report.columns[spec.event].cat.categories
        ended = f"in the event where {labels.name(spec.event)} was “{event}”"
        return f"The outcome was the time to an event, given by {outcome}. " + (
            f"A time ended {ended}, and was right-censored where it was “{other[0]}”. Everyone was taken to be at risk "
            "from time 0, and censoring to be independent of the event given the model's variables."
            if other
            else f"A time ended {ended}, and none was censored. Everyone was taken to be at risk from time 0."
        )
    if spec.offset:
        return f"The outcome was a count, {outcome}, with its person-time given by {labels.axis(spec.offset)}."
    if family.role == "offset":
        return f"The outcome was a count, {outcome}, taken to cover the same person-time in every row."
    return f"The outcome was {outcome}."


def baseline_hazard(report: Report) -> str:
    family = report.design.family
    if not isinstance(family, Survival):
        return ""
    if not family.cuts:
        return "The baseline hazard was constant, since the events were too few or too tied to divide the follow-up."
    cuts = f"{listed(map(number, family.cuts))} {report.units.get(report.spec.outcome, '')}".strip()
    return (
        f"The baseline hazard was constant within each of {len(family.cuts) + 1} intervals, which were closed on the "
        f"right and cut at quantiles of the event times ({cuts})."
    )


def counts(report: Report) -> str:
    """For the results. Empty for a continuous outcome."""
    words = _counts(report)
    return f"{words} These counts are unweighted." if words and report.design.survey else words


def _counts(report: Report) -> str:
    spec, labels, columns, n = report.spec, report.labels, report.columns, report.design.n_used
    if report.design.family.is_continuous:
        return ""
    if sets := report.design.matrices.sets:
        ratios = span(f"1:{size - 1:,}" for size in sorted(sets.sizes))
        return f"{_there_were(len(sets), 'case')} and {counted(n - len(sets), 'control')}, matched {ratios}."
    if report.design.family.has_cases:
        cases = int(is_case(columns[spec.outcome]).sum())
        return f"{_there_were(cases, 'case')} ({share(cases / n)}) and {counted(n - cases, 'non-case')}."
    if spec.event:
        events, times = int(is_case(columns[spec.event]).sum()), columns[spec.outcome]
        median, longest = (labels.amount(spec.outcome, time) for time in quantiles(times, None, [0.5, 1]))
        return (
            f"{_there_were(events, 'event')} ({share(events / n)}) in a total follow-up of "
            f"{labels.amount(spec.outcome, times.sum())}. The median time to the event or to censoring was {median}, "
            f"and the longest {longest}{_in_units_of(report, spec.outcome)}."
        )
    events, none = int(columns[spec.outcome].sum()), int((columns[spec.outcome] == 0).sum())
    time = ""
    if spec.offset:
        total = labels.amount(spec.offset, columns[spec.offset].sum())
        time = f" in a total person-time of {total}{_in_units_of(report, spec.offset)}"
    return f"{_there_were(events, 'event')}{time}, and the count was 0 in {counted(none, 'row')} ({share(none / n)})."


def _in_units_of(report: Report, column: str) -> str:
    """For a time whose unit nobody gave."""
    return "" if report.units.get(column) else f" (in the units of “{report.labels.name(column)}”)"


def _there_were(count: int, noun: str) -> str:
    return f"There {'was' if count == 1 else 'were'} {counted(count, noun)}"
