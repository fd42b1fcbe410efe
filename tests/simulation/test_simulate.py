import joblib
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from statsmodels.stats.power import NormalIndPower, TTestIndPower
from statsmodels.stats.proportion import proportion_effectsize

from ecweights import InputError, Scenario, analyze, simulate
from ecweights.findings import GRADES
from ecweights.plan import Method
from ecweights.simulation import trials
from ecweights.simulation.planning.outlook import plan_trial
from ecweights.simulation.planning.settings import Planning
from ecweights.simulation.populations import OwnPopulation, PaperPopulation
from ecweights.simulation.run import ALL_ROWS, run_scenarios
from ecweights.simulation.summary import graded
from ecweights.simulation.truth import OutcomeLaw
from tests.data import CONTINUOUS, results, simulated


def rows(scenario, replicates=2000, **options):
    return simulate(scenario, replicates, **options).set_index("estimand")


@pytest.mark.parametrize(
    ("settings", "method"),
    [
        ({"ec_mean": 1.5}, Method()),
        ({"ec_variance": 1.7, "ec_bias": 0.35}, Method(borrowing="ess")),
        (
            {"outcome": "binary", "control_level": 0.1, "n_treated": 40, "ec_mean": 2},
            Method(borrowing=0.0, estimator="augmented"),
        ),
        ({"ec_mean": 2.6}, Method(propensity="entropy", confidence=0.8, margin=-0.3)),
        ({"outcome": "binary", "control_level": 0.02, "ec_mean": 3}, Method()),
        ({"ec_mean": 2.6}, Method(borrowing="ess", propensity="entropy")),
        ({"ec_mean": 1.5, "ec_bias": 0.4}, Method(borrowing="adaptive", prior_agreement=0.7)),
        ({"ec_mean": 1, "ec_bias": 0.7}, Method(borrowing="bounded", bias_bound=0.1)),
        ({"outcome": "binary", "ec_bias": 1}, Method(bias_bound=0.05)),
        ({"outcome": "binary", "control_level": 0.05}, Method(borrowing="bounded", bias_bound=0.02)),
    ],
)
def test_a_simulated_trial_is_analysed_and_graded_as_a_real_one_is(settings, method):
    scenario, population = Scenario(phi=0.5, **settings), PaperPopulation()
    law, random = OutcomeLaw.of(scenario, population.support(scenario)), np.random.default_rng([5, 0])
    design, risk = population.draw(scenario, 8, random)
    start, grades = trials.typical_coefficients(scenario, population), set()
    simulated = trials.run_block(trials.Block((law,), population, (method,), ALL_ROWS, start, 5, 0, 8))[0]
    plan, in_trial = CONTINUOUS.replace(**dict(method)), scenario.n_treated + scenario.n_control
    for index, (x, y) in enumerate(zip(design.matrix, law.draw(risk, random)[0], strict=True)):
        table = pd.DataFrame({"x1": x[1], "x2": x[2], "y": y, "arm": np.arange(len(y)) < scenario.n_treated})
        analysis = analyze(table[:in_trial], table[in_trial:], plan.replace(external_factors={"x2": 1, "y": 1}))
        analysed = analysis.estimates.drop_duplicates("estimand").set_index("estimand")
        for (_, name), found in simulated.items():
            effect, below, above, p_value, _ = (each[index] for each in found.estimates)
            expected = list(analysed.loc[name, ["estimate", "ci_low", "ci_high", "p_value"]])
            assert [effect, effect + below, effect + above, p_value] == pytest.approx(expected, abs=5e-3, nan_ok=True)
            assert GRADES[int(graded(found)[index])] == analysed.loc[name, "grade"]
        grades |= set(analysed["grade"])
    assert len(grades) > 1


