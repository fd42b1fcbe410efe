"""The weighting methods, and all that differs between them."""

from collections.abc import Callable
from dataclasses import dataclass

from ecweights.estimator import ESTIMANDS
from ecweights.weighting.boosting import FOLDS, boosted_weights
from ecweights.weighting.entropy import entropy_weights
from ecweights.weighting.propensity import LogisticWeights
from ecweights.weighting.weights import Weights


@dataclass(frozen=True)
class Method:
    """`fit` takes the logistic fit, which has the terms and knows who has a counterpart, and a seed."""

    label: str
    in_methods: str  # Completes the report's sentence, before "on age and sex".
    fit: Callable[[LogisticWeights, int], Weights]
    is_refitted: bool = True  # Whether intervals allow for fitting it.
    has_logistic_scores: bool = True
    is_random: bool = False
    balances_exactly: tuple[str, ...] = ()
    fewest_patients: int = 0  # In each source.


METHODS = {
    "logistic": Method(
        "Logistic regression",
        "The probability of being in the trial was estimated by unpenalised logistic regression",
        lambda logistic, _: logistic,
        balances_exactly=("ATO",),
    ),
    "boosting": Method(
        "Gradient boosting",
        f"The probability of being in the trial was estimated by gradient boosting, cross-fitted in {FOLDS} folds,",
        boosted_weights,
        is_refitted=False,
        has_logistic_scores=False,
        is_random=True,
        fewest_patients=4 * FOLDS,
    ),
    "entropy": Method(
        "Exact balance",
        "Each source was weighted to the target population's means by entropy balancing, except that the scores and "
        "the overlap weights came from unpenalised logistic regression. Both were fitted",
        lambda logistic, _: entropy_weights(logistic),
        balances_exactly=tuple(ESTIMANDS),
    ),
}
