"""What the first sentence, the checklist and the Methods text say."""

import pytest

from ecweights.kinds import MEASURES
from ecweights.present.borrowing.tipping import overturning_bias
from ecweights.present.design.overlap import overlap_section
from ecweights.present.documents.methods import estimand_table, methods_paragraph
from ecweights.present.estimates.checklist import checklist_section
from ecweights.present.estimates.side_by_side import estimates_section
from ecweights.present.formats import Scale, p_value
from ecweights.present.settings import changes_text
from ecweights.present.view import EffectView, leading_measure
from ecweights.saved_plan import SavedPlan
from tests.data import BINARY, CONTINUOUS, TIMED, results, simulated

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
        f"In the overlap population (ATO), the mean weight gain is {row['estimate']:.2f} kg higher with treatment than "
        f"with control (90% CI {row['ci_low']:.2f} to {row['ci_high']:.2f})."
    )
    assert "kg lower with treatment" in sentence(
        CONTINUOUS, TRIAL.assign(y=-TRIAL["y"]), EXTERNAL.assign(y=-EXTERNAL["y"]), **settings
    )


@pytest.mark.parametrize(("margin", "words"), [(0.1, "lies above"), (1.0, "includes"), (3.0, "lies below")])
def test_the_verdict_is_against_the_margin(margin, words):
    assert f"The interval {words} the margin of {margin:.2f}." in sentence(primary_estimand="ATT", margin=margin)


def test_without_a_primary_estimand_the_sentence_says_whether_the_stories_differ():
    lows = view().rows.loc[NAMES, "ci_low"].sort_values()
    assert sentence().startswith("The populations tell the same story")
    between = TRIAL.assign(y=TRIAL["y"] - lows.iloc[:2].mean() * TRIAL["arm"])
    assert f"but not clearly different for {lows.index[0]}." in sentence(CONTINUOUS, between)
    assert sentence(CONTINUOUS, between).startswith("The estimates are close, but not equally clear")


def test_the_two_grades_are_worded_apart():
    biased = EXTERNAL.assign(y=EXTERNAL["y"] + 2)
    assert "do not quote it: see agreement of the controls" in sentence(
        CONTINUOUS, TRIAL, biased, primary_estimand="ATT"
    )
    gappy = EXTERNAL.assign(x2=EXTERNAL["x2"][25:])
    assert sentence(CONTINUOUS, TRIAL, gappy, primary_estimand="ATO").endswith("with caution: see missing values.")


def test_a_warning_about_several_estimates_says_where_to_look():
    gappy = EXTERNAL.assign(x2=EXTERNAL["x2"][25:])
    assert sentence(CONTINUOUS, TRIAL, gappy).endswith("and ATO with caution: see balance and missing values.")
    half_missing = results(TRIAL, EXTERNAL.assign(x2=EXTERNAL["x2"][100:]), CONTINUOUS)
    assert "Do not quote ATI, ATT or ATO: see missing values." in overlap_section(half_missing, "ATT", False).sentence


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
