"""All the companion regressions of one model."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path

import pandas as pd

from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.estimands.catalogue import Contrast
from hbkmr_engine.fitted import Fit, estimate
from hbkmr_engine.model import revisions
from hbkmr_engine.model.design import Design, prepare
from hbkmr_engine.progress import Progress, finish, map_yields, repeatable
from hbkmr_engine.reading import Reading
from hbkmr_engine.regressions import agreement, interactions, linear
from hbkmr_engine.regressions.errors import errors_for
from hbkmr_engine.regressions.models import kind_of
from hbkmr_engine.regressions.qgcomp import qgcomp
from hbkmr_engine.regressions.sample import Sample
from hbkmr_engine.regressions.scoring import Quartiles, ends_of
from hbkmr_engine.regressions.tabulating import Tabulator
from hbkmr_engine.regressions.wqs import wqs
from hbkmr_engine.saving.contents import REGRESSIONS_RECORD, Kind, csv_names
from hbkmr_engine.saving.targets import FolderTarget
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.storage import write_csv, write_json
from hbkmr_engine.version import __version__

FORMAT = 1
INTERACTIONS = "interactions"
FEW_CLUSTERS = 20  # below this, sandwiches are known to be too small (Cameron and Miller 2015)
_BEFORE_WQS = 0.1  # of the work


@dataclass(frozen=True, eq=False)
class Regressions:
    """Made by `regress`. Each field is a table, and has a column `group` if the spec has subgroups.

    A method that has no meaningful answer has blank cells, and a sentence in `notes`. `interactions` is empty, and is
    not among the `tables`, unless the spec has a modifier or subgroups.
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

    def __repr__(self) -> str:
        return f"<Regressions: {self.methods['regression'].iloc[0]}, {self.methods['n_used'].sum():,} rows>"

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by name."""
        tables = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: table for name, table in tables.items() if name != INTERACTIONS or len(table)}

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
    names = (each.name for each in fields(Regressions) if each.name != INTERACTIONS or spec.modifier or spec.by)
    return {REGRESSIONS_RECORD, *csv_names(names)}


def regress(
    data: pd.DataFrame | Reading,
    spec: Spec,
    *,
    progress: Callable[[Progress], None] | None = None,
    merge_ties: bool = False,
) -> Regressions:
    """Single-exposure and joint regressions, each exposure by quartile, quantile g-computation and WQS.

    They have the rows, covariates, family, clusters, matched sets, imputations, survey design and subgroups of
    `fit(data, spec)`.
    With `merge_ties`, rows that are tied at an exposure's lowest or highest value join the next quartile, as in R's
    qgcomp. Raises `InputError` if the data does not suit the spec.
    """
    return regress_design(prepare(data, spec), progress, merge_ties)


def regress_design(
    design: Design, progress: Callable[[Progress], None] | None = None, merge_ties: bool = False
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
            tables = finish(map_yields(say, _run(each, merge_ties))).tables()
            parts.append({name: table.assign(group=level) if spec.by else table for name, table in tables.items()})
    say(0)
    tables = {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
    tables["methods"]["ties"] = tables["methods"].pop("ties")  # after `group`, which stays where it was released
    if len(designs) > 1:
        between = interactions.between_subgroups(list(designs.values()), merge_ties)
        tables[INTERACTIONS] = with_subgroups(tables.get(INTERACTIONS), between)
    return Regressions(**tables)


def with_subgroups(within: pd.DataFrame | None, between: pd.DataFrame) -> pd.DataFrame:
    """The table of interactions: the rows that compare the subgroups, in no `group`, then any modifier's in each."""
    return pd.concat([between.assign(group=pd.Series(dtype="str")), within], ignore_index=True)


def corrections_missed(methods: pd.DataFrame, design: Design) -> list[str]:
    """What was wrong with stored regressions of these rows. Those of version 0.2.0 have no `ties` in `methods`."""
    if "ties" in methods:
        return []
    then = revisions.as_saved(design, [revisions.SURVIVAL.name])  # Cox's regression has no intervals
    faults = [each.fault(then) for each in revisions.missed(then)]
    ends = zip(design.spec.exposures, ends_of(design.population), strict=True)
    if tied := [name for name, each in ends if each.is_tied_at_top]:
        faults.append(f"It did not tell the rows at the highest value of {quoted(tied)} from those below it.")
    return list(filter(None, faults))


def _run(design: Design, merge_ties: bool) -> Generator[float, None, Regressions]:
    yield 0.0
    tabulator = Tabulator(design, Sample.all_of(design))
    quartiles = Quartiles(tabulator, merge_ties)
    quartiles.note_tied_ends()
    if design.spec.cluster and (count := design.data[design.spec.cluster].nunique()) < FEW_CLUSTERS:
        tabulator.note("all", f"With only {count} clusters, cluster-robust standard errors tend to be too small.")
    lines = linear.regressions(tabulator)
    yield _BEFORE_WQS / 2
    steps, summed = linear.by_quartile(tabulator, quartiles), qgcomp(tabulator, quartiles)
    indexed = yield from map_yields(lambda done: _BEFORE_WQS + (1 - _BEFORE_WQS) * done, wqs(tabulator, quartiles))
    modified = interactions.with_modifier(quartiles) if design.spec.modifier else pd.DataFrame()
    main, *robust = (errors.name for errors in errors_for(design))
    methods = {
        "regression": kind_of(design.spec).name,
        "errors": main,
        "robust_errors": "".join(robust),
        "n_used": design.n_used,
        "imputations": len(design.tables) if design.imputation else 0,
        "seed": design.spec.seed,
        "ties": quartiles.ties,
    }
    notes = pd.DataFrame(tabulator.notes, columns=["method", "note"], dtype="str")
    contrast = quartiles.matching_contrast()
    return Regressions(lines, steps, *summed, *indexed, contrast, pd.DataFrame([methods]), notes, modified)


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
