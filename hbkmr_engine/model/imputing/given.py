"""Tables that mice or Stata completed, one under the other, in which set 0 is the original."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbkmr_engine.columns.cells import measurements
from hbkmr_engine.columns.tables import is_category, numbered
from hbkmr_engine.errors import InputError, counted
from hbkmr_engine.message_text import at_rows, subject
from hbkmr_engine.model.hidden_designs.stacked_imputations import numbers_of_names
from hbkmr_engine.model.imputing.record import GIVEN, Imputation
from hbkmr_engine.model.typed_rows import TypedRows, typed_rows
from hbkmr_engine.specs.options import MAX_IMPUTATIONS
from hbkmr_engine.specs.spec import Spec

ROW_IDS = (".id", "_mi_id")  # as mice and Stata name them; without one, rows are matched by their order


class Stack:
    """`first` is the first completed set, with each row numbered as in the first set that the file has."""

    def __init__(self, data: pd.DataFrame, spec: Spec) -> None:
        data, self._spec = numbered(data), spec
        numbers = set_numbers(data, spec)
        by_id = next((name for name in ROW_IDS if name in data), None)
        keys = data[by_id] if by_id else numbers.groupby(numbers).cumcount()
        sets = {number: keys[numbers == number] for number in sorted(numbers.unique())}
        self.first_number, reference = next(iter(sets.items()))
        original = sets.pop(0, None)
        _require_same_rows(sets, original, bool(by_id), spec)

        def rows(own: pd.Series) -> pd.DataFrame:
            """A set's rows in the reference's order. Stata's mlong style has a complete row in set 0 alone."""
            found = pd.Series(own.index, own.to_numpy()).reindex(reference.to_numpy()).to_numpy()
            return data.loc[np.where(np.isnan(found), reference.index, found).astype(int)].copy()

        self._index, self._sets = reference.index, [rows(own) for own in sets.values()]
        self._original = None if original is None else rows(original)
        self._blank_unusable_cells()
        self.first = self._sets[0].set_axis(self._index)

    def _blank_unusable_cells(self) -> None:
        """Blank the cells that some set lacks, and imputed outcomes, which only add noise (von Hippel 2007)."""
        spec = self._spec
        for name in spec.columns:
            unusable = np.any([each[name].isna() for each in self._sets], axis=0)
            if name in (spec.outcome, spec.event, spec.offset, spec.cluster, spec.matched, spec.by):
                columns = [each[name].astype("str").to_numpy() for each in self._sets]
                differs = np.any([column != columns[0] for column in columns], axis=0) & ~unusable
                lacking = differs if self._original is None else self._original[name].isna().to_numpy()
                if (differs & ~lacking).any() or (self._original is None and differs.mean() > 0.5):
                    raise InputError(
                        "The sets numbered by "
                        + subject(spec.imputed)
                        + f' disagree on observed values of "{name}"'
                        + at_rows(self._index[differs])
                        + '. Put each set\'s rows in the same order, or add the column ".id" that says who is who.'
                    )
                unusable |= lacking
            for each in self._sets:
                each[name] = each[name].mask(unusable)

    def completed(self) -> tuple[TypedRows, Imputation]:
        rows = typed_rows(self.first, self._spec)
        tables = [rows.data]
        for each in self._sets[1:]:
            table = typed_rows(each, self._spec).data
            tables.append(table.set_axis(self._index[each.index.get_indexer(table.index)].rename("row")))
        if not all(table.index.equals(rows.data.index) for table in tables):
            raise InputError('The detection rule "missing" leaves other rows in each imputed set. Choose another rule.')
        for name in (name for name in rows.data if is_category(rows.data[name])):
            levels = list(dict.fromkeys(level for table in tables for level in table[name].cat.categories))
            tables = [table.assign(**{name: table[name].cat.set_categories(levels)}) for table in tables]
        imputed = pd.DataFrame(
            np.any([table != tables[0] for table in tables], axis=0), rows.data.index, rows.data.columns
        )
        if self._original is not None:
            imputed |= self._original.set_axis(self._index).loc[imputed.index, imputed.columns].isna().to_numpy()
        methods = {name: GIVEN for name in imputed if imputed[name].any()}
        imputation = Imputation(tables[0].mask(imputed), len(tables), methods, (), 0, tables.__getitem__)
        return replace(rows, data=tables[0]), imputation


def set_numbers(data: pd.DataFrame, spec: Spec) -> pd.Series:
    numbers = measurements(data[spec.imputed])
    if not numbers.count():
        numbers = numbers_of_names(data[spec.imputed])
    if len(bad := numbers.index[~(numbers >= 0) | (numbers % 1 != 0)]):
        raise InputError(
            subject(spec.imputed)
            + " must number the imputed tables from 1, with 0 for the original, but it has something else in "
            f"{counted(len(bad), 'row')}"
            + at_rows(bad)
            + '. Choose the column that mice calls ".imp", and Stata "_mi_m".'
        )
    return numbers.astype(int)


def _require_same_rows(sets: dict[int, pd.Series], original: pd.Series | None, has_ids: bool, spec: Spec) -> None:
    if not 2 <= len(sets) <= MAX_IMPUTATIONS:
        raise InputError(
            subject(spec.imputed)
            + f" numbers {counted(len(sets), 'completed table')}, and pooling needs from 2 to {MAX_IMPUTATIONS}. "
            'Choose the column that mice calls ".imp", and Stata "_mi_m".'
        )
    (first, keys), everyone = next(iter(sets.items())), None if original is None else set(original)
    for number, own in {**({} if original is None else {0: original}), **sets}.items():
        fits = set(keys) <= set(own) if number == 0 and has_ids else set(keys) == set(own)
        if not (fits and own.is_unique and (everyone is None or set(own) <= everyone)):
            raise InputError(
                f"Sets {first} and {number} of "
                + subject(spec.imputed)
                + f" do not have the same people, each once ({len(keys):,} and {len(own):,} rows). If a filter reads "
                "an imputed column, filter before imputing instead."
            )
