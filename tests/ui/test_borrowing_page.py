"""What the Borrowing page and its sections say, and the choices made on it."""

import re

import numpy as np
import pytest

from ecweights.analysis.borrowing.rules_compared import Bound, Precision
from ecweights.present.borrowing.rule import rule_in_methods, rule_sentence, rule_timing
from ecweights.present.borrowing.rules_compared import rules_section
from ecweights.present.borrowing.tipping import overturning_bias, tipping_bias, tipping_section
from ecweights.present.borrowing.worth import agreement_section, borrowing_sections, gain_section
from ecweights.present.view import EffectView, leading_measure
from ecweights.saved_plan import Lock, SavedPlan
from tests.data import BINARY, CONTINUOUS, TIMED, estimates, results, simulated
from tests.ui.test_pages import Session

TRIAL, EXTERNAL = simulated()


def view(plan=CONTINUOUS, bias=0.0, effect=0.0, trial=TRIAL, **settings):
    trial, external = trial.assign(y=trial["y"] + effect * trial["arm"]), EXTERNAL.assign(y=EXTERNAL["y"] + bias)
    found = results(trial, external, plan, **settings)
    return EffectView(found, leading_measure(found))


@pytest.mark.parametrize(
    ("bias", "effect", "verdict"),
    [
        (0, -0.2, "cannot rule out"),
        (0, 0.4, "only just outside"),
        (0, 2, "well outside"),
        (-0.5, -0.3, "disagree, and a bias that large fits"),
        (-1.5, -1.3, "disagree, and a bias that large or larger fits"),
        (-0.5, 2, "disagree, though by less"),
        (1.2, 2, "disagree, though in the other direction"),
    ],
)
def test_the_tipping_point_is_set_against_the_gap_as_the_check_sees_it(bias, effect, verdict):
    shown = view(bias=bias, effect=effect)
    is_cautioned = any(each.code == "controls_disagree" for each in shown.cautions("ATT"))
    assert verdict in tipping_section(shown, "ATT").sentence
    assert is_cautioned == ("disagree" in verdict) == ("disagree" in agreement_section(shown, "ATT").sentence)


@pytest.mark.parametrize("settings", [{}, {"borrowing": "adaptive"}, {"borrowing": "bounded", "bias_bound": 0.1}])
def test_the_tipping_point_honours_the_rule_the_level_and_the_margin(settings):
    settings = {"confidence": 0.8, "margin": 0.4, **settings}
    shown = view(**settings)
    bias = tipping_bias(shown, "ATT")
    assert view(bias=-bias, **settings).rows.loc["ATT", "p_value"] == pytest.approx(0.2, abs=1e-3)
    assert re.search("80% .* lies above the margin of 0.4", tipping_section(shown, "ATT").sentence)
    total = abs(bias) + settings.get("bias_bound", 0)
    assert f"{total:.2f} too {'low' if bias < 0 else 'high'}" in overturning_bias(shown, "ATT")
    assert overturning_bias(shown, "Trial only") == overturning_bias(view(borrowing=0), "ATT") == ""


@pytest.mark.parametrize("bound", [0.2, 0.5, 0.7])
def test_a_bound_counts_towards_the_bias_that_is_set_against_the_gap(bound):
    plain, bounded = view(effect=0.8), view(effect=0.8, bias_bound=bound)
    excess = tipping_bias(bounded, "ATT")
    total = excess + np.sign(excess) * bound
    assert total == pytest.approx(tipping_bias(plain, "ATT"), rel=0.1)
    section = tipping_section(bounded, "ATT")
    assert f"too low by {abs(total):.2f}, the bound included" in section.sentence
    assert f"{abs(total):.2f} too low, the bound included" in overturning_bias(bounded, "ATT")
    assert "well outside" in section.sentence
    assert "well outside" in tipping_section(plain, "ATT").sentence
    assert section.figure.data[-1].x[0] == pytest.approx(total)
    curve = section.tables[0].data
    lows = np.interp([total, -bound, bound], curve["bias"], curve["ci_low"])
    assert lows == pytest.approx([0, *[bounded.rows.loc["ATT", "ci_low"]] * 2], abs=1e-3)


def test_a_bound_on_the_hazard_multiplies_the_tipping_point():
    shown = view(TIMED, primary_measure="hazard_ratio", margin=1.6, bias_bound=1.1)
    excess = tipping_bias(shown, "ATT")
    assert excess > 1
    assert f"{1.1 * excess:.2f} times what it should be, the bound included" in tipping_section(shown, "ATT").sentence


def test_an_unclear_result_does_not_add_the_bound_to_its_tipping_point():
    shown = view(effect=-1, bias_bound=0.2)
    size = abs(tipping_bias(shown, "ATT"))
    assert f"by {size:.2f}, give or take the bound" in tipping_section(shown, "ATT").sentence


