"""What the first sentence, the checklist and the Methods text say."""

import pytest

from ecweights import analyze
from ecweights.findings import Finding
from ecweights.kinds import MEASURES
from ecweights.present.borrowing.tipping import overturning_bias
from ecweights.present.design.overlap import overlap_section
from ecweights.present.documents.methods import estimand_table, methods_paragraph
from ecweights.present.documents.printout import printout
from ecweights.present.estimates.checklist import checklist_section, reasons_for
from ecweights.present.estimates.side_by_side import estimates_section, groups_section
from ecweights.present.formats import Scale, p_value
from ecweights.present.settings import changes_text
from ecweights.present.view import EffectView, effect_views, leading_measure
from ecweights.saved_plan import SavedPlan
from tests.data import BINARY, CONTINUOUS, TIMED, results, simulated
from tests.present.files import contents_of, texts

TRIAL, EXTERNAL = simulated()
NAMES = ["ATI", "ATT", "ATO"]


def view(plan=CONTINUOUS, trial=TRIAL, external=EXTERNAL, **changes):
    found = results(trial, external, plan, **changes)
    return EffectView(found, leading_measure(found))


def sentence(*arguments, **changes):
    return estimates_section(view(*arguments, **changes), NAMES).sentence


def checklist(found):
    return checklist_section(found, NAMES).tables[0].data.set_index("Check")


def test_the_primary_effect_has_its_name_unit_level_and_direction():
    settings = {"primary_estimand": "ATO", "outcome_name": "weight gain", "outcome_unit": "kg", "confidence": 0.9}
    row = view(**settings).rows.loc["ATO"]
    assert sentence(**settings).startswith(
        f"Where the two sources overlap (ATO), the mean weight gain is {row['estimate']:.2f} kg higher with "
        f"treatment than with control (90% CI {row['ci_low']:.2f} to {row['ci_high']:.2f})."
    )
    assert "kg lower with treatment" in sentence(
        CONTINUOUS, TRIAL.assign(y=-TRIAL["y"]), EXTERNAL.assign(y=-EXTERNAL["y"]), **settings
    )


@pytest.mark.parametrize(("margin", "words"), [(0.1, "lies above"), (1.0, "includes"), (3.0, "lies below")])
def test_the_verdict_is_against_the_margin(margin, words):
    assert f"The interval {words} the margin of {margin:.2f}." in sentence(primary_estimand="ATT", margin=margin)


def test_without_a_primary_estimand_the_sentence_gives_the_att_and_any_other_conclusion():
    rows = view().rows.loc[NAMES]
    assert sentence().startswith("In patients like the trial's (ATT), the mean y is")
    assert "For AT" not in sentence()
    lows = rows["ci_low"].sort_values()
    between = TRIAL.assign(y=TRIAL["y"] - lows.iloc[:2].mean() * TRIAL["arm"])
    assert sentence(CONTINUOUS, between).endswith("For ATI and ATO, the mean is clearly higher.")


@pytest.mark.parametrize(
    ("effect", "words"), [(-3, "{high:.2f} to {low:.2f} lower"), (-0.1, "{low:.2f} lower to {high:.2f} higher")]
)
def test_an_interval_below_zero_is_given_in_the_estimates_words(effect, words):
    trial = TRIAL.assign(y=TRIAL["y"] + (effect - view().rows.loc["ATT", "estimate"]) * TRIAL["arm"])
    low, high = view(CONTINUOUS, trial).rows.loc["ATT", ["ci_low", "ci_high"]].map(abs)
    limits = words.format(low=low, high=high)
    assert f"{-effect:.2f} lower with treatment than with control (95% CI {limits})" in sentence(CONTINUOUS, trial)


def test_a_conclusion_that_depends_on_borrowing_says_so_wherever_it_stands():
    share = len(EXTERNAL) / (len(EXTERNAL) + (TRIAL["arm"] == 0).sum())
    assert f"are {share:.0%} of the control arm, and the conclusion holds under the cautious rule" in sentence()
    barely = TRIAL.assign(y=TRIAL["y"] - (view().rows.loc["ATT", "ci_low"] - 1e-4) * TRIAL["arm"])
    assert view(CONTINUOUS, barely, borrowing="adaptive").rows.loc["ATT", "ci_low"] < 0
    found = results(barely, EXTERNAL, CONTINUOUS)
    contents = contents_of(found)
    for text in contents.report().html(), " ".join(texts(contents.slides())), printout(found, []):
        assert "the result is clear only if they are unbiased" in text
    assert "depends on borrowing" in estimates_section(contents.views[0], NAMES).figure.layout.yaxis2.ticktext[1]


