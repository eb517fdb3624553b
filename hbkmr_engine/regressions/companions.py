"""All the companion regressions of one model."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path

import pandas as pd

from hbkmr_engine.columns.tables import reordered
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.estimands.catalogue import Contrast
from hbkmr_engine.estimands.modified import ALL_EXPOSURES
from hbkmr_engine.families import family_of
from hbkmr_engine.fitted import Fit, estimate
from hbkmr_engine.model import revisions
from hbkmr_engine.model.design import Design, prepare
from hbkmr_engine.progress import Progress, finish, map_yields, repeatable
from hbkmr_engine.reading import Reading
from hbkmr_engine.regressions import agreement, curves, interactions, linear
from hbkmr_engine.regressions.errors import errors_for
from hbkmr_engine.regressions.grouping import QUARTILES, USUAL, Grouping
from hbkmr_engine.regressions.marginal import marginal
from hbkmr_engine.regressions.models import kind_of
from hbkmr_engine.regressions.per_cents import with_per_cents
from hbkmr_engine.regressions.qgcomp import qgcomp
from hbkmr_engine.regressions.sample import Sample
from hbkmr_engine.regressions.scoring import Scoring, ends_of
from hbkmr_engine.regressions.tabulating import Tabulator
from hbkmr_engine.regressions.wqs import wqs
from hbkmr_engine.saving.contents import REGRESSIONS_RECORD, Kind, csv_names
from hbkmr_engine.saving.targets import FolderTarget
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.storage import write_csv, write_json
from hbkmr_engine.version import __version__

FORMAT = 1
INTERACTIONS = "interactions"
_OPTIONAL = (INTERACTIONS, "doublings", "splines", "qgcomp_marginal")
_NEWEST = ("ties", "quantiles", "permutation_p_value", "remark")  # columns that follow those of version 0.2.0
FEW_CLUSTERS = 20  # below this, sandwiches are known to be too small (Cameron and Miller 2015)
_BEFORE_WQS = 0.1  # of the work


@dataclass(frozen=True, eq=False)
class Regressions:
    """Made by `regress`. Each field is a table, and has a column `group` if the spec has subgroups.

    A method that has no meaningful answer has blank cells, and a sentence in `notes`. The last four are empty, and are
    not among the `tables`, where they do not apply.
    """

    regressions: pd.DataFrame
    quartiles: pd.DataFrame
    qgcomp: pd.DataFrame
    qgcomp_weights: pd.DataFrame
    wqs: pd.DataFrame
    wqs_weights: pd.DataFrame
    matching_contrast: pd.DataFrame
    methods: pd.DataFrame
    notes: pd.DataFrame
    interactions: pd.DataFrame = field(default_factory=pd.DataFrame)
    doublings: pd.DataFrame = field(default_factory=pd.DataFrame)
    splines: pd.DataFrame = field(default_factory=pd.DataFrame)
    qgcomp_marginal: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return f"<Regressions: {self.methods['regression'].iloc[0]}, {self.methods['n_used'].sum():,} rows>"

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by name."""
        tables = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: table for name, table in tables.items() if name not in _OPTIONAL or len(table)}

    def save(self, directory: str | Path) -> None:
        """Write each table as CSV."""
        with FolderTarget(Path(directory), Kind.REGRESSIONS).writing() as draft:
            for name, table in self.tables().items():
                write_csv(table, draft / f"{name}.csv")
            record = {"format": FORMAT, "version": __version__, "tables": list(self.tables())}
            write_json(draft / REGRESSIONS_RECORD, record)

    def of_group(self, level: str | None) -> "Regressions":
        """One subgroup's tables, without the `group` column. With None, or no subgroups, all of them as they are."""
        if level is None or "group" not in self.methods:
            return self
        parts = {name: table[table["group"] == level].drop(columns="group") for name, table in self.tables().items()}
        return Regressions(**{name: table.reset_index(drop=True) for name, table in parts.items()})

    def beside(self, fit: Fit) -> agreement.SideBySide:
        """These and a kernel fit of the same model, on common contrasts. It takes a pass over the fit's draws."""
        own = self.of_group(fit.spec.subgroup).tables()
        methods, exposures = own["methods"], own["qgcomp_weights"]["exposure"]
        if list(methods["n_used"]) != [fit.design.n_used] or tuple(exposures) != fit.spec.exposures:
            raise InputError("That fit has other rows or exposures than these regressions. Give both the same spec.")
        contrast = own["matching_contrast"]
        whole = estimate(fit, Contrast(**agreement.profiles(contrast))) if len(contrast) else None
        return agreement.SideBySide(own, fit, whole)


