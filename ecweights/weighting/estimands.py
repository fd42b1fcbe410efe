"""The target populations. Each is a tilt h = π^a (1 − π)^b of both sources pooled (Li, Morgan and Zaslavsky 2018)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecweights.arrays import Floats, Sizes

TRIAL_ONLY = "Trial only"
NAIVE_POOLING = "Naive pooling"


@dataclass(frozen=True, eq=False)
class Scores:
    """π and 1 − π, each (batch, patients). Both are kept, because either may be too near 1 to subtract."""

    trial: Floats
    external: Floats

    @property
    def both(self) -> tuple[Floats, Floats]:
        return self.trial, self.external

    @cached_property
    def variance(self) -> Floats:
        return self.trial * self.external


@dataclass(frozen=True)
class Estimand:
    name: str
    trial_power: int
    external_power: int
    population: str
    who: str

    def tilt(self, scores: Scores) -> Floats:
        return scores.trial**self.trial_power * scores.external**self.external_power

    def tilt_slope(self, scores: Scores) -> Floats:
        """∂ log h / ∂η, where η is the log odds of being in the trial."""
        return self.trial_power * scores.external - self.external_power * scores.trial

    def weights(self, scores: Scores, sizes: Sizes) -> Floats:
        """h/π in the trial and h/(1 − π) outside it. Powers are cancelled first, so a score of 0 or 1 is safe."""
        weights = np.empty_like(scores.trial)
        trial, external = sizes.sources
        for source, own, other, own_power, other_power in (
            (trial, scores.trial, scores.external, self.trial_power, self.external_power),
            (external, scores.external, scores.trial, self.external_power, self.trial_power),
        ):
            numerator = other[..., source] if other_power else 1.0
            if own_power:
                weights[..., source] = numerator
            else:
                np.divide(numerator, own[..., source], out=weights[..., source])
        return weights

    def weight_slope(self, scores: Scores, patients: slice, in_trial: bool) -> Floats | int | None:
        """∂ log w / ∂η for some patients of one source, whose weight is π^up (1 − π)^down. None stands for 0."""
        up, down = self.trial_power - in_trial, self.external_power - (not in_trial)
        if up == -down:
            return up or None
        slope = scores.external[:, patients] if up else scores.trial[:, patients]
        return slope if up > down else -slope

    @property
    def is_observed(self) -> bool:
        """Whether the population is one or both sources as they are, which no propensity model is needed to define."""
        return not (self.trial_power and self.external_power)

    def members(self, sizes: Sizes) -> Floats:
        """1 for the patients whose source an observed population takes in."""
        return np.where(sizes.in_trial(), 1.0 - self.external_power, 1.0 - self.trial_power)

    def population_weights(self, scores: Scores, sizes: Sizes) -> Floats:
        """The weights that describe the population in a baseline table."""
        return self.members(sizes)[None] if self.is_observed else self.weights(scores, sizes)


ESTIMANDS = {
    estimand.name: estimand
    for estimand in (
        Estimand(
            "ATI",
            0,
            0,
            "Integrated population",
            "everyone in the trial and the external data together, so the larger source counts for more",
        ),
        Estimand(
            "ATT",
            1,
            0,
            "Trial population",
            "patients like those who entered the trial, in either arm (not only the treated)",
        ),
        Estimand(
            "ATO",
            1,
            1,
            "Overlap population",
            "the kinds of patient who are well represented in both the trial and the external data",
        ),
        Estimand("ATEC", 0, 1, "External population", "patients like those in the external data"),
    )
}
HEADLINE = ("ATI", "ATT", "ATO")