def test_a_further_endpoint_and_a_subgroup_say_so_too():
    barely = TRIAL["y"] - (view().rows.loc["ATT", "ci_low"] - 1e-4) * TRIAL["arm"]
    trial, external = TRIAL.assign(barely=barely, site="A"), EXTERNAL.assign(barely=EXTERNAL["y"], site="A")
    several = analyze(trial, external, CONTINUOUS.replace(endpoints={"Barely": {"outcome": "barely"}}))
    assert str(several.figure("endpoints").layout).count("depends on borrowing") == 1
    whole = analyze(trial, external, CONTINUOUS.replace(outcome="barely", subgroups=["site"]))
    assert "depends on borrowing" in whole.figure("subgroups").layout.yaxis2.ticktext[0]


def test_a_result_that_borrowing_loses_is_said_to_be_clear_without_it():
    def said(**settings):
        (found,) = effect_views(results(TRIAL, EXTERNAL, CONTINUOUS, **settings).with_yardstick)
        return "the adjusted trial alone gives a clear result" in estimates_section(found, NAMES).sentence

    assert said(bias_bound=3.0)
    assert not said()


def test_a_single_arm_trial_rests_wholly_on_its_external_controls():
    treated, sites = TRIAL.query("arm == 1"), EXTERNAL.assign(site=EXTERNAL.index % 4)
    assert "rests wholly on the external ones" in sentence(CONTINUOUS, treated, treatment=None)
    settings = {"treatment": None, "external_site": "site", "borrowing": "hierarchical"}
    text = sentence(CONTINUOUS, treated, sites, **settings)
    assert "95% credible interval" in text
    assert "cannot see a bias that all share" in text


def test_the_adjusted_trial_is_drawn_and_the_plain_one_is_in_the_table():
    section = estimates_section(effect_views(view().results)[0], NAMES)
    assert section.figure.layout.yaxis.ticktext[3:] == ("<b>Trial only, adjusted</b><br>no external controls",)
    assert list(section.tables[0].shown["Estimand"][3:]) == ["Trial only, adjusted", "Trial only", "Naive pooling"]


def test_the_sides_are_named_for_the_events_whatever_the_measure():
    longer = results(TRIAL.assign(time=TRIAL["time"] * (1 + 2 * TRIAL["arm"])), EXTERNAL, TIMED)
    for measure in longer.measures:
        shown = EffectView(longer, measure)
        assert shown.sides[int(shown.rows.loc["ATT", "estimate"] > measure.no_effect)] == "Fewer events"


@pytest.mark.parametrize(
    ("plan", "name", "sides"),
    [
        (TIMED, "a relapse", ("Relapse more\xa0likely", "Relapse less\xa0likely")),
        (TIMED, "a relapse that needs a stay in hospital", ("More events", "Fewer events")),
        (CONTINUOUS, "FEV1", ("Lower FEV1", "Higher FEV1")),
    ],
)
def test_the_sides_take_the_outcomes_name_if_it_is_short(plan, name, sides):
    assert effect_views(results(TRIAL, EXTERNAL, plan.replace(outcome_name=name)))[0].sides == sides


def test_an_analysis_that_borrows_nothing_shows_no_external_ess():
    assert "Nothing is borrowed" in sentence(borrowing=0)
    cells = groups_section(view(borrowing=0), NAMES).tables[0].shown["External controls"]
    assert all(cell.endswith("(not borrowed)") for cell in cells[:3])


def test_the_two_grades_are_worded_apart():
    biased = EXTERNAL.assign(y=EXTERNAL["y"] + 2)
    assert "unreliable because of controls that disagree, so do not quote it" in sentence(
        CONTINUOUS, TRIAL, biased, primary_estimand="ATT"
    )
    gappy = EXTERNAL.assign(x2=EXTERNAL["x2"][25:])
    assert sentence(CONTINUOUS, TRIAL, gappy, primary_estimand="ATO").endswith("caution, because of missing values.")


def test_a_mere_caution_is_not_given_as_the_reason_for_being_unreliable():
    flawed = EXTERNAL.assign(y=EXTERNAL["y"] + 2, x2=EXTERNAL["x2"][25:])
    shown = effect_views(results(TRIAL, flawed, CONTINUOUS))[0]
    assert ("many_missing", "caution") in [(finding.code, finding.severity) for finding in shown.cautions("ATT")]
    assert "unreliable because of controls that disagree, so" in sentence(
        CONTINUOUS, TRIAL, flawed, primary_estimand="ATT"
    )


