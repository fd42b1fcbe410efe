"""The adaptive and bounded rules, against numerical integration, known distributions and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from ecweights import InputError
from ecweights.analysis.borrowing.rules_compared import Precision
from ecweights.analysis.estimates.leave_out import leave_out
from ecweights.core.borrowing.error_rates import bayesian_rates, rates_at_share
from ecweights.core.borrowing.line import BorrowingLine
from ecweights.core.borrowing.rules import Posterior, bounded_interval, rule_interval, share_borrowed, shortest_share
from ecweights.core.comparison import Comparison
from ecweights.core.measures import Measure
from ecweights.kinds import MEASURES
from tests.data import BINARY, CONTINUOUS, TIMED, estimates, results, simulated

TRIAL, EXTERNAL = simulated()
MEAN, LIMITS = MEASURES["mean_difference"], ["estimate", "ci_low", "ci_high"]
ADAPTIVE, BOUNDED = Comparison("ATT", "adaptive"), Comparison("ATT", "bounded", bound=1)
KINDS = [(CONTINUOUS, 0.3), (BINARY, 0.05), (TIMED, 1.25)]
V0, VG, C, S2 = 0.06, 0.05, 0.04, 2.0


def gap(theta0=0.5, G=0.0, M=0.0, df=np.inf):
    return BorrowingLine(*np.broadcast_arrays(*map(np.atleast_1d, (theta0, G, V0, VG, C, S2, M, df, 0.0))))


def drawn_gaps(effect, true_gap, M=0.0, trials=40_000):
    theta0, G = np.random.default_rng(1).multivariate_normal([effect, true_gap], [[V0, C], [C, VG]], trials).T
    return gap(theta0, G, M)


@pytest.mark.parametrize(("G", "prior"), [(0, 0.5), (0.45, 0.5), (-0.7, 0.8), (2.5, 0.2)])
def test_the_posterior_is_that_of_numerical_integration(G, prior):
    theta, true_gap = np.linspace(-1.5, 2.5, 2001), np.linspace(G - 2, G + 2, 161)
    errors = stats.multivariate_normal(cov=[[V0, C], [C, VG]])
    agreeing = prior * errors.pdf(np.column_stack([0.5 - theta, np.full_like(theta, G)]))
    joint = errors.pdf(np.dstack(np.meshgrid(0.5 - theta, G - true_gap)))
    differing = (1 - prior) * integrate.trapezoid(joint.T * stats.norm.pdf(true_gap, 0, S2**0.5), true_gap)
    total = integrate.trapezoid(agreeing + differing, theta)
    density = (agreeing + differing) / total
    below = integrate.cumulative_trapezoid(density, theta, initial=0)
    mean = integrate.trapezoid(theta * density, theta)

    posterior = Posterior.of(gap(G=G), Comparison("ATT", "adaptive", prior_agreement=prior))
    found = posterior.interval(Measure("", "", "", confidence=0.9, margin=0.1)).row()
    assert posterior.agreement[0] == pytest.approx(integrate.trapezoid(agreeing, theta) / total, abs=1e-6)
    assert [found[each] for each in LIMITS] == pytest.approx([mean, *np.interp([0.05, 0.95], below, theta)], abs=1e-4)
    assert found["se"] == pytest.approx(integrate.trapezoid((theta - mean) ** 2 * density, theta) ** 0.5, abs=1e-5)
    assert found["p_value"] == pytest.approx(2 * np.interp(0.1, theta, below), abs=1e-4)
    assert found["estimate"] == pytest.approx(0.5 - posterior.share[0] * G)


def test_the_bounded_limits_are_those_of_a_noncentral_chi_square():
    M, se = np.array([1e-9, 0.05, 0.3, 5]), (V0 - C + VG / 4) ** 0.5
    found = bounded_interval(gap(M=M), np.array([0.5]), MEAN)
    assert found.ci_high - 0.5 == pytest.approx(se * stats.ncx2.ppf(0.95, 1, (M / 2 / se) ** 2) ** 0.5)
    assert found.p_value == pytest.approx(stats.ncx2.sf((0.5 / se) ** 2, 1, (M / 2 / se) ** 2))


@pytest.mark.parametrize(("bias", "lowest", "highest"), [(0, 0.96, 1), (0.3, 0.946, 0.954), (-0.3, 0.946, 0.954)])
def test_the_bounded_interval_has_its_level_at_the_bound(bias, lowest, highest):
    found = rule_interval(drawn_gaps(0, bias, M=0.3), MEAN, BOUNDED)
    assert lowest < np.mean((found.ci_low < 0) & (found.ci_high > 0)) < highest


def test_the_bounded_share_is_the_shortest_and_falls_as_the_bound_grows():
    M, shares = np.array([0, 0.1, 0.3, 1, np.inf]), np.linspace(0, 1, 101)
    chosen = shortest_share(gap(M=M), MEAN)
    widths = [bounded_interval(gap(M=np.full(101, each)), shares, MEAN).ci_high for each in M]
    assert chosen == pytest.approx(shares[np.argmin(widths, axis=1)])
    assert (chosen[0], chosen[-1]) == pytest.approx((C / VG, 0))
    assert (np.diff(chosen) < 0).all()


@pytest.mark.parametrize("rule", [ADAPTIVE, BOUNDED])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
def test_p_is_alpha_at_each_limit_however_far_apart_the_groups_are(rule, confidence):
    for G in 0, 0.5, -0.8, 1e4:
        own, measure = gap(G=G, M=0.2, df=4), Measure("", "", "", confidence=confidence)
        found = rule_interval(own, measure, rule)
        for limit in found.ci_low[0], found.ci_high[0]:
            there = rule_interval(own, Measure("", "", "", confidence=confidence, margin=limit), rule)
            assert there.p_value[0] == pytest.approx(1 - confidence, rel=1e-6)


@pytest.mark.parametrize(("effect", "bias"), [(0, 0), (0, 0.4), (0.5, -0.3)])
def test_the_error_rates_are_those_of_simulated_estimates(effect, bias):
    drawn, true_gap = drawn_gaps(effect, bias, M=0.3), np.array([bias])
    expected = {
        ADAPTIVE: bayesian_rates(gap(), ADAPTIVE, MEAN, effect, true_gap),
        BOUNDED: rates_at_share(gap(M=0.3), shortest_share(gap(M=0.3), MEAN), MEAN, effect, true_gap),
    }
    for rule, rates in expected.items():
        found = rule_interval(drawn, MEAN, rule)
        assert rates[:, 0] == pytest.approx([np.mean(found.ci_high < 0), np.mean(found.ci_low > 0)], abs=0.007)


def test_a_batch_gives_what_each_trial_gives_alone():
    batch = gap(theta0=[0.5, np.nan, -1], G=[0.1, 0, 0.6], M=0.2, df=[30, 30, 5])
    for rule in ADAPTIVE, BOUNDED:
        alone = [rule_interval(BorrowingLine(*(each[[row]] for each in batch)), MEAN, rule) for row in range(3)]
        np.testing.assert_allclose(rule_interval(batch, MEAN, rule), np.hstack(alone), rtol=1e-8)
        assert np.isfinite(share_borrowed(batch, MEAN, rule)).all()


@pytest.mark.parametrize("estimand", ["ATI", "ATT", "ATO"])
def test_the_sandwich_and_the_bootstrap_see_the_same_gap(estimand):
    by_formula, by_resampling = (
        results(TRIAL, EXTERNAL, BINARY, interval=each, replicates=2000, borrowing="bounded", bias_bound=0.05)
        for each in ("sandwich", "bootstrap")
    )
    first, second = (
        each.fits[estimand].line(MEASURES["odds_ratio"], each.rule(estimand)) for each in (by_formula, by_resampling)
    )
    np.testing.assert_allclose(first[:-2], second[:-2], rtol=0.2)


def test_the_gap_of_like_sources_is_that_of_three_plain_means():
    trial, external = simulated(sizes=(4000, 2000, 6000), shift=0)
    trial["y"], external["y"] = (np.random.default_rng(len(each)).normal(0, 3, len(each)) for each in (trial, external))
    found = results(trial, external, CONTINUOUS).fits["ATT"].line(MEAN, Comparison("ATT", "bounded", bound=0.4))
    expected = 9 / 4000 + 9 / 2000, 9 / 2000 + 9 / 6000, 9 / 2000, 9, 0.4
    assert np.ravel([found.v0, found.vG, found.c, found.s2, found.M]) == pytest.approx(expected, rel=0.07)


def test_the_adaptive_rule_borrows_from_like_controls_and_lets_go_of_unlike_ones():
    like, unlike = (
        results(TRIAL, EXTERNAL.assign(y=EXTERNAL["y"] + bias), CONTINUOUS, borrowing="adaptive") for bias in (0.2, 3)
    )
    alone = estimates(TRIAL, EXTERNAL, CONTINUOUS, borrowing=0).loc["ATO", MEAN.name]
    assert like.omega("ATO") > 0.5 > 0.03 > unlike.omega("ATO")
    assert like.effects.rows["ATO", MEAN.name]["se"] < 0.9 * alone["se"]
    assert [unlike.effects.rows["ATO", MEAN.name][each] for each in LIMITS] == pytest.approx(
        list(alone[LIMITS]), abs=0.06
    )
    levels = like.groups.query("estimand == 'ATO'")
    assert levels["outcome"] @ (levels["share"] * [1, -1, -1]) == pytest.approx(
        like.effects.rows["ATO", MEAN.name]["estimate"]
    )


@pytest.mark.parametrize("single_arm", [False, True])
@pytest.mark.parametrize(("plan", "bound"), KINDS)
def test_a_bound_widens_what_borrows_and_moves_no_estimate(plan, bound, single_arm):
    trial, plan = (TRIAL[:80], plan.replace(treatment=None)) if single_arm else (TRIAL, plan)
    plain, bounded = (estimates(trial, EXTERNAL, plan, bias_bound=each) for each in (None, bound))
    borrows = plain.index.get_level_values("estimand").str.startswith("AT")
    assert list(bounded["estimate"]) == pytest.approx(list(plain["estimate"]))
    assert ((bounded["ci_low"] <= plain["ci_low"]) & (bounded["ci_high"] >= plain["ci_high"])).all()
    assert list(bounded["p_value"] > plain["p_value"]).count(True) >= borrows.sum() / 2
    pd.testing.assert_frame_equal(bounded[~borrows], plain[~borrows])


def test_a_bound_on_the_hazard_moves_the_hazard_ratio_by_that_factor():
    found = results(TRIAL, EXTERNAL, TIMED, borrowing="bounded", bias_bound=0.8, replicates=20)
    assert np.exp(found.fits["ATT"].line(MEASURES["hazard_ratio"], found.rule("ATT")).M[0]) == pytest.approx(1.25, 0.02)


def test_an_enormous_bound_leaves_the_analysis_without_borrowing():
    bounded = results(TRIAL, EXTERNAL, CONTINUOUS, borrowing="bounded", bias_bound=1e3)
    alone = results(TRIAL, EXTERNAL, CONTINUOUS, borrowing=0)
    pd.testing.assert_frame_equal(bounded.estimates, alone.estimates)


@pytest.mark.parametrize("settings", [{"borrowing": "adaptive"}, {"borrowing": "bounded", "bias_bound": 0.05}, {}])
@pytest.mark.parametrize("interval", ["sandwich", "bootstrap"])
@pytest.mark.parametrize("eventless", ["concurrent", "external"])
def test_a_control_group_without_events_gives_numbers_or_says_why_not(eventless, interval, settings):
    trial, external = TRIAL.copy(), EXTERNAL.copy()
    trial.loc[trial["arm"] == 0, "responded"] = (eventless != "concurrent") * (np.arange(60) < 1).astype(int)
    external["responded"] = (eventless != "external") * (np.arange(200) % 25 == 0) * 1
    found = results(trial, external, BINARY, interval=interval, replicates=100, **(settings or {"bias_bound": 0.05}))
    rows = found.estimates
    assert (rows.loc[~np.isfinite(rows[LIMITS]).all(axis=1), "caution"] != "").all()
    assert np.isfinite(rows.query("measure == 'risk_difference'")[LIMITS]).all(axis=None)
    assert "controls_disagree" not in {each.code for each in found.findings}


@pytest.mark.parametrize("borrowing", ["size", "adaptive"])
def test_a_population_that_exact_balance_cannot_reach_is_not_said_to_lack_events(borrowing):
    external = EXTERNAL.assign(x2=np.abs(EXTERNAL["x2"]) + 0.5)
    found = results(TRIAL, external, BINARY, propensity="entropy", borrowing=borrowing)
    assert not found.weighting.is_feasible("ATT")
    assert not [each for each in found.cautions("ATT") if each.code == "few_events"]


def disagreement(trial, external, plan, **settings):
    findings = results(trial, external, plan, **settings).findings
    return {each.severity for each in findings if each.code == "controls_disagree" and each.estimand == "ATT"}


def test_no_events_in_a_small_group_is_no_disagreement_but_in_a_large_one_it_is():
    for plan, event in (BINARY, "responded"), (TIMED, "event"):
        trial = TRIAL.assign(**{event: TRIAL[event] * TRIAL["arm"]})
        assert not disagreement(trial, EXTERNAL.assign(**{event: (EXTERNAL.index % 30 == 0) * 1}), plan)
        assert disagreement(trial, EXTERNAL, plan)


@pytest.mark.parametrize(
    ("settings", "severity"),
    [
        ({}, "unreliable"),
        ({"bias_bound": 0.1}, "unreliable"),
        ({"bias_bound": 1.5}, "note"),
        ({"borrowing": "bounded", "bias_bound": 0.1}, "unreliable"),
        ({"borrowing": "adaptive"}, "note"),
    ],
)
def test_disagreement_is_a_caution_only_beyond_what_the_rule_allows_for(settings, severity):
    assert disagreement(TRIAL, EXTERNAL.assign(y=EXTERNAL["y"] + 1.5), CONTINUOUS, **settings) == {severity}


def test_the_notes_say_what_the_interval_is():
    assert "do not hold the type I error" in " ".join(results(TRIAL, EXTERNAL, BINARY, borrowing="adaptive").notes)
    assert "up to 7.5 percentage points" in " ".join(results(TRIAL, EXTERNAL, BINARY, bias_bound=0.075).notes)


def test_leaving_out_a_covariate_lets_the_adaptive_rule_choose_again():
    left_out = leave_out(results(TRIAL, EXTERNAL, CONTINUOUS, borrowing="adaptive"), "ATT", MEAN)["estimate"][1]
    adaptive, by_size = (
        estimates(TRIAL, EXTERNAL, CONTINUOUS, covariates=["x1"], borrowing=rule).loc["ATT", MEAN.name]["estimate"]
        for rule in ("adaptive", "size")
    )
    assert abs(left_out - adaptive) < abs(left_out - by_size) / 2


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (CONTINUOUS.replace(borrowing="bounded"), "needs a bound"),
        (CONTINUOUS.replace(borrowing="adaptive", bias_bound=0.2), "takes no bound"),
        (CONTINUOUS.replace(borrowing="adaptive", treatment=None), "this trial has none"),
        (CONTINUOUS.replace(borrowing="bounded", bias_bound=0.2, treatment=None), "this trial has none"),
        (BINARY.replace(bias_bound=5), "5 percentage points as 0.05"),
        (TIMED.replace(bias_bound=0), "multiplies the hazard"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused(plan, message):
    with pytest.raises(InputError, match=message):
        results(TRIAL, EXTERNAL, plan)


@pytest.mark.parametrize(
    ("measure", "margin"), [("risk_difference", 0.05), ("risk_difference", -0.05), ("odds_ratio", 0.8)]
)
def test_power_against_a_margin_is_for_an_effect_on_the_side_of_no_effect(measure, margin):
    found = results(TRIAL, EXTERNAL, BINARY, primary_measure=measure, margin=margin)
    judged = next(each for each in found.measures if each.name == measure)
    assert (Precision.measured(found, "ATT", judged).telling_effect - margin) * (judged.no_effect - margin) > 0
