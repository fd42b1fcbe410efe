"""The weighting methods, and all that differs between them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from ecweights.core.estimator import ESTIMANDS
from ecweights.core.weights.entropy import entropy_weights
from ecweights.core.weights.model import WeightModel, scores_from
from ecweights.core.weights.propensity import LogisticWeights

FOLDS = 5


def boosted_weights(logistic: LogisticWeights, seed: int) -> WeightModel:
    """Scores by gradient boosting on the logistic model's terms. Each comes from trees that never saw that patient."""
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.model_selection import StratifiedKFold, cross_val_predict

    sizes, fitted = logistic.sizes, logistic.fitted
    trees = HistGradientBoostingClassifier(
        learning_rate=0.05, max_depth=3, l2_regularization=5.0, early_stopping=False, random_state=seed
    )
    folds = StratifiedKFold(FOLDS, shuffle=True, random_state=seed)
    X, Z = logistic.design.matrix[0, 1:][:, fitted].T, sizes.in_trial()[fitted]
    log_odds = np.zeros((1, sizes.total))
    # OpenMP threads spin while they wait, which is many times slower when other users share the cores.
    with threadpool_limits(1, "openmp"):
        log_odds[0, fitted] = cross_val_predict(trees, X, Z, cv=folds, method="decision_function")
    return WeightModel(sizes, scores_from(log_odds, sizes, fitted), np.array([True]), mixture=logistic.mixture)


@dataclass(frozen=True)
class WeightingMethod:
    """A way to weight. `fit` takes a seed, and the logistic fit, with its terms and its patients."""

    label: str
    in_methods: str  # Completes the report's sentence, before "on age and sex".
    fit: Callable[[LogisticWeights, int], WeightModel]
    is_refitted: bool = True  # Whether intervals allow for fitting it.
    has_logistic_scores: bool = True
    is_random: bool = False
    balances_exactly: tuple[str, ...] = ()
    fewest_patients: int = 0  # In each source.


METHODS = {
    "logistic": WeightingMethod(
        "Logistic regression",
        "The probability of being in the trial was estimated by unpenalised logistic regression",
        lambda logistic, _: logistic,
        balances_exactly=("ATO",),
    ),
    "boosting": WeightingMethod(
        "Gradient boosting",
        f"The probability of being in the trial was estimated by gradient boosting, cross-fitted in {FOLDS} folds,",
        boosted_weights,
        is_refitted=False,
        has_logistic_scores=False,
        is_random=True,
        fewest_patients=4 * FOLDS,
    ),
    "entropy": WeightingMethod(
        "Exact balance",
        "Each source was weighted to the target population's means by entropy balancing, except that the scores and "
        "the overlap weights came from unpenalised logistic regression. Both were fitted",
        lambda logistic, _: entropy_weights(logistic),
        balances_exactly=tuple(ESTIMANDS),
    ),
}
