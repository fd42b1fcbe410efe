"""Where each check draws its two lines. docs/validation.md gives the simulated coverage on either side of them."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ecweights.arrays import CONCURRENT, Floats, Integers
from ecweights.effects.measures import Comparison, Groups
from ecweights.findings import Severity

Omega = TypeVar("Omega", float, Floats)


class Lines(NamedTuple):
    """Beyond the first there is a caution, and beyond the second an estimate is unreliable."""

    caution: float
    unreliable: float

    def grades(self, value: ArrayLike, harm: ArrayLike | None = None) -> Integers:
        """0 for ok, 1 for caution and 2 for unreliable. `harm`, if given, is what the second line judges."""
        beyond = np.greater if self.unreliable > self.caution else np.less
        return np.asarray(beyond(value, self.caution) * (1 + beyond(value if harm is None else harm, self.unreliable)))

    def severity(self, value: float, harm: float | None = None) -> Severity | None:
        severities: tuple[Severity | None, ...] = (None, "caution", "unreliable")
        return severities[int(self.grades(value, harm))]


SMD = Lines(0.1, 0.25)
LACKING_TERM_SMD = Lines(0.1, 0.25)
EFFECTIVE_SIZE = Lines(10, 5)
EVENTS = Lines(5, 0)
EVENTS_BY_WEIGHT = 0.5  # In both arms together, counted in effective patients.
DISAGREEMENT_P = Lines(0.05, 0.005)
MISSING_SHARE = Lines(0.1, 0.3)


def exposure(estimand: str, omega: Omega, estimator: str = "weighting") -> Omega | float:
    """How much of an imbalance reaches an estimate. For ATT it enters only by way of the borrowed controls.

    The augmented estimator corrects for it, though by extrapolating, which is left as a caution.
    """
    return 0.0 if estimator == "augmented" else omega if estimand == "ATT" else 1.0


def judged_sizes(groups: Groups, comparison: Comparison) -> Floats:
    """The effective size by which each group can make an estimate unreliable, (batch, 3).

    A control group can lean on the other, so it is that of their arm. But concurrent controls who are few only because
    of their weights show that the population lies outside the trial, which no borrowing mends.
    """
    sizes = comparison.arm_sizes(groups)[:, [0, 1, 1]]
    is_thinned = groups.patients[:, CONCURRENT] >= EFFECTIVE_SIZE.caution
    sizes[:, CONCURRENT] = np.where(is_thinned, groups.ess[:, CONCURRENT], sizes[:, CONCURRENT])
    return sizes
