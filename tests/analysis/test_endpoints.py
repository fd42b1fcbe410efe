import io
import pickle

import openpyxl
import pandas as pd
import pytest
from pptx import Presentation

from ecweights import InputError, analyze
from ecweights.analysis.endpoints import endpoint_plans, run_endpoints, with_primary
from ecweights.analysis.pipeline import run_pipeline
from ecweights.cohort.join import Files
from tests.data import BINARY, CONTINUOUS, RATES, TIMED, with_counts

FRAMES = with_counts()
DEATH = {"outcome": "time", "event": "event", "horizon": 1}
OTHERS = {"Response": {"outcome": "responded"}, "Attacks": {"outcome": "count", "exposure": "years"}}
SEVERAL = CONTINUOUS.replace(replicates=200, outcome_name="Score", endpoints={"Death": DEATH, **OTHERS})


def rows_of(analysis, name):
    table = analysis.endpoints
    return table[table["endpoint"] == name].drop(columns="endpoint").reset_index(drop=True)


def test_each_endpoint_equals_its_own_plan_and_inherits_nothing_about_the_primary():
    own = {"margin": 0.3, "bias_bound": 0.2, "better": "lower", "interval": "sandwich"}
    found = analyze(*FRAMES, SEVERAL.replace(**own))
    alone = {"Score": CONTINUOUS.replace(**own), "Death": TIMED, "Response": BINARY, "Attacks": RATES}
    assert list(found.endpoints["endpoint"].unique()) == list(alone)
    for name, plan in alone.items():
        pd.testing.assert_frame_equal(rows_of(found, name), analyze(*FRAMES, plan).estimates)
    assert set(vars(pickle.loads(pickle.dumps(found)))) == set(found.__dataclass_fields__)


def test_weighted_censoring_passes_only_to_a_time():
    plan = TIMED.replace(censoring="weighted", endpoints={"Again": DEATH, **OTHERS})
    assert [own.censoring for own in endpoint_plans(plan).values()] == ["weighted", "independent", "independent"]


def test_a_bounded_rule_needs_each_endpoints_own_bound():
    plan = CONTINUOUS.replace(borrowing="bounded", bias_bound=0.2, endpoints=OTHERS)
    with pytest.raises(InputError, match=r"“Response” cannot be analysed\. The bounded rule needs a bound"):
        analyze(*FRAMES, plan)


def long_files(frame):
    """A file of patients, and one with a row for each patient and parameter."""
    frame = frame.assign(USUBJID=[f"{len(frame)}-{row}" for row in range(len(frame))])
    rows = [frame[["USUBJID"]].assign(PARAMCD=name, AVAL=frame[name]) for name in ("y", "time")]
    return Files([frame.filter(["USUBJID", "arm", "x1", "x2"]), pd.concat(rows, ignore_index=True)])


def test_an_endpoint_chooses_its_own_rows_of_joined_files():
    first, second = ([{"column": "PARAMCD", "keep": [name]}] for name in ("y", "time"))
    plan = CONTINUOUS.replace(outcome="AVAL", filters=first, endpoints={"Time": {"outcome": "AVAL", "filters": second}})
    found = run_endpoints(plan, lambda own: run_pipeline(*map(long_files, FRAMES), own))["Time"].estimates
    expected = analyze(*FRAMES, CONTINUOUS.replace(outcome="time")).estimates
    assert list(found["ci_low"]) == pytest.approx(list(expected["ci_low"]))


@pytest.mark.parametrize(
    ("endpoints", "message"),
    [
        ({"A": {"outcome": "time", "horizn": 1}}, "“A” has a fault. There is no such setting as “horizn”"),
        ({"A": {"outcome": "time", "horizon": 0}}, "“A” has a fault. The setting “horizon” must be above 0"),
        ({"A": {"horizon": 2}}, "must name its own outcome"),
        ({"A": {"outcome": "time", "endpoints": OTHERS}}, "cannot have further endpoints"),
        ({" ": {"outcome": "time"}}, "needs a name"),
        ({"A": "time"}, "a set of names"),
        ({"A": {"outcome": "time", "event": "X1"}}, "“x1” is read for the endpoint “A”, and cannot be a covariate"),
        ({"A": {"outcome": "time", "covariates": ["y"]}}, "“y” is read for the primary endpoint"),
        ({"A": {"outcome": "absent"}}, "“A” cannot be analysed.*absent"),
    ],
)
def test_a_bad_endpoint_is_explained(endpoints, message):
    with pytest.raises(InputError, match=message):
        analyze(*FRAMES, CONTINUOUS.replace(endpoints=endpoints))


def test_a_unit_factor_does_not_pass_unasked_to_other_rows_of_its_column():
    other = {"outcome": "y", "filters": [{"column": "responded", "keep": [1]}]}
    with pytest.raises(InputError, match="unit factor may not hold"):
        analyze(*FRAMES, CONTINUOUS.replace(external_factors={"y": 1.1}, endpoints={"Other": other}))


def test_the_design_stage_knows_no_endpoint():
    assert SEVERAL.outcome_columns == ["y", "time", "event", "responded", "count", "years"]
    assert SEVERAL.without_outcome().outcome_columns == []


def test_making_another_endpoint_primary_changes_no_endpoints_plan():
    swapped = with_primary(SEVERAL.replace(margin=0.3), "Death")
    assert swapped.variant({}) == TIMED.replace(outcome_name="Death")
    assert swapped.endpoints == {"Score": {"outcome": "y", "margin": 0.3, "outcome_name": "Score"}, **OTHERS}


def test_only_comparable_measures_share_an_axis():
    ratio = {**DEATH, "primary_measure": "hazard_ratio"}
    endpoints = {"A": ratio, "Time": {"outcome": "time"}, "B": ratio | {"event": "responded"}}
    figure = analyze(*FRAMES, SEVERAL.replace(endpoints=endpoints)).figure("endpoints")
    points = [trace for trace in figure.data if trace.mode == "markers"]
    assert [trace.xaxis for trace in points] == ["x", "x2", "x2", "x3"]
    assert [axis.type for axis in figure.select_xaxes()] == [None, "log", None]


def test_the_documents_have_every_endpoint_and_speak_of_multiplicity(tmp_path):
    found = analyze(*FRAMES, SEVERAL)
    found.write(*(paths := [tmp_path / name for name in ("a.html", "a.xlsx", "a.pptx", "a.docx")]))
    assert "not adjusted for multiplicity" in paths[0].read_text()
    (sheet,) = (sheet for sheet in openpyxl.load_workbook(paths[1]) if "Endpoints" in sheet.title)
    header, *rows = sheet.iter_rows(min_row=4, values_only=True)
    assert sorted(pd.DataFrame(rows, columns=header)["estimate"]) == pytest.approx(sorted(found.endpoints["estimate"]))
    slides = Presentation(io.BytesIO(paths[2].read_bytes())).slides
    (slide,) = (slide for slide in slides if slide.shapes.title.text.startswith("Endpoints"))
    assert all(words in slide.element.xml for words in ("multiplicity", "Score (primary)", "Death", "Attacks"))