def test_trial_only_power_agrees_with_statsmodels():
    continuous = rows(Planning(effect=3.5, outcome_sd=10, n_external=20).scenario(), 4000).loc["Trial only"]
    assert continuous["power"] == pytest.approx(TTestIndPower().power(0.35, 100, 0.05, 0.5), abs=0.025)
    binary = Scenario(outcome="binary", covariate_effect=0, control_level=0.3, effect=np.log(7 / 3), n_external=20)
    expected = NormalIndPower().power(proportion_effectsize(0.5, 0.3), 100, 0.05)
    assert rows(binary, 4000).loc["Trial only", "power"] == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize(
    ("outcome", "measure"),
    [
        ("binary", "risk_ratio"),
        ("binary", "odds_ratio"),
        ("survival", "survival_difference"),
        ("survival", "rmst_difference"),
        ("survival", "hazard_ratio"),
    ],
)
def test_large_trials_find_the_true_values(outcome, measure):
    sizes = {"n_treated": 3000, "n_control": 2000, "n_external": 5000}
    found = rows(Scenario(outcome=outcome, measure=measure, effect=-0.5, phi=0.4, ec_mean=0.7, **sizes), 30)
    assert (found["bias"].abs() < 0.003 + 3.5 * found["bias_mcse"])[:5].all()
    assert found["true_value"][:4].nunique() == 4
    assert abs(found.loc["Naive pooling", "bias"]) > 0.05


def test_survival_intervals_cover_when_dropout_differs_by_source():
    scenario = Scenario(outcome="survival", effect=-0.4, covariate_effect=0.5, ec_mean=0.5, dropout=0.1, ec_dropout=0.4)
    assert rows(scenario, 4000).loc[["ATT", "ATO"], "coverage"].between(0.93, 0.97).all()


def test_a_margin_and_a_confidence_level_decide_coverage_and_power():
    found = rows(Scenario(covariate_effect=0, n_external=20), 4000, confidence=0.9, margin=-0.3).loc["Trial only"]
    assert found["coverage"] == pytest.approx(0.9, abs=0.015)
    assert found["power"] == pytest.approx(TTestIndPower().power(0.3, 100, 0.05, alternative="larger"), abs=0.025)


@pytest.mark.parametrize("replicates", [40, 1000])
def test_the_rules_withstand_a_bias_in_times_to_event(replicates):
    scenario = Scenario(outcome="survival", measure="hazard_ratio", covariate_effect=0, ec_bias=0.7)
    plain, adaptive, bounded = (
        rows(scenario, replicates, **rule).loc[["ATT", "Trial only"]]
        for rule in ({}, {"borrowing": "adaptive"}, {"bias_bound": np.exp(0.7), "propensity": "entropy"})
    )
    assert plain.loc["ATT", "coverage"] < 0.35
    assert min(adaptive.loc["ATT", "coverage"], bounded.loc["ATT", "coverage"] - 0.05) > 0.84
    assert adaptive.loc["Trial only"].equals(plain.loc["Trial only"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"borrowing": "adaptive"}, "has none"),
        ({"propensity": "boosting"}, "too slow"),
        ({"confidence": 95}, "confidence"),
        ({"margin": 10}, "within 100 percentage points"),
    ],
)
def test_an_impossible_method_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate(Scenario(outcome="binary", n_control=0), 10, **options)


def test_unmeasured_bias_enters_by_the_external_share():
    found = rows(Scenario(ec_bias=0.4))
    assert found.loc["ATT", "bias"] == pytest.approx(-0.75 * 0.4, abs=0.015)
    assert found.loc["ATT", "rejection_rate"] > 0.3
    assert found.loc["Trial only", "rejection_rate"] == pytest.approx(0.05, abs=0.015)
    assert found.loc["Trial only", "rejection_rate_mcse"] == pytest.approx(np.sqrt(0.05 * 0.95 / 2000), rel=0.2)


def test_results_depend_on_the_seed_but_not_on_the_workers():
    scenario = Scenario(n_control=0, ec_mean=1)
    usual = simulate(scenario)
    for workers in ({"n_jobs": 1}, {"n_jobs": 3}, {"backend": "loky", "n_jobs": 2}):
        with joblib.parallel_config(**workers):
            pd.testing.assert_frame_equal(simulate(scenario), usual, check_exact=True)
    assert not simulate(scenario, seed=2).equals(usual)


