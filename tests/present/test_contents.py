"""What the slides and the report's main part hold, and in what order."""

import re

import numpy as np
import pytest

from ecweights.present.documents.contents import Contents
from ecweights.present.estimates.alternatives import Digest
from ecweights.present.estimates.verdict import headline
from ecweights.present.style import TERMS
from ecweights.present.survival.curves import curves_section
from ecweights.saved_plan import Lock, SavedPlan
from tests.data import BINARY, CONTINUOUS, TIMED, results, simulated
from tests.present.files import contents_of, slides_of, texts

OPENING = ["What did we find?", "Who is in each population?", "Baseline characteristics by arm, ATT"]
EFFECTS, TRUST = "What is the effect in each population?", "How far can we trust it?"
CLOSING = ["How much bias would change the ATT conclusion?", TRUST, "Conclusion"]


def words_on(slide):
    return " ".join(run.text for run in slide.element.iter("{*}t"))


@pytest.fixture(scope="module")
def timed():
    frames = simulated()
    plan = TIMED.replace(replicates=30, title="The study", endpoints={"Score": {"outcome": "y"}})
    further = {"Score": Digest.of_results(results(*frames, CONTINUOUS))}
    return Contents(results(*frames, plan), SavedPlan(plan=plan), further=further)


def test_the_slides_open_with_the_answer_and_close_with_it():
    contents = contents_of(results(*simulated(), CONTINUOUS, outcome_name="a score"))
    slides = slides_of(contents.slides())
    assert list(slides) == ["Treatment against control: score", *OPENING, EFFECTS, *CLOSING]
    answer = headline(contents.views[0], contents.names)
    assert all(words in answer for words in ("95% CI", "of the control arm"))
    assert answer in words_on(slides["What did we find?"])
    assert answer in words_on(slides["Conclusion"])


def test_the_conclusion_says_whether_borrowing_was_worth_it():
    frames = simulated(sizes=(200, 30, 600))
    augmented, alone = (CONTINUOUS.replace(estimator="augmented", borrowing=rule) for rule in ("size", 0))
    assert "Borrowing looks worth it" in " ".join(contents_of(results(*frames, augmented)).deck().sections[-1].points)
    assert "worth it" not in " ".join(contents_of(results(*frames, alone)).deck().sections[-1].points)


@pytest.mark.parametrize("primary", [None, "ATT"])
def test_an_unreliable_answer_concludes_with_the_share_borrowed_and_once_with_the_trial_alone(primary):
    trial, external = simulated()
    found = results(trial, external.assign(y=external["y"] + 3), CONTINUOUS, primary_estimand=primary)
    words = words_on(slides_of(contents_of(found).slides())["Conclusion"])
    assert all(phrase in words for phrase in ("because of controls that disagree", "of the control arm"))
    assert words.count("trial alone") == 1


@pytest.mark.parametrize(("longest", "drawn_to"), [(1, 1), (10, 1.25)])
def test_the_time_axis_leaves_out_a_long_tail_of_one_arm_and_says_so(longest, drawn_to):
    trial, external = simulated()
    end = max(trial["time"].max(), external["time"].max())
    trial.loc[0, "time"], external.loc[0, "time"] = end, longest * end
    section = curves_section(contents_of(results(trial, external, TIMED)).views[0], "ATT")
    assert section.figure.layout.xaxis.range[1] == pytest.approx(1.03 * drawn_to * end)
    assert ("beyond the figure's end" in section.remark) == (drawn_to < longest)


def test_a_time_adds_its_hazard_ratio_and_curves_before_the_endpoints(timed):
    for_a_time = ["Hazard ratio", "Survival curves, ATT: trial population", "Endpoints, ATT"]
    slides = slides_of(timed.slides())
    assert list(slides) == ["The study", *OPENING, EFFECTS, *for_a_time, *CLOSING]
    ratio = timed.results.estimates.set_index(["measure", "estimand"]).loc[("hazard_ratio", "ATT"), "estimate"]
    assert f"{ratio:.2f}  (" in words_on(slides["Hazard ratio"])


def test_a_single_arm_rests_on_its_external_controls_wherever_its_result_stands():
    found = results(*simulated(sizes=(80, 0, 200)), BINARY.replace(treatment=None))
    slides = slides_of(contents_of(found).slides())
    for title in (OPENING[0], EFFECTS, CLOSING[0], "Conclusion"):
        assert "rests wholly on the external ones" in words_on(slides[title])


