"""What the Borrowing page and its sections say, and the choices made on it."""

import re

import numpy as np
import pytest

from ecweights.analysis.borrowing.rules_compared import Bound, Precision
from ecweights.present.borrowing.gain import _change, gain_section
from ecweights.present.borrowing.rule import rule_in_methods, rule_sentence, rule_timing
from ecweights.present.borrowing.rules_compared import measured_error_rates, rules_section
from ecweights.present.borrowing.sites import sites_section
from ecweights.present.borrowing.tipping import overturning_bias, tipping_bias, tipping_section
from ecweights.present.borrowing.worth import agreement_section, borrowing_sections
from ecweights.present.documents.methods import methods_paragraph
from ecweights.present.view import EffectView, leading_measure
from ecweights.saved_plan import Lock, SavedPlan
from tests.data import (
    BINARY,
    COMPETING,
    CONTINUOUS,
    RATES,
    TIMED,
    estimates,
    results,
    simulated,
    with_competing_events,
    with_counts,
)
from tests.ui.test_pages import Session

TRIAL, EXTERNAL = simulated()


def view(plan=CONTINUOUS, bias=0.0, effect=0.0, trial=TRIAL, external=EXTERNAL, **settings):
    trial, external = trial.assign(y=trial["y"] + effect * trial["arm"]), external.assign(y=external["y"] + bias)
    found = results(trial, external, plan, **settings).with_yardstick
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
    sentence = gain_section(view(estimator="augmented"), "ATT").sentence
    assert 60 < int(re.search(r"about (\d+) randomised", sentence)[1]) <= 260


@pytest.mark.parametrize(("plan", "bound"), [(BINARY, 0.04), (TIMED, 1.3)])
def test_each_rule_is_drawn_as_choosing_it_would_give_it(plan, bound):
    shown = view(plan, bias_bound=bound)
    rows = rules_section(shown, "ATO", Bound(bound, True)).tables[0].data.set_index("rule")
    alone = estimates(TRIAL, EXTERNAL, plan, borrowing=0, estimator="augmented").loc["ATT", shown.measure.name]
    assert rows.loc["Trial only, adjusted", "estimate"] == pytest.approx(alone["estimate"])
    rows = rows.drop("Trial only, adjusted")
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


def opened(plan, trial=TRIAL, external=EXTERNAL, hidden=False):
    session = Session(trial=trial, external=external)
    session.work.restore(SavedPlan(plan=plan, outcomes_hidden=hidden))
    session.work.outcomes_seen = False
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


def with_sites(external, names="ABCD"):
    return external.assign(site=np.resize(list(names), len(external)))


def verdict_of(shown):
    return rules_section(shown, "ATT", Bound(0.2, False)).sentence


def test_the_verdict_on_borrowing_is_measured_against_the_adjusted_trial():
    trial, external = simulated(sizes=(200, 30, 600))
    shown = view(trial=trial, external=external, estimator="augmented")
    widths = shown.rows["ci_high"] - shown.rows["ci_low"]
    gain = 1 - widths["ATT"] / widths["Trial only, adjusted"]
    assert verdict_of(shown).startswith("Borrowing looks worth it here")
    assert f"adjusted trial alone, the ATT interval is {gain:.0%} narrower when pooled by size" in verdict_of(shown)
    strained = view(bias=0.3, trial=trial, external=external)
    assert "only if the external controls have no bias" in verdict_of(strained)
    assert "not worth it here: the control groups disagree" in verdict_of(view(bias=2))
    assert "rests wholly" in verdict_of(view(trial=TRIAL[:80], treatment=None))


def test_a_gain_that_just_misses_being_worthwhile_is_not_rounded_up_to_it():
    assert [_change(ratio) for ratio in (0.9, 0.904, 0.92)] == ["10% narrower", "9.6% narrower", "8% narrower"]


def test_a_gain_that_adjusting_alone_would_give_is_not_credited_to_borrowing():
    trial, external = (table.assign(y=table["y"] + 3 * table["x2"]) for table in (TRIAL, EXTERNAL))
    shown = view(trial=trial, external=external)
    assert shown.rows.loc["ATT", "se"] < shown.rows.loc["Trial only", "se"]
    assert "not worth it here" in verdict_of(shown)
    assert "larger than that of the adjusted trial alone" in gain_section(shown, "ATT").sentence


def test_power_is_set_against_that_of_the_adjusted_trial():
    shown = view()
    effect = (1.96 + 0.8416) * shown.rows.loc["Trial only, adjusted", "se"]
    sentence = measured_error_rates(shown, "ATT", Bound(0.2, False), -effect).sentence
    assert "against 80% for the adjusted trial alone" in sentence


def test_a_conclusion_that_depends_on_borrowing_says_so():
    trial, external = simulated(sizes=(200, 30, 600))
    lowest = view(trial=trial, external=external).rows.loc["ATT", "ci_low"]
    barely, clearly = (view(effect=spare - lowest, trial=trial, external=external) for spare in (0.001, 2))
    for shown in barely, clearly:
        for sentence in verdict_of(shown), tipping_section(shown, "ATT").sentence:
            assert ("clear only if the external controls are unbiased" in sentence) == (shown is barely)


