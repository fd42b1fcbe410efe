"""Pooling against R's mice 3.15.0, on five tables that mice itself completed from made-up numbers."""

import numpy as np
import pytest
from scipy.stats import ttest_ind

from ecweights.core.arrays import Sizes
from ecweights.core.comparison import TRIAL_ONLY, Comparison
from ecweights.core.fit import fit_each
from ecweights.core.imputation.pooled import pool_fits
from ecweights.core.imputation.rubin import pool
from ecweights.core.measures import Measure
from ecweights.core.outcomes.means import Continuous
from ecweights.core.sample import Sample

Y = np.array([5.1, np.nan, 3.2, 7.4, np.nan, 2.0, 4.4, 6.3, 2.9, 1.1, np.nan, 3.8, 0.7, 4.6, np.nan, 2.2])
IMPUTED = [[4.3, 4.2, 5.3, 3.2], [4.3, 5.2, 4.0, 3.1], [4.1, 4.4, 3.5, 3.5], [5.0, 5.3, 4.3, 3.4], [5.0, 4.6, 4.6, 3.2]]
TABLES = np.tile(Y, (5, 1))
TABLES[:, np.isnan(Y)] = IMPUTED
SIZES = Sizes(8, 8, 0)


def test_the_rules_equal_mices_pool():
    """pool(with(imputed, lm(y ~ arm)))"""
    effects = TABLES[:, :8].mean(axis=1) - TABLES[:, 8:].mean(axis=1)
    variances = (effects / ttest_ind(TABLES[:, :8], TABLES[:, 8:], axis=1).statistic) ** 2
    assert pool(effects, variances, 14) == pytest.approx((1.845, 0.640703571429, 11.9362252478, 0.0309620562217), 1e-10)


def test_a_pooled_interval_equals_mices_pooling_of_welchs_tests():
    """pool.scalar on each table's t.test, with the mean of their degrees of freedom."""
    fits = [fit_each([TRIAL_ONLY], Sample.of(SIZES), Continuous(SIZES, table[None]), None) for table in TABLES]
    measure = Measure("mean_difference", "", "", confidence=0.9)
    row = pool_fits(fits)[TRIAL_ONLY].interval(measure, Comparison(TRIAL_ONLY)).row()
    expected = 1.845, np.sqrt(0.6407035714286), 0.414326907301, 3.275673092699, 0.040519606362
    assert list(row.values()) == pytest.approx(expected, 1e-9)


def test_an_estimate_that_no_imputed_value_reaches_keeps_its_degrees_of_freedom():
    assert pool(np.full(5, 0.1), np.full(5, 2.0), 14) == pytest.approx((0.1, 2, 14, 0))
