import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from ecweights.core.weights.logistic import Design, fit_logistic


def data_sets(batch, terms, patients, seed=0):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(batch, terms, patients))
    matrix[:, 0] = 1
    return matrix, (random.random((batch, patients)) < expit(matrix[:, 1] - 1)).astype(float)


@pytest.mark.parametrize(("terms", "patients"), [(3, 200), (9, 5000)])
def test_a_batch_of_data_sets_equals_statsmodels(terms, patients):
    matrix, response = data_sets(4, terms, patients)
    fit = fit_logistic(Design(matrix), response, np.ones((1, patients)))
    expected = [sm.Logit(y, x.T).fit(disp=0).params for x, y in zip(matrix, response, strict=True)]
    assert fit.coefficients == pytest.approx(np.array(expected), abs=1e-8)


def test_a_batch_of_resamples_equals_statsmodels_on_the_repeated_rows():
    matrix, response = data_sets(1, 5, 300)
    counts = np.random.default_rng(1).poisson(1, (6, 300))
    fit = fit_logistic(Design(matrix), response, counts.astype(float))
    expected = [sm.Logit(response[0].repeat(n), matrix[0].T.repeat(n, axis=0)).fit(disp=0).params for n in counts]
    assert fit.coefficients == pytest.approx(np.array(expected), abs=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_a_poor_start_and_heavy_tails_still_reach_the_maximum(seed):
    random = np.random.default_rng(seed)
    matrix = np.stack([np.ones(2000), *random.lognormal(0, 1.5, (2, 2000))])[None]
    response = (random.random((1, 2000)) < expit(0.3 * matrix[:, 1] - 5)).astype(float)
    fit = fit_logistic(Design(matrix), response, np.ones((1, 2000)), start=np.array([[3.0, -0.5, 0.5]]))
    assert fit.converged.all()
    assert matrix[0] @ (response[0] - expit(fit.coefficients[0] @ matrix[0])) == pytest.approx(0, abs=1e-6)


def test_a_separated_data_set_does_not_disturb_the_rest_of_its_batch():
    matrix, response = data_sets(3, 3, 100)
    response[1] = matrix[1, 1] > 0
    together = fit_logistic(Design(matrix), response, np.ones((1, 100))).coefficients
    alone = fit_logistic(Design(matrix[:1]), response[:1], np.ones((1, 100))).coefficients
    assert together[0] == pytest.approx(alone[0], abs=1e-12)
    assert np.isfinite(together).all()