def file_names(spec: Spec) -> set[str]:
    """The files that `Regressions.save` writes."""
    applies = {
        INTERACTIONS: bool(spec.modifier or spec.by),
        "doublings": bool(set(spec.exposures) & set(spec.log)),
        "qgcomp_marginal": family_of(spec).has_risks,
    }
    names = (each.name for each in fields(Regressions) if applies.get(each.name, True))
    return {REGRESSIONS_RECORD, *csv_names(names)}


def regress(
    data: pd.DataFrame | Reading,
    spec: Spec,
    *,
    progress: Callable[[Progress], None] | None = None,
    merge_ties: bool = False,
    quantiles: int = QUARTILES,
) -> Regressions:
    """Single-exposure and joint regressions, each exposure by quantile and as a spline, quantile g-computation and WQS.

    They have the rows, covariates, family, clusters, matched sets, imputations, survey design and subgroups of
    `fit(data, spec)`.
    Exposures are cut into so many `quantiles`. With `merge_ties`, rows that are tied at an exposure's lowest or
    highest value join the next group, as in R's qgcomp. Raises `InputError` if the data does not suit the spec.
    """
    return regress_design(prepare(data, spec), progress, Grouping(quantiles, merge_ties))


def regress_design(
    design: Design, progress: Callable[[Progress], None] | None = None, grouping: Grouping = USUAL
) -> Regressions:
    """The same for rows that are already prepared, such as a fit's."""
    spec = design.spec
    designs: Mapping[str | None, Design] = {spec.subgroup: design}
    if spec.by and spec.subgroup is None:
        designs = {level: design.for_subgroup(level) for level in design.subgroups}
    parts: list[dict[str, pd.DataFrame]] = []

    def say(fraction: float) -> None:
        if progress:
            progress(Progress("regressing", (len(parts) + fraction) / len(designs), "Fitting the regressions"))

    with repeatable():
        for level, each in designs.items():
            tables = finish(map_yields(say, _run(each, grouping))).tables()
            parts.append({name: table.assign(group=level) if spec.by else table for name, table in tables.items()})
    say(0)
    tables = stacked(parts)
    if len(designs) > 1:
        between = interactions.between_subgroups(list(designs.values()), grouping)
        tables[INTERACTIONS] = with_subgroups(tables.get(INTERACTIONS), between)
    is_logged = spec.outcome in spec.log
    return Regressions(**{name: newest_last(with_per_cents(t) if is_logged else t) for name, t in tables.items()})


