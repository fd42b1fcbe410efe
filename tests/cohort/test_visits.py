"""A patient who lacks the filtered visit is analysed as in a flat file with a blank outcome."""

import numpy as np
import pandas as pd
import pytest

from ecweights import InputError, analyze
from ecweights.cohort.build import build_cohort
from ecweights.cohort.join import Files, one_table
from tests.cohort.exports import EXTERNAL, TRIAL, adam
from tests.data import CONTINUOUS

ADSL, ALL_VISITS = adam(TRIAL)
LEFT = np.arange(140) % 3 == 0
VISITS = ALL_VISITS[~(ALL_VISITS["USUBJID"].isin(ADSL["USUBJID"][LEFT]) & (ALL_VISITS["AVISIT"] == "Week 24"))]
LAYOUTS = {
    "joined": lambda visits: Files([ADSL, visits]),
    "one file": lambda visits: ADSL.merge(visits.drop(columns="x1")),
}
layouts = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)


def at(column="AVISIT", value="Week 24", **changes):
    return CONTINUOUS.replace(filters=[{"column": column, "keep": [value], "source": "trial"}], **changes)


def cohort(data, plan):
    return build_cohort(one_table(data, "trial", plan), EXTERNAL, plan)


@layouts
@pytest.mark.parametrize("missing", ["exclude", "impute"])
@pytest.mark.parametrize("column", ["AVISIT", "Zeitpunkt"])
def test_the_results_and_cautions_are_those_of_a_missing_outcome(layout, missing, column):
    settings = {"missing": missing, "imputations": 3}
    found = analyze(layout(VISITS.rename(columns={"AVISIT": column})), EXTERNAL, at(column, **settings)).estimates
    expected = analyze(TRIAL.assign(y=TRIAL["y"].mask(LEFT)), EXTERNAL, CONTINUOUS.replace(**settings)).estimates
    pd.testing.assert_frame_equal(found, expected)
    assert (found["grade"] != "ok").all()


@layouts
def test_what_a_blank_means_does_not_fill_a_missed_visit(layout):
    assert cohort(layout(VISITS), at(blanks_mean={"y": 0})).incomplete.outcome.trial == LEFT.sum()


@layouts
def test_a_patient_without_a_line_of_therapy_is_not_eligible(layout):
    found = cohort(layout(VISITS.rename(columns={"AVISIT": "line"})), at("line"))
    assert (found.sizes.trial, found.incomplete.outcome.trial) == (140 - LEFT.sum(), 0)


@layouts
def test_a_visit_that_nobody_has_is_refused(layout):
    with pytest.raises(InputError, match="leave no trial patients"):
        cohort(layout(VISITS), at(value="Week 42"))


def test_subject_numbers_that_restart_do_not_hide_a_missed_visit():
    rows = LAYOUTS["one file"](VISITS)
    number = rows.pop("USUBJID").str[2:].astype(int)
    assert cohort(rows.assign(site=number // 50, SUBJID=number % 50), at()).incomplete.outcome.trial == LEFT.sum()


def test_one_mistyped_id_does_not_make_a_filter_a_visit():
    rows = TRIAL.assign(subject=[1, *range(1, 140)], consent=["No", "Yes"] * 70)
    assert cohort(rows, at("consent", "Yes")).incomplete.outcome.trial == 0
