"""What the Trial design page asks for."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ecweights.plan import Borrowing, Method, Plan, Tag
from ecweights.simulation.scenario import TRIAL_MEAN_RISK, TRIAL_RISK_VARIANCE, Scenario, SimulatedOutcome

_SAME_IN_SCENARIO = {
    "n_treated",
    "n_control",
    "n_external",
    "outcome",
    "measure",
    "control_level",
    "dropout",
    "ec_dropout",
    "horizon",
    "accrual",
    "follow_up",
}


class Planning(Method):
    """A scenario in a trialist's units: `effect` and `bias` are differences, odds ratios or hazard ratios.

    To plan from a registry alone, `registry` names its columns and eligibility filters, and `trial_means` says where
    the trial's patients differ from the eligible ones. `from_outcomes` says that some values began as a summary of
    the controls' outcomes.
    """

    n_treated: int = 100
    n_control: int = 50
    n_external: int = 300
    outcome: SimulatedOutcome = "continuous"
    measure: str | None = None
    control_level: float = 0.0
    outcome_sd: Annotated[float, Field(gt=0)] = 1.0
    effect: float = 0.35
    heterogeneity: float = 0.0
    prognosis: float = 0.5
    shift: float = 0.5
    variance: float = 1.0
    bias: float = 0.0
    dropout: float = 0.0
    ec_dropout: float = 0.0
    horizon: float = 1.0
    accrual: float = 0.0
    follow_up: float | None = None
    better: Literal["higher", "lower"] | None = None
    own_covariates: bool = False
    from_outcomes: bool = False
    registry: Plan | None = None
    trial_means: dict[str, float] = Field(default_factory=dict)
    target_power: Annotated[float, Field(ge=0.5, le=0.99)] = 0.8
    replicates: int = 1000
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 1

    @model_validator(mode="after")
    def _ratios_are_positive(self) -> Self:
        if self.outcome != "continuous" and min(self.effect, self.bias) <= 0:
            raise ValueError("the effect and the bias are ratios here, and must be above 0 (1 means none)")
        return self

    def for_outcome(self, outcome: SimulatedOutcome) -> Self:
        """Another outcome type, with fresh values for the settings whose units depend on it."""
        level, effect, bias, measure = {
            "continuous": (0.0, 0.35, 0.0, None),
            "binary": (0.3, 2.0, 1.0, "risk_difference"),
            "survival": (0.4, 0.6, 1.0, "hazard_ratio"),
        }[outcome]
        fresh = self.replace(outcome=outcome, control_level=level, effect=effect, bias=bias, measure=measure)
        borrowing = "size" if self.borrowing == "bounded" else self.borrowing
        unset = {name: value for name, value in Plan.defaults(Tag.ENDPOINT).items() if name in Method.model_fields}
        fresh = fresh.replace(horizon=1.0, accrual=0.0, follow_up=None, better=None)
        return fresh.replace(outcome_sd=1.0, estimator="weighting", borrowing=borrowing, **unset)

    def without_outcomes(self) -> Self:
        """The settings with conventional values in place of all that may tell of the outcomes."""
        if not self.from_outcomes:
            return self
        return self.for_outcome(self.outcome).replace(dropout=0, ec_dropout=0, from_outcomes=False)

    def following(self, old: "Planning", new: "Planning") -> Self:
        """The settings once the data suggest `new` instead of `old`. What the user has changed stays."""
        current = self.for_outcome(new.outcome) if old.outcome == self.outcome != new.outcome else self
        before, after = (
            suggestion if suggestion.outcome == current.outcome else suggestion.for_outcome(current.outcome)
            for suggestion in (old, new)
        )
        moved = {name: value for name, value in after if getattr(current, name) == getattr(before, name)}
        # A rule and its bound make sense only together.
        if not {"borrowing", "bias_bound"} <= moved.keys():
            moved |= {"borrowing": current.borrowing, "bias_bound": current.bias_bound}
        return current.replace(**moved)

    def with_rule(self, borrowing: Borrowing) -> Self:
        """The settings under another rule. The adaptive takes no bound, and the bounded starts from a modest one."""
        bound = None if borrowing == "adaptive" else self.bias_bound
        if borrowing == "bounded" and bound is None:
            bound = {"continuous": float(f"{0.2 * self.outcome_sd:.2g}"), "binary": 0.05, "survival": 1.2}[self.outcome]
        return self.replace(borrowing=borrowing, bias_bound=bound)

    @property
    def unit(self) -> float:
        return self.outcome_sd if self.outcome == "continuous" else 1.0

    @property
    def has_nothing_to_find(self) -> bool:
        """Whether the treatment does nothing for any patient, and is tested against no effect."""
        scenario = self.scenario()
        return not (scenario.effect or scenario.phi or self.margin)

    def natural(self, linear: float) -> float:
        return linear if self.outcome == "continuous" else float(np.exp(linear))

    def scenario(self) -> Scenario:
        """The scenario to simulate. `effect` is for the trial's average patient, and `outcome_sd` for its controls."""
        is_mean = self.outcome == "continuous"
        effect, bias = (self.effect, self.bias) if is_mean else np.log([self.effect, self.bias])
        noise = self.outcome_sd / np.sqrt(1 + TRIAL_RISK_VARIANCE * self.prognosis**2) if is_mean else 1.0
        phi = self.heterogeneity * self.unit
        return Scenario(
            **self.model_dump(include=_SAME_IN_SCENARIO),
            phi=phi,
            effect=effect - phi * TRIAL_MEAN_RISK,
            covariate_effect=self.prognosis * noise,
            noise_sd=noise,
            ec_mean=self.shift,
            ec_variance=self.variance,
            ec_bias=bias,
        )
