import numpy as np
import pytest
from scipy.stats import norm

from ecweights import Scenario
from ecweights.simulation import paper


def test_every_true_value_matches_the_published_one():
    study = paper.run_study(replicates=2)
    assert len(study) == 432
    assert (study["true_value"] - study["published_true_value"]).abs().max() <= 0.005 + 1e-9


def test_biases_and_overlap_coverage_in_two_settings_of_each_external_population():
    study = paper.run_study(only=[(setting, ec) for ec in range(1, 9) for setting in (ec + 1, 18 - ec)])
    assert ((study["bias"] - study["published_bias"]).abs() <= 0.005 + 4 * np.sqrt(2) * study["bias_mcse"]).all()
    assert study["published_bias"].min() < -0.5
    assert study[study["estimand"] == "ATO"]["coverage"].mean() == pytest.approx(0.95, abs=0.01)
    ati = paper.coverage_by_grade(study).loc[paper.ORIGINAL, "ATI"]
    assert ati["coverage", "unreliable"] < 0.8 < ati["coverage", "caution"] < 0.93 < ati["coverage", "ok"]
    assert ati["share"] @ ati["coverage"] == pytest.approx(study.query("estimand == 'ATI'")["coverage"].mean())


def test_the_densities_are_the_sources_and_their_mixture():
    densities = paper.densities(Scenario(n_external=600, ec_mean=2, ec_variance=1.5))
    trial, external = norm.pdf(densities.index), norm.pdf(densities.index, 2, np.sqrt(1.5))
    assert densities["ATT"].to_numpy() == pytest.approx(trial, abs=1e-9)
    assert densities["ATI"].to_numpy() == pytest.approx((trial + 3 * external) / 4, abs=1e-9)
    assert np.trapezoid(densities["ATO"], densities.index) == pytest.approx(1)
