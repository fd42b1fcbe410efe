"""Whether one source lacks early events, as it does when its patients had to survive for a while to be in it."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ecweights.core.arrays import Flags, Floats

MOST_PATIENTS = 2000  # Of each source. A sample of a larger one says as much.
_NUDGE = 1e-9  # Keeps the hazard ratio finite where one source has no event.


@dataclass(frozen=True, eq=False)
class EarlyEvents:
    """The events of both sources: their `times`, which of them are `in_source`, and the `chances` of that.

    The chances hold if the sources' hazards are proportional, so a lower risk throughout is no lack of early events.
    """

    times: Floats
    in_source: Flags
    chances: Floats

    @classmethod
    def of(cls, times: Floats, events: Floats, in_source: Flags) -> "EarlyEvents":
        known = ~np.isnan(times + events)
        samples = [np.flatnonzero(known & rows) for rows in (in_source, ~in_source)]
        samples = [rows[:: len(rows) // MOST_PATIENTS + 1] for rows in samples]
        ended = np.concatenate([rows[events[rows] == 1] for rows in samples])
        at_risk, others = (len(rows) - np.searchsorted(np.sort(times[rows]), times[ended]) for rows in samples)
        share = at_risk / (at_risk + others)
        # Mantel and Haenszel's estimate of the hazard ratio.
        ratio = ((1 - share)[in_source[ended]].sum() + _NUDGE) / (share[~in_source[ended]].sum() + _NUDGE)
        return cls(times[ended], in_source[ended], ratio * share / (ratio * share + (1 - share)))

    @property
    def first(self) -> float:
        """The time of this source's first event, or 0 if it has none."""
        return float(self.times[self.in_source].min()) if self.in_source.any() else 0.0

    def expected_before(self, time: float) -> float:
        return float(self.chances[self.times < time].sum())

    def chance_of_so_few(self, time: float) -> float:
        """The chance of no more events before `time` than this source had."""
        early = self.times < time
        counts = reduce(np.convolve, ([1 - chance, chance] for chance in self.chances[early]), np.ones(1))
        return float(counts[: self.in_source[early].sum() + 1].sum())