@pytest.mark.parametrize(
    ("effect", "change", "direction"),
    [
        (0, "The effect would no longer be significant", "too low"),
        (-2.5, "The effect would no longer be significant", "too high"),
        (-0.6, "The mean y would be significantly higher with treatment", "too high"),
        (-1.3, "The mean y would be significantly lower with treatment", "too low"),
    ],
)
def test_the_tipping_point_says_what_would_change_and_in_which_direction(effect, change, direction):
    sentence = tipping_section(view(effect=effect), "ATT").sentence
    assert f"{change} if the external controls' mean y were {direction} by" in sentence


def test_the_sites_are_drawn_with_the_small_ones_together():
    external = with_sites(EXTERNAL)
    external.loc[:11, "site"] = ["<b>E", "F"] * 6
    external["y"] += 2 * (external["site"] == "C")
    section = sites_section(view(external=external, external_site="site"), "ATT")
    assert re.search("come from 6 sites.*differ by more than chance", section.sentence)
    assert section.tables[0].data.set_index("site").loc["C", "estimate"] == pytest.approx(2, abs=0.4)
    external["y"] -= 2 * (external["site"] == "D")
    assert "the sites disagree" in verdict_of(view(external=external, external_site="site"))
    assert section.figure.layout.yaxis.ticktext[-1].startswith("2 sites together")
    assert len(section.figure.layout.yaxis.ticktext) == 5
    assert "one site" in sites_section(view(external=with_sites(EXTERNAL, "A"), external_site="site"), "ATT").sentence


@pytest.mark.parametrize("is_single_arm", [False, True])
@pytest.mark.parametrize(
    ("plan", "sources", "noun"),
    [(RATES, with_counts, "rate"), (COMPETING, with_competing_events, "hazard")],
)
def test_rates_and_competing_risks_have_every_section_under_the_hierarchical_rule(plan, sources, noun, is_single_arm):
    trial, external = sources()
    if is_single_arm:
        trial, plan = trial[:80], plan.replace(treatment=None)
    settings = {"external_site": "site", "borrowing": "hierarchical", "estimator": "augmented", "trial_share": 0.5}
    shown = view(plan, trial=trial, external=with_sites(external), **settings)
    sections, methods = borrowing_sections(shown, "ATT"), methods_paragraph(shown.results)
    text = " ".join(section.sentence + section.remark for section in sections)
    assert all(section.figure for section in sections)
    assert sections[-1].title == "Do the sites agree?"
    assert f"a factor of 1.2 in the {noun}" in text
    assert ("hazard" in text) == (noun == "hazard")
    assert ("a bias that they all share" in text) == is_single_arm
    assert not re.search(r"\b(nan|inf)\b", text)
    for words in f"0.4 on the log {noun}", "calibrated weights", "under a ridge of", "50% of the integrated":
        assert words in methods
    assert ("adjusted trial alone" in methods) != is_single_arm


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("is_single_arm", [False, True])
def test_the_hierarchical_rule_is_offered_where_sites_are_named(is_single_arm, hidden):
    trial, external = with_counts()
    plan = RATES.replace(external_site="site", bias_bound=1.3, treatment=None if is_single_arm else "arm")
    session = opened(plan, trial[:80] if is_single_arm else trial, with_sites(external), hidden)
    assert "a factor of 1.3 in the rate" in session.html
    assert "come from 4 sites" in session.set("radio", "Rule", "hierarchical")
    session.set("number_input", "Prior spread of the sites", 0.8)
    assert session.work.plan == plan.replace(borrowing="hierarchical", bias_bound=None, site_spread=0.8)
    assert ("outcomes do not clearly differ" in session.html) == session.work.outcomes_seen == (not hidden)
    session.set("radio", "Rule", "size")
    assert session.work.plan.bias_bound == 1.3


@pytest.mark.parametrize("hidden", [False, True])
def test_the_hierarchical_rule_can_be_left_when_there_is_one_site(hidden):
    plan = CONTINUOUS.replace(external_site="site", borrowing="hierarchical")
    session = opened(plan, external=with_sites(EXTERNAL, "A"), hidden=hidden)
    assert "two sites" in session.html
    assert "come from one site" in session.set("radio", "Rule", "size")
    assert "Hierarchical" not in opened(CONTINUOUS).app.radio[0].options


def test_a_hidden_rate_has_less_power_the_more_its_counts_vary():
    session = opened(RATES, *with_counts(), hidden=True)
    session.set("radio", "Rule", "none")
    session.set("number_input", "Power at a rate ratio", 0.6)
    # The log ratio's variance is dispersion / mean × (1/80 + 1/60), so z is 2.99 and then 1.50.
    assert "power is 85%" in session.set("number_input", "Their variance over their mean", 1.0)
    assert "power is 32%" in session.set("number_input", "Their variance over their mean", 4.0)
