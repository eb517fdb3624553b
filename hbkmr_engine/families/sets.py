"""Matched sets of rows, and the sums within them that a conditional likelihood takes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hbkmr_engine.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Sets:
    """`codes` (N,) has each row's set, numbered from 0 without a gap. Values are (N,) or (N, ·)."""

    codes: Ints

    @classmethod
    def of(cls, labels: pd.Series | Ints) -> Self:
        return cls(pd.factorize(labels)[0])

    def __len__(self) -> int:
        return len(self.sizes)

    def take(self, rows: Ints | slice) -> Self:
        return self.of(self.codes[rows])

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes)

    @cached_property
    def _members(self) -> csr_array:
        count = len(self.codes)
        return csr_array((np.ones(count, np.float32), (self.codes, np.arange(count))))

    def totals(self, values: Floats) -> Floats:
        """Each set's sum."""
        return np.asarray(np.bincount(self.codes, values), float) if values.ndim == 1 else self._members @ values

    def centred(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Each value less its set's weighted mean."""
        weights = np.ones(len(self.codes)) if weights is None else weights
        shares = (weights / self.totals(weights)[self.codes]).astype(values.dtype, copy=False)
        return values - self.totals((values.T * shares).T).take(self.codes, axis=0)

    def mean_of_others(self, values: Floats) -> Floats:
        """For each row, the mean over the rest of its set."""
        return ((self.totals(values)[self.codes] - values).T / np.maximum(self.sizes - 1, 1)[self.codes]).T

    def log_shares(self, eta: Floats) -> Floats:
        """log exp(η_i) / Σ_set exp(η): the log of each row's chance of being its set's case."""
        members = self._members
        shifted = eta - np.maximum.reduceat(eta[members.indices], members.indptr[:-1])[self.codes]
        return shifted - np.log(self.totals(np.exp(shifted)))[self.codes]

    def log_odds(self, eta: Floats) -> Floats:
        """The same chance as log odds: η_i less the log of the others' Σ exp(η)."""
        log_shares = self.log_shares(eta)
        return log_shares - np.log(np.maximum(-np.expm1(log_shares), np.finfo(float).eps))

    def vary(self, values: Floats) -> bool:
        """Whether the values (N,) differ within any set. Missing ones do not count."""
        ordered, starts = values[self._members.indices], self._members.indptr[:-1]
        return bool((np.fmax.reduceat(ordered, starts) > np.fmin.reduceat(ordered, starts)).any())