def test_borrowed_controls_are_never_worth_more_than_their_number():
    precise = TRIAL.assign(y=5 * TRIAL["x2"] + 0.1 * TRIAL["y"]), EXTERNAL.assign(y=5 * EXTERNAL["x2"])
    found = results(*precise, CONTINUOUS, estimator="augmented")
    assert "all 260 controls would not gain" in gain_section(EffectView(found, found.measures[0]), "ATT").sentence
    assert 60 < int(re.search(r"about (\d+) randomised", gain_section(view(), "ATT").sentence)[1]) <= 260


@pytest.mark.parametrize(("plan", "bound"), [(BINARY, 0.04), (TIMED, 1.3)])
def test_each_rule_is_drawn_as_choosing_it_would_give_it(plan, bound):
    shown = view(plan, bias_bound=bound)
    rows = rules_section(shown, "ATO", Bound(bound, True)).tables[0].data.set_index("rule")
    for rule, row in rows.iterrows():
        settings = {"borrowing": 0 if rule == "none" else rule, "bias_bound": None if rule == "adaptive" else bound}
        chosen = estimates(TRIAL, EXTERNAL, plan, **settings).loc["ATO", shown.measure.name]
        assert (row["ci_low"], row["ci_high"]) == pytest.approx((chosen["ci_low"], chosen["ci_high"]))
    assert list(rows.index) == ["none", "size", "ess", "adaptive", "bounded"]


def test_error_rates_without_outcomes_are_close_to_those_with_them():
    trial, external = simulated(sizes=(800, 400, 2000))
    trial["y"], external["y"] = (np.random.default_rng(len(each)).normal(0, 2, len(each)) for each in (trial, external))
    found, hidden = results(trial, external, CONTINUOUS), results(trial, external, CONTINUOUS.without_outcome())
    measured, expected = (
        each.error_rates(CONTINUOUS, Bound(0.15, False), 0.3).query("is_within_bound").groupby("rule").max()
        for each in (
            Precision.measured(found, "ATT", found.measures[0]),
            Precision.expected(hidden, "ATT", found.measures[0], 2),
        )
    )
    np.testing.assert_allclose(measured[["type_1_error", "power"]], expected[["type_1_error", "power"]], atol=0.04)
    assert list(measured.loc[["none", "bounded"], "type_1_error"]) == pytest.approx([0.05, 0.05])
    assert measured.loc["size", "type_1_error"] > 0.25


@pytest.mark.parametrize(
    ("plan", "trial"),
    [
        (TIMED.replace(borrowing="adaptive", primary_measure="hazard_ratio"), TRIAL),
        (TIMED.replace(treatment=None, bias_bound=1.2), TRIAL[:80]),
        (BINARY.replace(borrowing="bounded", bias_bound=0.6, primary_measure="risk_ratio"), TRIAL),
        (BINARY.replace(bias_bound=0.6, primary_measure="odds_ratio"), TRIAL),
        (BINARY.replace(primary_measure="risk_ratio"), TRIAL.assign(responded=TRIAL["responded"] * TRIAL["arm"])),
        (BINARY.replace(borrowing="adaptive"), TRIAL.assign(responded=TRIAL["responded"] * TRIAL["arm"])),
    ],
)
def test_every_section_has_words_for_awkward_cases(plan, trial):
    shown = view(plan, trial=trial, confidence=0.9)
    sections = borrowing_sections(shown, "ATT")
    cells = [table.shown.to_csv() for each in sections for table in each.tables]
    text = " ".join([*(each.sentence + each.remark for each in sections), *cells, rule_in_methods(shown)])
    assert all(each.sentence for each in sections)
    assert not re.search(r"\b(nan|inf)\b|95% (CI|interval|credible)", text)


def test_the_adaptive_rule_gives_its_probabilities_with_their_direction():
    shown = view(borrowing="adaptive", effect=-1)
    lower = 1 - shown.rows.loc["ATT", "p_value"] / 2
    assert shown.rows.loc["ATT", "estimate"] < 0
    assert f"{lower:.0%} likely that the mean y is lower with treatment." in rule_sentence(shown, "ATT")


def test_only_a_rule_locked_before_the_outcomes_goes_unmarked():
    def timing(locked_after, **changes):
        lock = None if locked_after is None else Lock(at="", plan=CONTINUOUS, files={}, outcomes_seen=locked_after)
        return rule_timing(SavedPlan(plan=CONTINUOUS.replace(**changes), lock=lock, outcomes_seen=True))

    assert timing(False) == timing(False, rationale="Reworded") == ""
    assert "changed after the plan was locked" in timing(False, bias_bound=0.2)
    assert "after outcomes were seen" in timing(True)
    assert "after outcomes were seen" in timing(None)


