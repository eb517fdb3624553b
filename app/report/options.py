"""The options of a report, which `write_report` describes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from app.searches import Search
from app.source import Source
from hbkmr_engine import Fit, Scenario, Screen, Spec, Suggestion
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.estimands.catalogue import QUANTILES
from hbkmr_engine.regressions.grouping import QUARTILES


@dataclass(frozen=True, eq=False)
class Options:
    fits: Sequence[Fit]
    chosen: Fit | None = None
    search: pd.DataFrame | None = None
    source: Source | None = None
    title: str | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    reference: float = 0.5
    percent: bool = False
    rows: bool = False
    simulated: bool = False
    searches: Sequence[Suggestion | Search] = ()
    set_aside: Sequence[Sequence[str]] = ()
    unfinished: Sequence[Spec] = ()
    orders: Mapping[str, Sequence[str]] = field(default_factory=dict)
    advised: Sequence[str] = ()
    split_by: str | None = None
    study: StudyResults | None = None
    tried: int = 0
    regressions: bool = True
    considered: Sequence[str] = ()
    merge_ties: bool = False
    quantiles: Sequence[float] = QUANTILES
    screen: Screen | None = None
    scenarios: Sequence[Scenario] = ()
    quantile_groups: int = QUARTILES
    headline: float | None = None
    moved: Mapping[str, str] = field(default_factory=dict)
    group_names: Mapping[str, str] = field(default_factory=dict)