@pytest.mark.parametrize("outcome", ["binary", "survival"])
def test_sharing_patients_between_scenarios_changes_no_result(outcome):
    scenarios = [Scenario(outcome=outcome, **each) for each in ({"ec_bias": 1}, {"ec_mean": 1}, {"effect": 0.5})]
    together = run_scenarios([(each, 1) for each in scenarios], 50, [Method()])
    apart = pd.concat([simulate(each, 50) for each in scenarios], ignore_index=True)
    pd.testing.assert_frame_equal(together[apart.columns], apart, check_exact=True)


def test_an_exception_from_progress_cancels_the_run():
    reported = []

    def cancel_at_once(done):
        reported.append(done)
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_scenarios([(Scenario(), 1)], 100_000, [Method()], progress=cancel_at_once)
    assert 0 < reported[-1] < 0.2


@pytest.mark.parametrize(
    ("fields", "replicates", "message"),
    [
        ({"n_treated": 1}, 10, "n_treated"),
        ({"n_control": 1}, 10, "single-arm"),
        ({"ec_variance": 0}, 10, "ec_variance"),
        ({"outcome": "binary", "control_level": 1.2}, 10, "probability"),
        ({"measure": "hazard_ratio"}, 10, "must be one of"),
        ({"n_external": 10**6}, 10, "at most 200,000"),
        ({"n_external": 10**5}, 10**5, "fewer replicates"),
        ({}, 0, "Replicates"),
    ],
)
def test_an_impossible_run_is_refused(fields, replicates, message):
    with pytest.raises(InputError, match=message):
        simulate(Scenario(**fields), replicates)


def test_trials_too_small_to_fit_are_counted():
    found = rows(Scenario(n_treated=3, n_control=0, n_external=4, ec_mean=2), 200).loc["ATO"]
    assert found["not_estimable"] > 0.3
    assert found["coverage"] <= 1 - found["not_estimable"]


def test_the_smallest_trial_agrees_with_statsmodels_and_borrowing_shrinks_it():
    outlook = plan_trial(Planning(n_treated=40, n_control=40, n_external=100, effect=0.6, prognosis=0))
    smallest = outlook.smallest.set_index("estimand")
    assert smallest.loc["Trial only, adjusted", "n_treated"] == pytest.approx(
        TTestIndPower().solve_power(0.6, None, 0.05, 0.8), rel=0.1
    )
    assert smallest.loc["ATT", "n_treated"] < 0.75 * smallest.loc["Trial only, adjusted", "n_treated"]
    assert smallest.loc["ATT", "biased_error"] > 1.5 * smallest.loc["Trial only, adjusted", "biased_error"]
    errors = outlook.by_bias.query("estimand == 'ATT'").set_index("external_bias")["type_one_error"]
    assert errors.idxmin() == 0


def test_own_covariates_carry_their_own_shift():
    biases = []
    for shift in (0, 1):
        cohort = results(*simulated(sizes=(1000, 1000, 2000), shift=shift), CONTINUOUS, outcome=None).cohort
        population = OwnPopulation.of(cohort.covariates, cohort.sizes, CONTINUOUS)
        found = run_scenarios([(Scenario(), 1)], 500, [Method()], population=population).set_index("estimand")
        assert abs(found.loc["ATO", "bias"]) < 0.03
        biases.append(found.loc["Naive pooling", "bias"])
    assert biases == pytest.approx([0, -0.75 * np.sqrt(1.25)], abs=0.1)


def test_the_true_hazard_ratio_holds_when_the_frailest_die_at_once():
    scenario = Scenario(outcome="survival", measure="hazard_ratio", effect=-0.7, covariate_effect=3, control_level=0.05)
    support = PaperPopulation().support(scenario)
    law, shares = OutcomeLaw.of(scenario, support), support.shares("ATT")
    times = np.exp(np.linspace(-40, 0, 800))
    rates = np.exp([law.predictor(support.risk, treated) for treated in (True, False)])
    surviving = np.exp(-rates[:, None] * times[:, None])
    at_risk, dying = surviving @ shares, (surviving * rates[:, None]) @ shares * times

    def score(log_ratio):
        return np.trapezoid(dying[0] - dying.sum(axis=0) / (1 + at_risk[1] / at_risk[0] / np.exp(log_ratio)))

    assert law.true_effect(support, "ATT") == pytest.approx(brentq(score, -2, 2), abs=1e-4)
