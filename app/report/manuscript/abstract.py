"""The few sentences that go in an abstract."""

from app.charts.wording import counted
from app.report.estimates import PROVISIONAL
from app.report.inputs import FEW_EXPOSURES, Report
from app.report.prose import listed
from app.report.sections import mediation, outputs, overall, subgroups


def sentences(report: Report) -> list[str]:
    names, interval = list(map(report.labels.name, report.spec.exposures)), report.labels.interval
    exposures = listed(names) if len(names) <= FEW_EXPOSURES else f"a mixture of {counted(len(names), 'exposure')}"
    method = "Bayesian kernel machine regression"
    method = f"heteroscedastic {method} (HBKMR)" if report.spec.variance else f"{method} (BKMR)"
    people = f"{report.analysed:,} {'simulated ' if report.simulated else ''}{report.people}"
    opening = f"We used {method} to estimate the association of {exposures} with {report.scale.measure} in {people}."
    if groups := report.subgroups:
        found = subgroups.summary(report, groups, report.labels)
    else:
        found = ["" if report.main.converged else PROVISIONAL, overall.summary(report), overall.prior_summary(report)]
        found += [*outputs.summaries(report), mediation.summary(report)]
    text = " ".join(filter(None, [opening, *found]))
    return [text.replace(f"95% {interval.short} ", f"95% {interval.name} [{interval.short}] ", 1)]
