import numpy as np
import pytest
from scipy.stats import norm

from ecweights.simulation.planning.sample_size import smallest_size

NEEDED = ((norm.ppf(0.8) + 1.96) / 0.2) ** 2


def noisy_power(seed, error=0.025):
    random = np.random.default_rng(seed)
    return lambda size: (norm.cdf(0.2 * np.sqrt(size) - 1.96) + error * random.normal(), error)


@pytest.mark.parametrize("start", [20, 190, 900])
def test_the_size_is_unbiased_and_its_stated_error_is_its_spread(start):
    found = [smallest_size(noisy_power(seed), start, (10, 5000), 0.8) for seed in range(200)]
    sizes = np.array([each.size for each in found]) / NEEDED
    assert sizes.mean() == pytest.approx(1, abs=0.015)
    assert np.mean([each.relative_error for each in found]) == pytest.approx(sizes.std(), rel=0.25)


def test_the_limits_end_the_search():
    assert smallest_size(noisy_power(0, 0), 20, (10, 150), 0.8) is None
    assert smallest_size(noisy_power(0, 0), 900, (300, 5000), 0.8).size == 300
