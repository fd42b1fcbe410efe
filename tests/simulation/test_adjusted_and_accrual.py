"""The adjusted trial alone in simulated trials, and times to an event with accrual and follow-up."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from ecweights import InputError, Scenario, simulate
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.plan import Method
from ecweights.simulation import trials
from ecweights.simulation.planning.outlook import plan_trial
from ecweights.simulation.planning.settings import Planning
from ecweights.simulation.populations import PaperPopulation
from ecweights.simulation.run import run_scenarios
from ecweights.simulation.truth import OutcomeLaw
from tests.data import CONTINUOUS, TIMED, results

POPULATION = PaperPopulation()
MONTHS = {"horizon": 12, "accrual": 24, "follow_up": 6}


def law_of(scenario):
    return OutcomeLaw.of(scenario, POPULATION.support(scenario))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"n_control": 8},
        {"outcome": "binary"},
        {"outcome": "survival", "measure": "hazard_ratio", "dropout": 0.2, **MONTHS},
        {"outcome": "survival", "measure": "rmst_difference", **MONTHS},
        {"outcome": "survival", "measure": "survival_difference"},
    ],
)
def test_augmented_and_adjusted_estimates_are_those_of_a_real_analysis(settings):
    scenario, method = Scenario(phi=0.3, ec_mean=0.7, ec_bias=0.3, **settings), Method(estimator="augmented")
    law, random, names = law_of(scenario), np.random.default_rng([5, 0]), ("ATI", "ATT", "ATO", ADJUSTED_TRIAL)
    simulated = trials.run_block(trials.Block((law,), POPULATION, (method,), names, None, 5, 0, 3, False))[0]
    design, risk = POPULATION.draw(scenario, 3, random)
    plan, measure = CONTINUOUS, trials.judged_measure(method, scenario)
    if is_timed := scenario.outcome == "survival":
        random.random(risk.shape)  # The resample comes before the outcomes.
        plan = TIMED.replace(outcome="y", horizon=scenario.horizon, replicates=20)
    plan = plan.replace(estimator="augmented", external_factors={"x2": 1, "y": 1})
    values, events = law.draw(risk, random)
    in_trial = scenario.n_treated + scenario.n_control
    for index, (x, y) in enumerate(zip(design.matrix, values, strict=True)):
        table = pd.DataFrame({"x1": x[1], "x2": x[2], "y": y, "arm": np.arange(len(y)) < scenario.n_treated})
        if is_timed:
            table["event"] = events[index]
        real = results(table[:in_trial], table[in_trial:], plan).with_yardstick.estimates
        real = real[real["measure"] == measure.name].set_index("estimand")
        for name in names:
            effect, below, *_ = (column[index] for column in simulated[method, name].estimates)
            tolerance = 0.02 * real.loc[name, "se"]
            assert effect == pytest.approx(measure.theta(real.loc[name, "estimate"]), abs=tolerance)
            if not is_timed:
                assert effect + below == pytest.approx(real.loc[name, "ci_low"], abs=tolerance)


@pytest.mark.parametrize("measure", ["hazard_ratio", "rmst_difference", "survival_difference"])
def test_augmented_times_cover_and_adjusting_gains_precision(measure):
    scenario = Scenario(outcome="survival", measure=measure, effect=-0.5, ec_mean=0.5, n_external=150, **MONTHS)
    names = ["ATT", ADJUSTED_TRIAL, "Trial only"]
    found = run_scenarios([(scenario, 1)], 2000, [Method(estimator="augmented")], names, is_graded=False)
    assert found["coverage"].between(0.925, 0.97).all()
    assert (found["bias"].abs() < 0.15 * found["rmse"]).all()
    assert found["rmse"].is_monotonic_increasing


def test_the_expected_events_are_those_of_simulated_trials():
    scenario = Scenario(outcome="survival", n_control=50, effect=-0.5, phi=0.3, dropout=0.3, ec_mean=1, **MONTHS)
    law, random = law_of(scenario), np.random.default_rng(0)
    times, events = law.draw(POPULATION.draw(scenario, 2000, random)[1], random)
    assert law.expected_events(POPULATION.support(scenario)) == pytest.approx(events[:, :150].sum() / 2000, rel=0.006)
    assert 29.9 < times.max() <= 30


def test_events_and_power_agree_with_a_hand_calculation_and_with_schoenfeld():
    sizes = {"n_treated": 100, "n_control": 100, "n_external": 20}
    outlook = plan_trial(Planning().for_outcome("survival").replace(prognosis=0, **sizes, **MONTHS))
    hazards = -np.log(0.4) / 12 * np.array([0.6, 1])
    chances = 1 - (np.exp(-6 * hazards) - np.exp(-30 * hazards)) / (24 * hazards)
    assert outlook.events == pytest.approx(100 * chances.sum())
    power = norm.cdf(np.sqrt(outlook.events / 4) * -np.log(0.6) - 1.96)
    assert outlook.summary.set_index("estimand").loc[ADJUSTED_TRIAL, "power"] == pytest.approx(power, abs=0.05)
    smallest = outlook.smallest.set_index("estimand").loc[ADJUSTED_TRIAL]
    assert smallest["events"] == pytest.approx(smallest["n_treated"] * chances.sum())
    assert smallest["events"] == pytest.approx(4 * ((1.96 + norm.ppf(0.8)) / np.log(0.6)) ** 2, rel=0.1)


def test_the_true_hazard_ratio_is_the_one_that_this_follow_up_finds():
    sizes = {"n_treated": 5000, "n_control": 5000, "n_external": 20}
    short = Scenario(outcome="survival", measure="hazard_ratio", effect=-1, phi=0.6, horizon=12, **sizes)
    found = simulate(short.replace(accrual=80, follow_up=1), 40).set_index("estimand").loc["Trial only"]
    assert abs(found["bias"]) < 3 * found["bias_mcse"]
    assert abs(np.log(found["true_value"]) - law_of(short).true_effect(POPULATION.support(short), "ATT")) > 0.04


@pytest.mark.parametrize(
    ("times", "words"), [({"accrual": 6, "follow_up": 6}, "nobody reaches"), ({"follow_up": 0}, "no patient is")]
)
def test_a_trial_that_ends_too_soon_is_refused(times, words):
    with pytest.raises(InputError, match=words):
        simulate(Scenario(outcome="survival", horizon=12, **times), 10)


def test_the_hierarchical_rule_is_refused():
    with pytest.raises(InputError, match="sites, and the simulator has none"):
        simulate(Scenario(), 10, borrowing="hierarchical")
