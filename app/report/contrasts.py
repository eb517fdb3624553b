"""Saying between which values an exposure's association is taken, where that is not its two quartiles."""

from app.report.inputs import Report
from app.report.prose import listed
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.model.ties import TiedContrast

_QUARTILES = "from its 25th to its 75th percentile"
_ENDS = {
    TiedContrast.TO_HIGHER: "the tied value to the median of the higher values",
    TiedContrast.FROM_LOWER: "the median of the lower values to the tied value",
    TiedContrast.BINARY_UP: "the lower to the higher of its two values",
}  # In a report, exposures only rise.


def tied(report: Report) -> dict[str, TiedContrast]:
    """The exposures whose quartiles are one value, each with its contrast."""
    table = report.main.single()
    table = table[table["contrast"].isin(list(TiedContrast))]
    return dict(zip(table["exposure"], map(TiedContrast, table["contrast"]), strict=True))


def rises(report: Report) -> str:
    """How an exposure moves, as far as that is true of all of them."""
    return "rises" if tied(report) else f"rises {_QUARTILES}"


def explained(report: Report) -> str:
    """The sentences that must follow `rises`. Empty if no exposure is tied."""
    by_contrast: dict[TiedContrast, list[str]] = {}
    for name, contrast in tied(report).items():
        by_contrast.setdefault(contrast, []).append(report.labels.name(name))
    sentences = [
        f"The 25th and 75th percentiles of {listed(names)} are equal, so {'its' if len(names) == 1 else 'each'} rise "
        f"is from {_ENDS[contrast]}."
        for contrast, names in by_contrast.items()
    ]
    if sentences and len(tied(report)) < len(report.spec.exposures):
        sentences.append(f"Any other exposure rises {_QUARTILES}, and the two kinds of contrast are not comparable.")
    return " ".join(sentences)


def among_the_others(report: Report) -> str:
    """What a tied exposure does in the interactions of the rest."""
    if not tied(report) or len(report.spec.exposures) == 1:
        return ""
    names, are_others_tied = report.spec.exposures, Profiles(report.main.design).are_others_tied(0.25, 0.75)
    moved = [report.labels.name(name) for name, is_moved in zip(names, are_others_tied, strict=True) if is_moved]
    sentences = []
    if len(names) > 2 and len(moved) < len(names):
        sentences.append("An exposure whose quartiles are equal stays at that value while others move between theirs.")
    if moved:
        sentences.append(
            f"For {listed(moved)}, no other exposure differs between its quartiles, so the others move instead as they "
            "do in their own single-exposure associations."
        )
    return " ".join(sentences)