def test_a_warning_about_several_estimates_says_why():
    gappy = EXTERNAL.assign(x2=EXTERNAL["x2"][25:])
    assert sentence(CONTINUOUS, TRIAL, gappy).endswith("Read it with caution, because of missing values.")
    half_missing = results(TRIAL, EXTERNAL.assign(x2=EXTERNAL["x2"][100:]), CONTINUOUS)
    warning = "Do not quote ATI, ATT or ATO, because of missing values."
    assert warning in overlap_section(half_missing, "ATT", False).sentence


@pytest.mark.parametrize(
    ("codes", "words"),
    [
        (["few_events", "other_units", "imbalance", "imbalance"], "few events and imbalance after weighting"),
        (["other_units"], "a problem that the checks found"),
    ],
)
def test_every_caution_has_a_reason_in_plain_words(codes, words):
    assert reasons_for(Finding(code, "caution", "") for code in codes) == words


def test_a_changed_measure_is_named_in_words():
    assert changes_text(BINARY, BINARY.replace(primary_measure="risk_ratio")) == "set primary measure to risk ratio"


def test_the_checklist_never_passes_what_it_could_not_check():
    unchecked = "cannot be checked"
    single_arm = results(TRIAL.query("arm == 1"), EXTERNAL, BINARY, treatment=None)
    for found in single_arm, results(TRIAL, EXTERNAL, CONTINUOUS, outcome=None):
        assert set(checklist(found).loc[["Agreement of the controls", "Follow-up"]].stack()) == {unchecked}
    assert checklist(results(TRIAL, EXTERNAL, TIMED)).loc["Follow-up", "ATO"] == "✓ passed"
    biased = EXTERNAL.assign(y=EXTERNAL["y"] + 2)
    states = {0: "not needed", "size": "✕ unreliable", "adaptive": "differ; allowed for"}
    for rule, state in states.items():
        assert (
            checklist(results(TRIAL, biased, CONTINUOUS, borrowing=rule)).loc["Agreement of the controls", "ATT"]
            == state
        )


def test_the_bootstraps_smallest_p_is_a_bound():
    table = estimates_section(view(interval="bootstrap", replicates=999), NAMES).tables[0]
    assert set(table.shown["p"][:3]) == {"≤ 0.002"}


def test_rounding_never_puts_a_number_on_the_wrong_side():
    assert [p_value(p) for p in (0.04996, 0.05004)] == ["p = 0.04996", "p = 0.050"]
    assert p_value(0.0996, alpha=0.1) == "p = 0.0996"
    assert Scale(MEASURES["hazard_ratio"], 2).limits({"ci_low": 0.61, "ci_high": 0.9997}) == "0.61 to 0.9997"


def test_the_methods_name_the_filter_and_only_the_terms_that_were_fitted():
    text = methods_paragraph(results(TRIAL, EXTERNAL, CONTINUOUS, filters=[{"column": "x1", "keep": [1]}]))
    assert "Only rows where “x1” is" in text
    assert f"{(EXTERNAL['x1'] == 0).sum()} external controls" in text
    assert "regression on x2. Left out of the model: “x1” is constant." in text


def test_only_a_clear_result_can_be_overturned():
    assert overturning_bias(view(), "ATT").startswith("overturned if")
    assert overturning_bias(view(margin=1.0), "ATT").startswith("conclusive if")


def test_weights_that_do_not_exist_pass_no_check():
    found = results(TRIAL, EXTERNAL.assign(x2=-0.5 - EXTERNAL["x2"].abs()), CONTINUOUS, propensity="entropy")
    assert not found.weighting.is_feasible("ATT")
    states = checklist(found).loc[["Overlap", "Balance", "Model fit"], "ATT"]
    assert list(states) == ["✕ unreliable", "cannot be checked", "cannot be checked"]


def test_a_caution_that_reaches_several_estimates_is_given_once():
    rare = TRIAL.assign(responded=TRIAL["responded"].mask(TRIAL["arm"] == 1, TRIAL.index < 3))
    (warning,) = [each for each in estimates_section(view(BINARY, rare), NAMES).warnings if "3 events" in each]
    assert warning.startswith("ATI, ATT, ATO and Trial only:")


def test_the_estimand_table_gives_the_margin_as_the_pages_do():
    found = results(TRIAL, EXTERNAL, BINARY, margin=-0.05)
    assert "The margin is −5 percentage points." in estimand_table(found, SavedPlan(plan=found.plan)).html()


def test_a_bound_is_named_beside_the_intervals_that_it_widens():
    assert "an external bias of up to 0.3" in estimates_section(view(bias_bound=0.3), NAMES).remark
    assert estimates_section(view(bias_bound=0.3, borrowing=0), NAMES).remark == ""
