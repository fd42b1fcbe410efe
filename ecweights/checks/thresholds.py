"""Where each check draws its two lines. docs/validation.md gives the simulated coverage on either side of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecweights.core.arrays import Integers
from ecweights.findings import Severity


class Thresholds(NamedTuple):
    """Beyond the first there is a caution, and beyond the second an estimate is unreliable."""

    caution: float
    unreliable: float

    def grades(self, value: ArrayLike, harm: ArrayLike | None = None) -> Integers:
        """0 for ok, 1 for caution and 2 for unreliable. `harm`, if given, is what the second line judges."""
        beyond = np.greater if self.unreliable > self.caution else np.less
        return np.asarray(beyond(value, self.caution) * (1 + beyond(value if harm is None else harm, self.unreliable)))

    def severity(self, value: float, harm: float | None = None) -> Severity | None:
        return severity_of(self.grades(value, harm))


def severity_of(grade: ArrayLike) -> Severity | None:
    """The severity of the finding that one grade calls for, or None if it is ok."""
    severities: tuple[Severity | None, ...] = (None, "caution", "unreliable")
    return severities[int(np.asarray(grade).item())]


SMD = Thresholds(0.1, 0.25)
EFFECTIVE_SIZE = Thresholds(10, 5)
EVENTS = Thresholds(5, 0)
EVENTS_PER_TERM = 2  # Of the augmented estimator's outcome model.
EVENTS_BY_WEIGHT = 0.5  # In both arms together, counted in effective patients.
DISAGREEMENT_P = Thresholds(0.05, 0.005)
MISSING_SHARE = Thresholds(0.1, 0.3)
