import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from ecweights.core.arrays import Sizes
from ecweights.core.weights.balance import are_significant, score_tests
from ecweights.core.weights.logistic import Design
from ecweights.core.weights.model import least_variance_trim
from ecweights.core.weights.propensity import logistic_weights

SIZES = Sizes(100, 50, 300)


def fit(*columns):
    return logistic_weights(Design(np.stack([np.ones_like(columns[0]), *columns], axis=1)), SIZES)[0]


def test_it_is_statsmodels_score_test_and_skips_what_the_model_has():
    x = np.random.default_rng(1).normal(0, np.where(SIZES.in_trial(), 1, 1.5), (1, 450))
    z = score_tests(fit(x), np.stack([x**2, 3 * x + 1], axis=1))[0]
    model = sm.GLM(SIZES.in_trial(), sm.add_constant(x[0]), sm.families.Binomial()).fit()
    assert z[0] ** 2 == pytest.approx(model.score_test(exog_extra=x.T**2, observed=False)[0].item())
    assert np.isnan(z[1])


@pytest.mark.parametrize("kind", ["normal", "skewed", "rare"])
def test_a_right_model_is_rejected_in_at_most_five_per_cent_of_trials(kind):
    random = np.random.default_rng(2)
    a, b = {
        "normal": lambda: random.normal(0.5 * SIZES.in_trial(), size=(2, 600, 450)),
        "skewed": lambda: random.exponential(1 + 0.5 * SIZES.in_trial(), (2, 600, 450)),
        "rare": lambda: (random.random((2, 600, 450)) < expit(SIZES.in_trial() - 3.0)).astype(float),
    }[kind]()
    rate = are_significant(score_tests(fit(a, b), np.stack([a * a, b * b, a * b], axis=1))).any(axis=1).mean()
    assert 0.02 * (kind == "normal") <= rate < 0.065


def test_the_trim_minimises_the_variance_that_it_claims_to():
    pi = expit(np.random.default_rng(3).normal(-1, 2.5, 2000))

    def variance(alpha):
        kept = pi[(pi >= alpha - 1e-12) & (pi <= 1 - alpha + 1e-12)]
        return (1 / (kept * (1 - kept))).sum() / len(kept) ** 2

    assert variance(least_variance_trim(pi)) == pytest.approx(min(map(variance, np.linspace(0.01, 0.4, 400))), rel=1e-3)