def test_with_outcomes_hidden_the_documents_describe_the_design():
    plan = CONTINUOUS.replace(outcome_name="score")
    contents = Contents(results(*simulated(), plan.without_outcome()), SavedPlan(plan=plan, outcomes_hidden=True))
    design = ["Propensity scores by source", "Are the sources balanced?", TRUST]
    title = "Treatment against control: score"
    assert list(slides_of(contents.slides())) == [title, "What is the question?", *OPENING[1:], *design]
    report = contents.report()
    assert list(report.chapters) == ["Summary", "The question", "Patients", "Robustness"]
    assert "design report" in report.subtitle


@pytest.mark.parametrize("plan", [CONTINUOUS, CONTINUOUS.without_outcome()])
def test_empty_fields_are_left_out(plan):
    contents = contents_of(results(*simulated(), plan, comparability={"diagnosis": {"trial": "By biopsy"}}))
    for document in (contents.slides(), contents.report().word()):
        text = " ".join(texts(document))
        assert "By biopsy" in text
        assert not re.search("is recorded|Not stated|Not chosen|Intercurrent events|Reason for the choice", text)


def test_the_main_part_has_the_leading_measure_and_the_appendix_the_rest(timed):
    report = timed.report()
    main = ["Summary", "The question", "Patients", "Estimates", "Endpoints", "Robustness", "Conclusion"]
    assert list(report.chapters) == main
    sections = [section for chapter in report.chapters.values() for section in chapter]
    assert [section.title.partition(",")[0] for section in sections if section.figure] == [
        *("", "Who is in each population?", "Hazard ratio", "Survival curves", "", CLOSING[0])
    ]
    assert [table.title.partition(",")[0] for section in sections for table in section.tables] == [
        *("The estimand", "Baseline characteristics by arm", "Survival difference", "The outcome in each group"),
        "Checklist",
    ]
    further = {section.title for section in report.appendix["Further estimates"]}
    assert {"RMST difference", "Survival curves, ATO: overlap population"} <= further
    paragraphs = texts(report.word())
    assert paragraphs.index("Conclusion") < paragraphs.index("Appendix") < paragraphs.index("The lock and departures")


def test_a_long_baseline_table_keeps_the_rows_that_differ_most():
    generator, names = np.random.default_rng(1), [f"z{number}" for number in range(16)]
    trial, external = (
        frame.assign(**{name: generator.normal(size=len(frame)) for name in names}) for frame in simulated()
    )
    found = results(trial, external.assign(z15=external["z15"] + 1), CONTINUOUS, covariates=names)
    (table,) = contents_of(found).report().chapters["Patients"][-1].tables
    assert len(table.shown) == 12
    assert table.shown["Characteristic"].iloc[-1] == "z15, mean (SD)"
    assert "12 of 16 rows" in table.footnote


def test_many_endpoints_become_a_table_on_one_slide():
    frames, names = simulated(), [f"Score {number}" for number in range(8)]
    plan = BINARY.replace(endpoints={name: {"outcome": "y"} for name in names})
    further = dict.fromkeys(names, Digest.of_results(results(*frames, CONTINUOUS)))
    slides = slides_of(Contents(results(*frames, plan), SavedPlan(plan=plan), further=further).slides())
    (table,) = (shape.table for shape in slides["Endpoints, ATT"].shapes if getattr(shape, "has_table", False))
    assert [row.cells[0].text for row in table.rows][2:] == names


def test_each_abbreviation_is_explained_where_it_first_stands():
    contents = contents_of(results(*simulated(), TIMED, replicates=30, primary_estimand="ATEC"))
    for document, expected in ((contents.report(), set(TERMS)), (contents.deck(), {"ATEC", "ESS", "SMD"})):
        parts = [
            " ".join([section.title, section.sentence, section.remark, *section.points, *section.warnings])
            + "".join(table.html() + table.footnote for table in section.tables)
            for section in document.sections
        ]
        firsts = {term: next((part for part in parts if term in part), None) for term in TERMS}
        assert {term for term, part in firsts.items() if part} == expected
        assert all(TERMS[term] in firsts[term] for term in expected)


def test_a_departure_is_on_the_slides_and_in_the_report_but_a_title_is_none():
    lock = Lock(at="2020-01-01", plan=CONTINUOUS, files={}, outcomes_seen=False)
    contents = contents_of(results(*simulated(), CONTINUOUS, title="Named later", borrowing="ess"), lock=lock)
    slides = slides_of(contents.slides())
    assert all("Departures since then: 1." in words_on(slides[title]) for title in ("Named later", "Conclusion"))
    assert "changed after the plan was locked" in words_on(slides["Named later"])
    (section,) = contents.report().appendix["The lock and departures"]
    assert section.tables[0].data.to_numpy().tolist() == [["borrowing", "size", "ess"]]
