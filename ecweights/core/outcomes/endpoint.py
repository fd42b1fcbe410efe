"""The one protocol for kinds of outcome. All that differs between a mean, a risk and a time to event is behind it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

from ecweights.core.arrays import Floats, Sizes
from ecweights.core.comparison import Comparison, Groups
from ecweights.core.measures import Measure
from ecweights.core.outcomes.augmented import Augmentation
from ecweights.core.sample import Sample
from ecweights.core.sandwich import Sandwich


class Summary(Groups, Protocol):
    """The three groups' outcomes under one set of weights. Any ω or bias can be tried on it without refitting."""

    def effects(self, measures: Sequence[Measure], comparison: Comparison) -> list[Floats]:
        """Each measure, (batch,), on the log scale for a ratio."""

    def levels(self) -> Floats:
        """Each group's mean, risk or survival at the horizon, (batch, 3)."""


@dataclass(frozen=True, eq=False)
class Endpoint(ABC):
    """Outcomes, as (batch or 1, patients). Times have `events` and a `horizon`."""

    sizes: Sizes
    values: Floats
    events: Floats | None = None
    horizon: float | None = None
    augmentation: Augmentation | None = None

    measures: ClassVar[tuple[Measure, ...]]
    bias_measure: ClassVar[Measure]  # The scale on which external controls are said to be biased.
    is_mean: ClassVar[bool]  # A mean has a sandwich, and can be augmented.

    @property
    def regresses_on_external(self) -> bool:
        """Whether the external outcomes reach an estimate whatever their share, by way of the control regression."""
        return self.augmentation is not None and not self.augmentation.within_trial

    @property
    def summary_size(self) -> int:
        """How many numbers one data set's summary holds."""
        return 12

    @abstractmethod
    def summaries(self, sample: Sample, names: Sequence[str]) -> dict[str, Summary]:
        """The estimate: a summary for each estimand or unweighted comparison."""

    def sandwiches(self, sample: Sample, names: Sequence[str]) -> dict[str, Sandwich]:
        """The variance, where there is a formula for it."""
        return {}

    @abstractmethod
    def tallies(self, measure: Measure) -> dict[str, Floats]:
        """Who has an event or a non-event that enters the measure, where too few of them make an interval rough."""

    @abstractmethod
    def external_residuals(self, sample: Sample, estimand: str) -> Floats:
        """How far each external control's outcome is from what was expected, in one data set."""

    @abstractmethod
    def bias_limits(self, summary: Summary) -> tuple[float, float]:
        """The range of biases that can be taken out of the external outcomes."""

    @abstractmethod
    def variance_parts(self, sample: Sample, measure: Measure) -> Floats:
        """Each group's part in the variance of the trial's own estimate, up to a factor."""