def stacked(parts: Sequence[Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """The subgroups' tables, each one under the other."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: pd.concat([part[name] for part in parts if name in part], ignore_index=True) for name in names}


def newest_last(table: pd.DataFrame) -> pd.DataFrame:
    """Keep `group`, and then any per cents, where version 0.2.0 had them."""
    return reordered(table, last=["group", *(name for name in table.columns.tolist() if "percent" in name), *_NEWEST])


def with_subgroups(within: pd.DataFrame | None, between: pd.DataFrame) -> pd.DataFrame:
    """The table of interactions: the rows that compare the subgroups, in no `group`, then any modifier's in each."""
    return pd.concat([between.assign(group=pd.Series(dtype="str")), within], ignore_index=True)


def in_brief(design: Design, grouping: Grouping = USUAL) -> pd.DataFrame:
    """The `single` and `joint` regressions and ψ, as the `model` "qgcomp", each with its most robust errors."""
    with repeatable():
        tabulator = Tabulator(design, Sample.all_of(design))
        lines = linear.regressions(tabulator)
        psi = qgcomp(tabulator, Scoring(tabulator, grouping))[0].rename(columns={"psi": "est"})
    table = agreement.safest(pd.concat([lines, psi.assign(model="qgcomp", exposure=ALL_EXPOSURES)], ignore_index=True))
    unwanted = ["coefficient", "coefficient_se", "contrast", "p_curvature", "positive_sum", "negative_sum"]
    return table.drop(columns=unwanted).assign(n=design.n_used, errors=errors_for(design)[-1].name)


def is_of_an_earlier_version(methods: pd.DataFrame) -> bool:
    """Whether version 0.2.0 stored these regressions, which then lack the splines and all else that came later."""
    return "ties" not in methods


def corrections_missed(methods: pd.DataFrame, design: Design) -> list[str]:
    """What was wrong with stored regressions of these rows."""
    if not is_of_an_earlier_version(methods):
        return []
    then = revisions.as_saved(design, [revisions.SURVIVAL.name])  # Cox's regression has no intervals
    faults = [each.fault(then) for each in revisions.missed(then)]
    ends = zip(design.spec.exposures, ends_of(design.population), strict=True)
    if tied := [name for name, each in ends if each.is_tied_at_top]:
        faults.append(f"It did not tell the rows at the highest value of {quoted(tied)} from those below it.")
    return list(filter(None, faults))


def _run(design: Design, grouping: Grouping) -> Generator[float, None, Regressions]:
    yield 0.0
    tabulator = Tabulator(design, Sample.all_of(design))
    scoring = Scoring(tabulator, grouping)
    scoring.note_tied_ends()
    if design.spec.cluster and (count := design.data[design.spec.cluster].nunique()) < FEW_CLUSTERS:
        tabulator.note("all", f"With only {count} clusters, cluster-robust standard errors tend to be too small.")
    lines = linear.regressions(tabulator)
    yield _BEFORE_WQS / 2
    steps, summed = linear.by_group(tabulator, scoring), qgcomp(tabulator, scoring)
    indexed = yield from map_yields(lambda done: _BEFORE_WQS + (1 - _BEFORE_WQS) * done, wqs(tabulator, scoring))
    modified = interactions.with_modifier(scoring) if design.spec.modifier else pd.DataFrame()
    further = linear.doublings(tabulator), curves.splines(tabulator), marginal(scoring)
    main, *robust = (errors.name for errors in errors_for(design))
    methods = {
        "regression": kind_of(design.spec).name,
        "errors": main,
        "robust_errors": "".join(robust),
        "n_used": design.n_used,
        "imputations": len(design.tables) if design.imputation else 0,
        "seed": design.spec.seed,
        "ties": scoring.ties,
        "quantiles": grouping.quantiles,
    }
    notes = pd.DataFrame(tabulator.notes, columns=["method", "note"], dtype="str")
    contrast = scoring.matching_contrast()
    return Regressions(lines, steps, *summed, *indexed, contrast, pd.DataFrame([methods]), notes, modified, *further)


def is_subgroup_of(spec: Spec, main: Spec) -> bool:
    """Whether it is a subgroup of the main model, whose regressions the same words and axes describe."""
    same: tuple[str, ...] = (
        "outcome",
        "exposures",
        "family",
        "event",
        "offset",
        "log",
        "sqrt",
        "cluster",
        "survey_columns",
        "impute",
    )
    same += ("loss_weights", "matched")
    return spec.subgroup is not None and all(getattr(spec, name) == getattr(main, name) for name in same)
