"""π(X) by gradient boosting, which needs no guess at the model's form."""

import numpy as np
from threadpoolctl import threadpool_limits

from ecweights.weighting.propensity import LogisticWeights
from ecweights.weighting.weights import Weights, scores_from

FOLDS = 5


def boosted_weights(logistic: LogisticWeights, seed: int) -> Weights:
    """On the logistic model's terms and patients. Each score comes from trees that never saw that patient."""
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
    return Weights(sizes, scores_from(log_odds, sizes, fitted), np.array([True]))
