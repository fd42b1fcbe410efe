import numpy as np
import pytest
import statsmodels.api as sm

from ecweights.core.arrays import Sizes
from ecweights.core.bootstrap import draw_counts
from ecweights.core.weights.logistic import Design
from ecweights.core.weights.propensity import logistic_weights


@pytest.mark.parametrize("sizes", [Sizes(20, 20, 60), Sizes(100, 100, 3000)], ids=["small", "lopsided"])
@pytest.mark.parametrize("draw", ["normal", "lognormal"])
def test_refits_are_within_a_hundredth_of_a_standard_error_of_statsmodels(sizes, draw):
    random, in_trial = np.random.default_rng(3), sizes.in_trial()
    matrix = np.vstack([np.ones(sizes.total), getattr(random, draw)(0.5 * in_trial, size=(5, sizes.total))])
    design = Design(matrix[None])
    counts = draw_counts(random.random((40, sizes.total)), sizes)
    weights = logistic_weights(design, sizes)[0].refitted(counts)
    assert weights.usable.all()
    for times, log_odds in zip(counts.astype(int), design.predict(weights.coefficients), strict=True):
        fit = sm.Logit(in_trial.repeat(times), matrix.T.repeat(times, axis=0)).fit(disp=0)
        error = np.linalg.lstsq(matrix.T, log_odds)[0] - fit.params
        assert np.abs(error / fit.bse).max() < 0.01
