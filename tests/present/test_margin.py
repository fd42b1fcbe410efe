"""A margin's direction and verdict, in sentences, figures, tables and the command's printout."""

from dataclasses import replace

import pytest

from ecweights.kinds import MEASURES
from ecweights.present.borrowing.tipping import tipping_section
from ecweights.present.borrowing.worth import agreement_section
from ecweights.present.documents.printout import printout
from ecweights.present.estimates.margin import better_side
from ecweights.present.estimates.side_by_side import estimates_section
from ecweights.present.formats import Scale
from ecweights.present.view import EffectView
from tests.data import BINARY, CONTINUOUS, TIMED
from tests.present.files import contents_of, figure_of, slides_of, texts
from tests.present.test_verdict import EXTERNAL, NAMES, TRIAL, sentence, view
from tests.ui.test_borrowing_page import opened


def labels(figure):
    return [note.text for note in figure.layout.annotations]


@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize(
    ("benefit", "margin", "verdict"),
    [
        (0, -1, "non-inferior"),
        (-1, -1, "non-inferiority not shown"),
        (-2, -1, "inferior by more than the margin"),
        (2, 1, "superior by more than the margin"),
        (1, 1, "superiority by the margin not shown"),
        (0, 1, "superiority by the margin ruled out"),
    ],
)
def test_every_output_names_the_verdict(better, benefit, margin, verdict):
    sign = 1 if better == "higher" else -1
    shift = sign * benefit - view().rows.loc["ATT", "estimate"]
    trial = TRIAL.assign(y=TRIAL["y"] + shift * TRIAL["arm"])
    shown = view(CONTINUOUS, trial, margin=sign * margin, better=better, primary_estimand="ATT")
    section = estimates_section(shown, NAMES)
    assert f"Verdict on treatment: {verdict}." in section.sentence
    assert ("no test of non-inferiority" in section.sentence) == (margin > 0)
    assert list(section.tables[0].shown["Verdict"].iloc[[1, -1]]) == [verdict, "none"]
    assert f": {verdict}." in tipping_section(shown, "ATT").sentence
    assert f"Verdict for ATT: {verdict}\n" in printout(shown.results, [])


def test_a_slide_has_the_verdict_and_the_two_sides():
    found = view(margin=-1, better="higher", primary_estimand="ATT").results
    deck = contents_of(found).slides()
    slide = slides_of(deck)["What is the effect in each population?"]
    assert "Verdict on treatment: non-inferior." in " ".join(texts(deck))
    places = {shape.text: shape.left for shape in figure_of(slide)}
    assert places["← Favours control"] < places["Favours treatment →"]


def test_without_a_primary_estimand_each_has_its_own_verdict():
    lows = view().rows.loc[NAMES, "ci_low"].sort_values()
    trial = TRIAL.assign(y=TRIAL["y"] - (1 + lows.iloc[:2].mean()) * TRIAL["arm"])
    text = sentence(CONTINUOUS, trial, margin=-1, better="higher")
    assert "Verdict on treatment: non-inferiority not shown." in text
    assert "For ATI and ATO, the verdict is “non-inferior”." in text


@pytest.mark.parametrize("primary", [None, "ATT"])
def test_without_a_direction_there_is_no_verdict(primary):
    shown = view(margin=3, primary_estimand=primary)
    section = estimates_section(shown, NAMES)
    for text in section.sentence, printout(shown.results, []):
        assert "there is no verdict on the margin" in text
        assert not any(word in text for word in ("clearly", "inferior", "superior"))
    assert labels(section.figure) == ["Margin 3.00", "← Lower y", "Higher y →"]


def test_an_unreliable_estimate_gets_no_verdict():
    shown = view(external=EXTERNAL.assign(y=EXTERNAL["y"] - 2), margin=-1, better="higher", primary_estimand="ATT")
    assert "Verdict" not in estimates_section(shown, NAMES).sentence
    assert "Verdict for ATT: none" in printout(shown.results, [])


@pytest.mark.parametrize(("better", "favoured"), [("higher", "treatment"), ("lower", "control")])
def test_every_measure_of_an_outcome_favours_the_same_arm(better, favoured):
    longer = view(TIMED, TRIAL.assign(time=TRIAL["time"] * (1 + 2 * TRIAL["arm"])), better=better)
    commoner = view(
        BINARY, TRIAL.assign(responded=TRIAL["responded"] | TRIAL["arm"] * (TRIAL.index % 2)), better=better
    )
    for found in longer.results, commoner.results:
        for measure in found.measures:
            shown = EffectView(found, measure)
            left, right = labels(estimates_section(shown, NAMES).figure)
            is_right = shown.rows.loc["ATT", "estimate"] > measure.no_effect
            assert favoured in (right if is_right else left)
            assert not labels(agreement_section(shown, "ATT").figure), "a bias favours neither arm"


def test_a_hazard_ratio_above_1_is_a_non_inferiority_margin_when_a_longer_time_is_better():
    assert better_side(MEASURES["hazard_ratio"], "higher") == -1
    text = sentence(TIMED, primary_measure="hazard_ratio", margin=1.625, better="higher", primary_estimand="ATT")
    assert "lies below the non-inferiority margin of 1.625. Verdict on treatment: non-inferior." in text


@pytest.mark.parametrize(("distance", "verdict"), [(0.1, "non-inferior"), (-0.1, "inferior by more than the margin")])
def test_the_tipping_point_of_an_open_verdict_says_which_way_it_would_close(distance, verdict):
    shift = -1 + distance - view().rows.loc["ATT", "estimate"]
    shown = view(CONTINUOUS, TRIAL.assign(y=TRIAL["y"] + shift * TRIAL["arm"]), margin=-1, better="higher")
    assert f"The verdict would be “{verdict}” if" in tipping_section(shown, "ATT").sentence


@pytest.mark.parametrize(
    ("measure", "margin", "text"),
    [("mean_difference", -12.5, "−12.5"), ("risk_difference", -0.0725, "−7.25"), ("risk_difference", 0.07, "7")],
)
def test_a_margin_is_never_rounded(measure, margin, text):
    assert Scale(replace(MEASURES[measure], margin=margin), 0)(margin) == text


def test_the_page_asks_for_the_direction_beside_the_margin():
    session = opened(BINARY.replace(primary_estimand="ATT"))
    session.go("Estimates")
    assert "there is no verdict" in session.set("number_input", "Margin", 10.0)
    assert "no test of non-inferiority" in session.set("selectbox", "Which is better", "higher")
    page = session.set("number_input", "Margin", -10.0)
    assert "To show non-inferiority, the whole interval must lie above −10 points." in page
    assert "Verdict on treatment: non-inferior." in page
    session.set("number_input", "Margin", 150.0)
    assert "between −100 and 100 percentage points" in session.app.toast[0].value


def test_a_margin_stays_with_its_measure_and_is_cleared_with_a_notice_for_another():
    session = opened(BINARY.replace(margin=-0.1, better="higher", bias_bound=0.05))
    session.go("Estimates")
    session.set("selectbox", "Primary measure", "risk_difference")
    assert session.work.plan.margin == -0.1
    session.set("selectbox", "Primary measure", "risk_ratio")
    plan = session.work.plan
    assert (plan.margin, plan.better, plan.bias_bound) == (None, "higher", 0.05)
    assert "margin was cleared" in session.app.toast[0].value
