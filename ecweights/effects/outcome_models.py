"""The augmented estimator's regressions of the outcome on the covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecweights.arrays import Floats, Sizes
from ecweights.weighting.logistic import Design, fit_logistic, invert, odds_against, solve

# A level that one arm lacks gets a coefficient of 0 there. This is large enough to do that in spite of rounding.
_RIDGE = 1e-10
_MOST_LEVERAGE = 0.99


@dataclass(frozen=True, eq=False)
class OutcomeModel:
    """Fitted on `members` and evaluated for everyone. `slope` is ∂ prediction / ∂ xᵀβ."""

    design: Design
    members: slice
    predictions: Floats
    residuals: Floats
    slope: Floats
    information: Floats

    @cached_property
    def inflation(self) -> Floats:
        """1 / (1 − leverage) for the members: a fitted residual understates the error by that much."""
        leverages = self.design.part(self.members).leverages(invert(self.information), self.slope[:, self.members])
        return np.asarray(1 / (1 - np.minimum(leverages, _MOST_LEVERAGE)))

    def pull(self, contrast: Floats) -> Floats:
        """How much Σ contrast · prediction moves per unit of each member's outcome: (batch, members)."""
        direction = solve(self.information, self.design.totals(contrast * self.slope))
        return self.design.part(self.members).predict(direction)


def fit_outcome_models(
    design: Design, outcome: Floats, counts: Floats, sizes: Sizes, is_binary: bool
) -> tuple[OutcomeModel, OutcomeModel]:
    """m1 on the treated and m0 on all controls: logistic for a binary outcome, else linear."""

    def fit(members: slice) -> OutcomeModel:
        part, response, weights = design.part(members), outcome[:, members], counts[:, members]
        if is_binary:
            coefficients = fit_logistic(part, response, weights, ridge=_RIDGE).coefficients
            predictions = 1 / (1 + odds_against(design.predict(coefficients)))
            slope = predictions * (1 - predictions)
            information = part.information(weights * slope[:, members], _RIDGE)
        else:
            information = part.information(weights, _RIDGE)
            predictions = design.predict(solve(information, part.totals(weights * response)))
            slope = np.ones((1, sizes.total))
        return OutcomeModel(design, members, predictions, outcome - predictions, slope, information)

    return fit(slice(0, sizes.treated)), fit(slice(sizes.treated, sizes.total))
