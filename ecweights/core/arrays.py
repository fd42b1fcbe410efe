"""Array types, and the layout that every kernel shares.

Patients lie along the last axis in the order treated, concurrent controls, external controls. The first axis is a
batch: one entry for an analysis, many for a bootstrap or a simulation. A batch axis of length 1 is shared by all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]

GROUPS = ("treated", "concurrent", "external")
GROUP_NOUNS = ("treated patients", "concurrent controls", "external controls")
TREATED, CONCURRENT, EXTERNAL = range(3)


class Sizes(NamedTuple):
    """The number of patients in each group."""

    treated: int
    concurrent: int
    external: int

    @property
    def trial(self) -> int:
        return self.treated + self.concurrent

    @property
    def total(self) -> int:
        return self.trial + self.external

    @property
    def slices(self) -> tuple[slice, slice, slice]:
        return slice(0, self.treated), slice(self.treated, self.trial), slice(self.trial, self.total)

    @property
    def sources(self) -> tuple[slice, slice]:
        return slice(0, self.trial), slice(self.trial, self.total)

    def groups(self) -> Integers:
        return np.repeat(np.arange(3), self)

    def in_trial(self) -> Flags:
        return np.arange(self.total) < self.trial

    def sums(self, values: Floats) -> Floats:
        """Sum within each group: (..., patients) to (..., 3)."""
        return np.stack([values[..., group].sum(axis=-1) for group in self.slices], axis=-1)

    def products(self, first: Floats, second: Floats) -> Floats:
        """Σ first · second within each group."""
        return np.stack([np.vecdot(first[..., group], second[..., group]) for group in self.slices], axis=-1)

    def by_group(self, values: Floats) -> Floats:
        """A row for each group, with 0 for the patients outside it: (batch, patients) to (batch, 3, patients)."""
        rows = np.zeros((len(values), 3, self.total))
        for row, group in enumerate(self.slices):
            rows[:, row, group] = values[:, group]
        return rows

    def among(self, chosen: Flags) -> "Sizes":
        return Sizes(*(int(chosen[group].sum()) for group in self.slices))


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with 0 wherever the denominator is 0: an empty group contributes nothing."""
    return numerator / np.where(denominator == 0, np.inf, denominator)


def exp_in_place(values: Floats, is_rough: bool = False) -> Floats:
    """exp, written over its argument. A rough one has seven digits, which is ample for a resample.

    It overflows above 88. It takes a third of the time where NumPy has vector code for single precision only.
    """
    np.exp(values, out=values, dtype=np.float32 if is_rough else np.float64)
    return values