def opened(plan, trial=TRIAL):
    session = Session(trial=trial, external=EXTERNAL)
    session.work.restore(SavedPlan(plan=plan))
    session.go("Borrowing")
    return session


def test_a_rule_and_a_bound_are_chosen_in_the_outcomes_own_units():
    session = opened(BINARY)
    assert "up to 8 percentage points" in session.set("number_input", "Largest plausible bias", 8)
    assert "control groups agree is" in session.set("radio", "Rule", "adaptive")
    assert session.work.plan.bias_bound is None
    session.set("radio", "Rule", "bounded")
    session.set("number_input", "Largest plausible bias", None)
    assert (session.work.plan.borrowing, session.work.plan.bias_bound) == ("bounded", 0.08)


def test_the_example_bound_leaves_with_the_bounded_rule_and_a_stated_one_stays():
    session = opened(CONTINUOUS)
    assert "only an example" in session.set("radio", "Rule", "bounded")
    assert session.work.plan.bias_bound > 0
    session.set("radio", "Rule", "size")
    assert session.work.plan == CONTINUOUS
    session.set("radio", "Rule", "bounded")
    assert "only an example" not in session.set("number_input", "Largest plausible bias", 0.45)
    for rule in "adaptive", "size":
        session.set("radio", "Rule", rule)
    assert session.work.plan.bias_bound == 0.45


def test_a_bound_that_was_set_aside_does_not_return_for_another_endpoint():
    session = opened(CONTINUOUS.replace(bias_bound=0.3))
    session.set("radio", "Rule", "adaptive")
    assert "set aside" in session.app.toast[0].value
    session.work.change(filters=[{"column": "x2", "maximum": 3}])
    session.set("radio", "Rule", "size")
    assert session.work.plan.bias_bound is None


@pytest.mark.parametrize(
    ("before", "bound", "after", "kept"),
    [
        ("mean_difference", 5, "risk_difference", None),
        ("mean_difference", 0.5, None, None),
        (None, 5, "risk_difference", None),
        ("risk_difference", 0.05, "mean_difference", None),
        ("risk_difference", 0.05, "odds_ratio", 0.05),
        (None, 0.05, "risk_difference", 0.05),
    ],
)
def test_a_bound_keeps_its_meaning_or_is_cleared_with_a_notice(before, bound, after, kept):
    session = Session(trial=TRIAL, external=EXTERNAL)
    plan = BINARY.replace(primary_measure=before, bias_bound=bound, borrowing="bounded")
    session.work.restore(SavedPlan(plan=plan, outcomes_hidden=True))
    session.go("Borrowing")
    session.set("selectbox", "Primary measure", after or "")
    assert (session.work.plan.bias_bound, session.work.plan.borrowing) == (kept, "bounded" if kept else "size")
    assert ["was cleared" in toast.value for toast in session.app.toast] == ([] if kept else [True])


def test_a_refused_bound_is_explained_in_the_unit_of_its_box():
    session = opened(BINARY)
    session.set("number_input", "Largest plausible bias", 150)
    assert "below 100 percentage points" in session.app.toast[0].value
    assert session.work.plan.bias_bound is None


def test_a_rule_is_chosen_while_outcomes_are_hidden():
    session = opened(CONTINUOUS)
    session.work.outcomes_hidden, session.work.outcomes_seen = True, False
    assert "up to 0.2 SD" in session.go("Borrowing")
    assert "first choose the primary measure" in session.html
    session.set("selectbox", "Primary measure", "mean_difference")
    assert "expected standard deviation" in session.set("number_input", "Largest plausible bias", 0.3)
    session.set("number_input", "Expected standard deviation", 1.5)
    assert "type I error reaches 5.0%" in session.set("radio", "Rule", "bounded")
    assert not session.work.outcomes_seen


def test_a_hidden_risk_is_bounded_in_percentage_points():
    session = opened(BINARY.replace(primary_measure="risk_difference"))
    session.work.outcomes_hidden = True
    assert "true risk difference" in session.go("Borrowing")
    assert "up to 8 percentage points" in session.set("number_input", "Largest plausible bias", 8)
    assert session.work.plan.bias_bound == 0.08


def test_a_single_arm_trial_is_offered_the_bound_alone_and_a_way_out_of_a_rule_that_it_cannot_use():
    session = opened(CONTINUOUS.replace(treatment=None, borrowing="adaptive"), TRIAL[:80])
    assert "this trial has none" in session.html
    assert "Allowing for bias" in session.set("button", "Borrow by size")
    assert not session.app.radio
