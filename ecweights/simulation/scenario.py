"""One imagined trial with external controls."""

from typing import Annotated, Literal, Self, cast

from pydantic import Field, model_validator

from ecweights import limits
from ecweights.core.arrays import Sizes
from ecweights.core.measures import Measure
from ecweights.errors import InputError
from ecweights.kinds import KINDS, MEASURES, Kind
from ecweights.plan import Settings

SimulatedOutcome = Literal["continuous", "binary", "survival"]  # The kinds that the simulator has a model of.
MOST_DROPOUT = 0.9
MOST_SHIFT = 6
VARIANCE_LIMITS = 0.04, 25
LEVEL_LIMITS = 0.001, 0.999  # For a probability: at 0 or 1 no intercept would give it.
Dropout = Annotated[float, Field(ge=0, le=MOST_DROPOUT)]
TRIAL_MEAN_RISK, TRIAL_RISK_VARIANCE = 0.5, 1.25
_LARGEST_LOG_RATIO = 10


class Scenario(Settings):
    """The paper's model, extended to other outcomes. docs/simulator.md explains each field.

    With r = X1 + X2, the linear predictor is  a + covariate_effect · r + A (effect + phi · r) + (1 − Z) ec_bias:
    the mean, the log odds or the log hazard. The intercept a gives the trial's controls their `control_level`.
    """

    n_treated: Annotated[int, Field(ge=2)] = 100
    n_control: Annotated[int, Field(ge=0)] = 100
    n_external: Annotated[int, Field(ge=2)] = 300
    phi: float = 0.0
    ec_mean: Annotated[float, Field(ge=-MOST_SHIFT, le=MOST_SHIFT)] = 0.0
    ec_variance: Annotated[float, Field(ge=VARIANCE_LIMITS[0], le=VARIANCE_LIMITS[1])] = 1.0
    outcome: SimulatedOutcome = "continuous"
    measure: str | None = None
    control_level: float = 0.5
    effect: float = 0.0
    covariate_effect: float = 1.0
    noise_sd: Annotated[float, Field(gt=0)] = 1.0
    ec_bias: float = 0.0
    dropout: Dropout = 0.0
    ec_dropout: Dropout = 0.0
    horizon: Annotated[float, Field(gt=0)] = 1.0
    accrual: Annotated[float, Field(ge=0)] = 0.0
    follow_up: Annotated[float, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.n_control == 1:
            raise ValueError("n_control must be 0, for a single-arm trial, or at least 2")
        if sizes_of(self).total > limits.SIMULATED_PATIENTS:
            raise ValueError(f"a simulated trial may have at most {limits.SIMULATED_PATIENTS:,} patients")
        names = [measure.name for measure in KINDS[self.outcome].measures]
        if self.measure not in (None, *names):
            raise ValueError(f"the measure of a {self.outcome} outcome must be one of {', '.join(names)}")
        if self.outcome != "continuous":
            if not LEVEL_LIMITS[0] <= self.control_level <= LEVEL_LIMITS[1]:
                raise ValueError("the control level is a probability here, and must lie between 0 and 1")
            if max(map(abs, (self.effect, self.phi, self.covariate_effect, self.ec_bias))) > _LARGEST_LOG_RATIO:
                raise ValueError(f"effects and bias are log ratios here, and must lie within ±{_LARGEST_LOG_RATIO}")
        return self


def shortest_follow_up(scenario: Scenario) -> float:
    """For how long the last patient to enter is followed."""
    return scenario.horizon if scenario.follow_up is None else scenario.follow_up


def check_follow_up(scenario: Scenario) -> None:
    """Refuse a trial that would end too soon to estimate its measure."""
    shortest, measure = shortest_follow_up(scenario), measure_of(scenario)
    if not KINDS[scenario.outcome].is_timed or shortest >= scenario.horizon:
        return
    if not (longest := shortest + scenario.accrual):
        raise InputError("With no accrual and no follow-up, no patient is followed.", "Lengthen one of them.")
    if not measure.is_ratio and longest <= scenario.horizon:
        raise InputError(
            f"Accrual and follow-up add up to {longest:,g}, so nobody reaches the horizon of {scenario.horizon:,g}.",
            "Lengthen them, or choose the hazard ratio, which needs no horizon.",
        )


def simulated_outcome(kind: Kind) -> SimulatedOutcome:
    """The simulator's name for a kind of outcome. A kind that it has no model of is refused."""
    if not kind.can_simulate:
        raise InputError(
            f"Planning a trial by simulation is not available for {kind.words.label}.",
            "Choose an outcome of another kind to plan from these data.",
            "roles",
        )
    return cast(SimulatedOutcome, kind.name)


def sizes_of(scenario: Scenario) -> Sizes:
    return Sizes(scenario.n_treated, scenario.n_control, scenario.n_external)


def measure_of(scenario: Scenario) -> Measure:
    return MEASURES[scenario.measure] if scenario.measure else KINDS[scenario.outcome].measures[0]
