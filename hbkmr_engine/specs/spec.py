"""The spec: one frozen, validated description of a fit, for the page, the command line, the queue and the disk."""

import dataclasses
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any

from hbkmr_engine.errors import InputError
from hbkmr_engine.message_text import subject
from hbkmr_engine.names import Names
from hbkmr_engine.specs import checks
from hbkmr_engine.specs.declaration import Kind, Option, options_of
from hbkmr_engine.specs.options import Settings, named
from hbkmr_engine.specs.terms import Covariate, Term, parse_all

_KEPT_SPECS = 2048  # those of every fit that a lab has on its screens
# The fields of version 0.1.0, which wrote them all. Never add to these: see `Spec.to_dict`.
_ALWAYS_WRITTEN = frozenset(
    ("outcome", "exposures", "covariates", "variance", "log", "sqrt", "categorical", "reference", "complete")
) | {"standardize", "r_prior", "selection", "groups", "cluster", "seed", "effort", "detection"}


@dataclass(frozen=True)
class Spec(Settings):
    """Which columns play which role, and how the model treats them.

    `variance` holds column names, `abs(name)` or `sq(name)`; with none the model is BKMR. `reference` maps a
    categorical column to its reference level. `complete` names further columns that a row must have, so that
    models can be compared on the same rows. `effort` multiplies the precision asked of the sampler and its
    budget. `detection` maps a column to its rule for values below the detection limit: "sqrt2" (limit/√2), "half"
    or "missing", with the limit after a colon where the data lacks it. A quantitation limit or a flag column may
    follow, as in "sqrt2:0.5,loq=0.9" or "sqrt2,flag=lead_flag". "sqrt2,limit=lead_lod" takes each row's limit from a
    column.

    `family` is the kind of outcome: "gaussian", "student", "logit", "probit", "count" or "survival". For "survival" the
    outcome is the time, and `event` says whether it ended in the event. For "count", `offset` is the person-time.
    For "logit", `matched` is the column that each case shares with its own controls.

    `by` is a column whose levels are fitted apart, and `subgroup` the one that this fit is of. `weights`, `strata` and
    `psu` are a survey's design. `impute` is the number of completed tables to make, with the help of the `auxiliary`
    columns; exposures are imputed only if `impute_exposures`. `imputed` is instead the column that numbers tables which
    another program completed. The detection rule "impute" draws values below the limit.

    `modifier` is a column on which the mixture's effect may depend. It is added to the `covariates`.
    Each `cluster` has a random intercept, and a random slope on the column `slope`, which is a covariate too.

    A covariate may be typed as `spline(name)` or `name*other`, unless a column has that very name. So it takes a table
    to tell: `matched_to` leaves only columns in `covariates`, and lists such terms in `splines` and `products`.
    """

    def __post_init__(self) -> None:
        # One form for each meaning, so that equal fits have equal specs.
        def put(field: str, value: object) -> None:
            object.__setattr__(self, field, value)

        for field in named(Kind.COLUMNS, Kind.TERMS):
            put(field, _names(getattr(self, field)))
        for field in named(Kind.SET):
            put(field, tuple(sorted(set(_names(getattr(self, field))))))
        pairs = [_names(pair) for pair in self.products]
        put("products", tuple(pair for i, pair in enumerate(pairs) if set(pair) not in map(set, pairs[:i])))
        parts = dict.fromkeys(chain(self.splines, *self.products, filter(None, [self.modifier, self.slope])))
        put("covariates", (*self.covariates, *(name for name in parts if name not in self.covariates)))
        put("reference", tuple(sorted((name, str(level)) for name, level in dict(self.reference).items())))
        put("detection", tuple(sorted((name, str(rule)) for name, rule in self.detection_rules.items())))
        exposures = Names(self.exposures)
        groups = (tuple((exposures.matching(name) or [name])[0] for name in _names(group)) for group in self.groups)
        put("groups", tuple(filter(None, groups)))
        put("complete", tuple(sorted(set(self.complete) - set(self._modelled))))
        put("subgroup", None if self.subgroup is None else str(self.subgroup))
        if self.groups and self.selection is None:
            put("selection", "grouped")
        if problems := list(checks.problems(self)):
            raise InputError(*problems)

    def replace(self, **changes: Any) -> "Spec":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def matched_to(self, columns: Iterable[object]) -> "Spec":
        """The spec with each name spelt as in a table's `columns`. Raises `InputError` for those that it lacks."""
        known = Names(columns)
        return self._with_terms_read(known)._spelt_as(known)

    def _with_terms_read(self, known: Names) -> "Spec":
        """With what was typed as `spline(name)` or `name*other` moved out of `covariates`."""
        typed = [name for name in (*self.covariates, *self.complete) if Covariate.parse(name, known).columns != (name,)]
        if not typed:
            return self
        covariates, complete = parse_all(self.covariates, known), parse_all(self.complete, known)
        return self.replace(
            covariates=dict.fromkeys(name for term in covariates for name in term.columns),
            complete=[name for term in complete for name in term.columns],
            splines=[term.columns[0] for term in covariates if term.is_spline] + list(self.splines),
            products=[term.columns for term in covariates if term.is_product] + list(self.products),
        )

    def _spelt_as(self, known: Names) -> "Spec":
        for term in self.covariate_terms:
            if (term.is_spline or term.is_product) and known.matching(str(term)):
                raise InputError(
                    "The data has a column called " + subject(term) + ". Use that as the covariate, or rename it."
                )
        singles = {key: getattr(self, key) for key in named(Kind.COLUMN) if getattr(self, key)}
        lists = {key: getattr(self, key) for key in named(Kind.COLUMNS, Kind.SET)}
        maps = {key: dict(getattr(self, key)) for key in named(Kind.BY_COLUMN)}
        rules = {name: rule for name, rule in self.detection_rules.items() if name in self.columns}
        read = [other for rule in rules.values() for other in rule.columns.values()]
        spelt = known.resolve(chain(self.columns, singles.values(), *lists.values(), *maps.values(), read))
        for implied in filter(None, [self.modifier, self.slope]):
            if [spelt[name] for name in lists["covariates"]].count(spelt[implied]) > 1:  # typed in another case
                lists["covariates"] = [name for name in lists["covariates"] if name != implied]
        for name, rule in rules.items():
            respelt: dict[str, Any] = {field: spelt[other] for field, other in rule.columns.items()}
            maps["detection"][name] = str(rule._replace(**respelt))
        return self.replace(
            **{key: spelt[name] for key, name in singles.items()},
            variance=[str(Term(spelt[term.column], term.shape)) for term in self.terms],
            products=[[spelt[name] for name in pair] for pair in self.products],
            **{key: [spelt[name] for name in names] for key, names in lists.items()},
            **{key: {spelt[name]: value for name, value in pairs.items()} for key, pairs in maps.items()},
        )

    @classmethod
    def _options(cls: Any) -> dict[str, Option]:
        return options_of(cls)

    def baseline(self) -> "Spec":
        """The constant-variance model on the same rows."""
        return self.replace(variance=(), complete=self.columns)

    def to_dict(self) -> dict[str, Any]:
        """The spec as JSON would hold it. A field added since 0.1.0 is left out while it has its default.

        Stored fits are found by a hash of this, so a new field must not alter it for a model that does not use it.
        """
        written: dict[str, Any] = {}
        for name, option in self._options().items():
            if (value := getattr(self, name)) != option.default or name in _ALWAYS_WRITTEN:
                lists = [list(each) for each in value] if option.kind is Kind.GROUPS else value
                plain = dict(value) if option.kind is Kind.BY_COLUMN else lists
                written[name] = list(plain) if isinstance(plain, tuple) else plain
        return written

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Spec":
        """The reverse of `to_dict`."""
        if unknown := sorted(set(fields) - cls._options().keys()):
            raise InputError("The spec has settings that this version does not know: " + subject(*unknown) + ".")
        return cls(**{"outcome": "", "exposures": (), **fields})


def remembered_spec(fields: Mapping[str, Any]) -> Spec:
    """`Spec.from_dict` for a page, which asks for the same few specs dozens of times and would validate each anew."""
    return _from_json(json.dumps(fields))


@lru_cache(maxsize=_KEPT_SPECS)
def _from_json(fields: str) -> Spec:
    return Spec.from_dict(json.loads(fields))


def _names(names: Iterable[str] | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names if names is not None else ())
