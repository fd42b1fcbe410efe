"""A scenario's outcome model: drawing from it, and its true effects by numerical integration."""

from dataclasses import dataclass

import numpy as np

from ecweights.core.arrays import Floats
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.measures import Measure
from ecweights.core.outcomes.survival.risk_table import log_hazard_ratio
from ecweights.errors import InputError
from ecweights.simulation.populations import Support
from ecweights.simulation.scenario import Scenario, measure_of, shortest_follow_up, sizes_of

_LARGEST_NULL = 5.0  # As a log odds ratio or log hazard ratio.
_LARGEST_PREDICTOR = 50  # Beyond it a probability is 0 or 1 to rounding, and the exponential could overflow.
_TIME_NODES = 64
_CROWDING = 8  # Times are this power of the nodes, since the frailest patients' events come almost at once.


def _rate(predictor: Floats) -> Floats:
    """The odds, or the cumulative hazard at the horizon."""
    return np.exp(np.clip(predictor, -_LARGEST_PREDICTOR, _LARGEST_PREDICTOR))


def _expected(scenario: Scenario, predictor: Floats) -> Floats:
    """The mean, the risk, or the probability of being event-free at the horizon."""
    if scenario.outcome == "continuous":
        return predictor
    rate = _rate(predictor)
    return rate / (1 + rate) if scenario.outcome == "binary" else np.exp(-rate)


@dataclass(frozen=True)
class OutcomeLaw:
    """A scenario's outcome model, with the intercept that gives the trial's controls their level."""

    scenario: Scenario
    intercept: float

    @classmethod
    def of(cls, scenario: Scenario, support: Support) -> "OutcomeLaw":
        from scipy.optimize import brentq

        trial, slope = support.shares("ATT"), scenario.covariate_effect * support.risk
        if scenario.outcome == "continuous":
            return cls(scenario, scenario.control_level - float(trial @ slope))
        return cls(
            scenario, brentq(lambda a: trial @ _expected(scenario, a + slope) - scenario.control_level, -200, 200)
        )

    def predictor(self, risk: Floats, treated: bool) -> Floats:
        scenario = self.scenario
        return self.intercept + scenario.effect * treated + (scenario.covariate_effect + scenario.phi * treated) * risk

    def draw(self, risk: Floats, random: np.random.Generator) -> tuple[Floats, Floats | None]:
        """Outcomes for (batch, patients) risks, with event flags if they are times."""
        scenario, sizes = self.scenario, sizes_of(self.scenario)
        predictor = np.hstack(
            [self.predictor(risk[:, : sizes.treated], True), self.predictor(risk[:, sizes.treated :], False)]
        )
        predictor[:, sizes.trial :] += scenario.ec_bias
        if scenario.outcome == "continuous":
            return predictor + scenario.noise_sd * random.standard_normal(risk.shape), None
        if scenario.outcome == "binary":
            return (random.random(risk.shape) < _expected(scenario, predictor)).astype(float), None
        event = random.standard_exponential(risk.shape) * _rate(-predictor) * scenario.horizon
        loss_rate = -np.log1p(-np.where(sizes.in_trial(), scenario.dropout, scenario.ec_dropout))
        lost = random.standard_exponential(risk.shape) / np.maximum(loss_rate, 1e-12) * scenario.horizon
        before_last_entry = scenario.accrual * random.random(risk.shape) if scenario.accrual else 0.0
        followed = np.minimum(lost, before_last_entry + shortest_follow_up(scenario))
        return np.minimum(event, followed), (event <= followed).astype(float)

    def expected_events(self, support: Support) -> float:
        """How many of the trial's own patients are expected to have the event while they are followed."""
        from scipy.special import exprel

        scenario = self.scenario
        hazards = _rate(np.stack([self.predictor(support.risk, treated) for treated in (True, False)]))
        leaving = hazards - np.log1p(-scenario.dropout)
        accrual, shortest = scenario.accrual / scenario.horizon, shortest_follow_up(scenario) / scenario.horizon
        stays_to_the_end = np.exp(-leaving * shortest) * exprel(-leaving * accrual)  # Averaged over even entry.
        chances = (hazards / leaving * (1 - stays_to_the_end)) @ support.shares("ATT")
        return float(chances @ [scenario.n_treated, scenario.n_control])

    def true_effect(self, support: Support, name: str) -> float:
        """The estimand's value, on the log scale for a ratio. For the unweighted rows it is that of the ATT."""
        if not (self.scenario.effect or self.scenario.phi):
            return 0.0
        measure, shares = measure_of(self.scenario), support.shares(name if name in ESTIMANDS else "ATT")
        predictors = np.stack([self.predictor(support.risk, treated) for treated in (True, False)])
        if measure.name == "hazard_ratio":
            return _limiting_cox(self.scenario, _rate(predictors), shares)
        if measure.name == "rmst_difference":
            rates = _rate(predictors)
            means = -np.expm1(-rates) * self.scenario.horizon / rates @ shares
        else:
            means = measure.linked(_expected(self.scenario, predictors) @ shares)
        return float(means[0] - means[1])


def at_null(scenario: Scenario, support: Support, name: str, measure: Measure) -> Scenario:
    """The scenario in which a test should not reject: no effect, or one that puts this population at the margin."""
    from scipy.optimize import brentq

    even, null = scenario.replace(effect=0, phi=0), float(measure.theta(measure.null))
    if not null or scenario.outcome == "continuous":
        return even.replace(effect=null)
    intercept = OutcomeLaw.of(even, support).intercept

    def excess(effect: float) -> float:
        return OutcomeLaw(even.replace(effect=effect), intercept).true_effect(support, name) - null

    if not excess(-_LARGEST_NULL) * excess(_LARGEST_NULL) < 0:
        margin = f"{100 * measure.null:g} percentage points" if measure.is_probability else f"{measure.null:g}"
        cause = f"With this control level, no treatment could have a {measure.label.lower()} of {margin}."
        raise InputError(cause, "Check the margin and its sign.")
    return even.replace(effect=brentq(excess, -_LARGEST_NULL, _LARGEST_NULL, xtol=1e-6))


def _limiting_cox(scenario: Scenario, rates: Floats, shares: Floats) -> float:
    """What Cox's model would find in an endless 1:1 trial of this population, with its accrual and follow-up."""
    nodes, widths = np.polynomial.legendre.leggauss(_TIME_NODES)
    nodes = (nodes + 1) / 2
    longest = scenario.accrual + shortest_follow_up(scenario)
    times = longest * nodes**_CROWDING
    followed = np.minimum((longest - times) / scenario.accrual, 1) if scenario.accrual else 1.0
    surviving = np.exp(-rates[:, None] * times[:, None] / scenario.horizon)
    events = (surviving * rates[:, None]) @ shares * followed * widths * nodes ** (_CROWDING - 1)
    return float(log_hazard_ratio((surviving @ shares)[None], events[None])[0])
