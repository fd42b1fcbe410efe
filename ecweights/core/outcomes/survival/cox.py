"""Cox regression on the covariates, with late entry and Breslow's ties, for many resamples of one data set at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Floats, Integers
from ecweights.core.weights.logistic import Design, independent_rows, invert, solve

# A standard normal prior on each standardised coefficient. It weighs as much as one event, and leaves a maximum to
# find even in a resample with fewer events than terms.
RIDGE = 1.0
_EXACT = 1e-16  # As a Newton decrement: the square of the last step, in standard errors.
_CLOSE_ENOUGH = 1e-3
_MOST_STEPS = 100
_LARGEST_LOG_RISK = 200.0
_ROUNDING = 1e-13


class CoxFit(NamedTuple):
    """A fitted Cox model, with its penalised log partial `likelihood`. Each field has the batch as its first axis."""

    coefficients: Floats
    information: Floats
    likelihood: Floats


@dataclass(frozen=True, eq=False)
class CoxModel:
    """Cox's (1972) model, for patients in falling order of `times`: those still followed are the first so many.

    A patient is at risk at t if entry < t ≤ time, and throughout if the entry is 0. At least one has an event.
    """

    design: Design
    entries: Floats
    times: Floats
    events: Floats

    @cached_property
    def steps(self) -> Floats:
        return np.unique(self.times[self.events == 1])

    @cached_property
    def steps_before_entry(self) -> Integers:
        return np.searchsorted(self.steps, self.entries, side="right") * (self.entries > 0)

    @cached_property
    def _steps_before_leaving(self) -> Integers:
        return np.searchsorted(self.steps, self.times, side="right")

    @cached_property
    def _last_followed(self) -> Integers:
        return np.searchsorted(-self.times, -self.steps, side="right") - 1

    @cached_property
    def _late(self) -> tuple[Integers, Integers]:
        """The late entrants from the latest down, and for each step the last of them who has yet to enter."""
        late = np.argsort(-self.entries, kind="stable")[: np.count_nonzero(self.steps_before_entry)]
        return late, np.searchsorted(-self.entries[late], -self.steps, side="right") - 1

    def _at_risk(self, values: Floats) -> Floats:
        """Sum over each step's risk set: (batch, patients) to (batch, steps)."""
        sums = values.cumsum(axis=1).take(self._last_followed, axis=1)
        late, last_waiting = self._late
        if len(late):
            sums -= values.take(late, axis=1).cumsum(axis=1).take(last_waiting, axis=1) * (last_waiting >= 0)
        return sums

    def _risk_at_risk(self, weighted: Floats) -> Floats:
        """Each risk set's sum of r, above 0 even where a resample has nobody at risk or rounding has left nothing."""
        floor = _ROUNDING * weighted.take(self._late[0], axis=1).sum(axis=1, keepdims=True) + 1e-300
        return np.asarray(np.maximum(self._at_risk(weighted), floor))

    def _deaths(self, counts: Floats) -> Floats:
        died = np.flatnonzero(self.events)[::-1]
        return np.add.reduceat(counts.take(died, axis=1), np.searchsorted(self.times[died], self.steps), axis=1)

    def risks(self, coefficients: Floats) -> Floats:
        """r = exp(xᵀβ), as (batch, patients)."""
        log_risks = self.design.predict(coefficients)
        return np.exp(np.clip(log_risks, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK, out=log_risks), out=log_risks)

    def hazard(self, counts: Floats, risks: Floats | float = 1.0) -> Floats:
        """Breslow's Λ after 0, 1, 2, … steps, as (batch, steps + 1). Without `risks`, it is Nelson and Aalen's."""
        return _accumulated(self._deaths(counts) / self._risk_at_risk(counts * risks))

    @cached_property
    def fit(self) -> CoxFit:
        everyone, zeros = np.ones((1, len(self.times))), np.zeros((1, self.design.matrix.shape[1]))
        coefficients, likelihood = self._maximise(everyone, zeros, self._information(everyone, zeros), _EXACT)
        return CoxFit(coefficients, self._information(everyone, coefficients), likelihood)

    def p_value(self) -> float:
        """The likelihood ratio test of no effect of any term. The ridge makes it cautious where events are few."""
        from scipy.special import chdtrc

        everyone, terms = np.ones((1, len(self.times))), self.design.matrix[0]
        null = -np.vecdot(self._deaths(everyone), np.log(self._risk_at_risk(everyone)))
        terms = terms[np.ptp(terms, axis=1) > 1e-9]
        df = independent_rows(np.atleast_2d(np.cov(terms))).sum() if len(terms) else 0
        return float(chdtrc(df, max(2 * (self.fit.likelihood - null)[0], 0))) if df else 1.0

    def strongest_term(self) -> int:
        """The one whose coefficient is the most standard errors from 0."""
        return int(np.argmax(self.fit.coefficients[0] ** 2 / invert(self.fit.information)[0].diagonal()))

    def refit(self, counts: Floats) -> Floats:
        """The coefficients of resamples that hold each patient `counts` times."""
        return self._maximise(counts, self.fit.coefficients, self.fit.information, _CLOSE_ENOUGH)[0]

    def _expected(self, weighted: Floats, jumps: Floats) -> Floats:
        """r (Λ(time) − Λ(entry)): the events expected of each patient."""
        hazard = _accumulated(jumps)
        exposure = hazard.take(self._steps_before_leaving, axis=1)
        if len(self._late[0]):
            exposure -= hazard.take(self.steps_before_entry, axis=1)
        return weighted * exposure

    def _information(self, counts: Floats, coefficients: Floats) -> Floats:
        """Σ expected · x xᵀ − Σ d x̄ x̄ᵀ, where x̄ is the mean of a step's risk set, weighted by r."""
        weighted, deaths, terms = counts * self.risks(coefficients), self._deaths(counts), self.design.matrix[0]
        at_risk = self._risk_at_risk(weighted)
        scale = np.sqrt(deaths) / at_risk
        means = np.stack([self._at_risk(weighted * term) * scale for term in terms], axis=1)
        squares = self.design.information(self._expected(weighted, deaths / at_risk), ridge=0)
        return np.asarray(squares - means @ means.mT + RIDGE * np.eye(len(terms)))

    def _maximise(self, counts: Floats, start: Floats, information: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """Newton's method. The information is most of a step's cost, so it is renewed only when progress is slow.

        Each resample stops on its own, so its result does not depend on the rest of the batch.
        """
        batch = len(counts)
        coefficients, information = (np.repeat(array, batch, axis=0) for array in (start, information))
        deaths, observed = self._deaths(counts), self.design.totals(counts * self.events)
        steps, best, previous = np.zeros_like(coefficients), np.full(batch, -np.inf), np.full(batch, np.inf)
        active = np.arange(batch)
        for _ in range(_MOST_STEPS):
            position = coefficients[active]
            weighted = counts * self.risks(position)
            at_risk = self._risk_at_risk(weighted)
            likelihood = np.vecdot(observed - RIDGE / 2 * position, position) - np.vecdot(deaths, np.log(at_risk))
            gradient = observed - self.design.totals(self._expected(weighted, deaths / at_risk)) - RIDGE * position
            overshot = likelihood < best[active] - 1e-6
            step = solve(information[active], gradient)
            if (slow := (np.vecdot(gradient, step) > previous[active] / 10) & ~overshot).any():
                information[active[slow]] = self._information(counts[slow], position[slow])
                step = solve(information[active], gradient)
            previous[active] = decrement = np.where(overshot, 0, np.abs(np.vecdot(gradient, step)))
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
            steps[active] = np.where(overshot[:, None], steps[active] / 2, step)
            coefficients[active] += np.where(overshot[:, None], -steps[active], step)
            best[active] = np.maximum(best[active], likelihood)
            if not (going := overshot | (decrement > tolerance)).any():
                break
            if not going.all():
                active, counts, deaths, observed = (array[going] for array in (active, counts, deaths, observed))
        return coefficients, best


def _accumulated(jumps: Floats) -> Floats:
    hazard = np.zeros((len(jumps), jumps.shape[1] + 1))
    np.cumsum(jumps, axis=1, out=hazard[:, 1:])
    return hazard
