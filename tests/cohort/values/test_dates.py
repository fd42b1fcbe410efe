"""Dates as times, covariates and limits."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecweights import InputError, Plan
from ecweights.cohort.build import build_cohort
from ecweights.cohort.values import dates
from ecweights.plan import Filter
from ecweights.saved_plan import SavedPlan, load_plan
from tests.cohort.pair import EC, RCT, SURVIVAL, alarms, assert_same, clean, effects, refusal, run, with_cells

DATED = SURVIVAL.replace(outcome="ended", start="began")
CLEAR = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d%b%Y",
    "%d-%b-%Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%a, %d %b %Y",
    "%Y年%m月%d日",
]
TIMED = [
    "%Y-%m-%dT14:30",
    "%Y-%m-%d 08:00:00+01:00",
    "%d%b%Y:23:59:59",
    "%b %d %Y 9:30 PM",
    "%Y年%m月%d日 10:00",
    "'%Y-%m-%d 10:00 UTC",
]
ORDERS = {"%d/%m/%Y": "day_first", "%d.%m.%Y": "day_first", "%m/%d/%Y": "month_first", "%m-%d-%Y 0:00": "month_first"}
SEEDED = settings(max_examples=40, derandomize=True, deadline=None, database=None)
STAYS = st.lists(st.tuples(st.dates(date(1930, 1, 1), date(2030, 1, 1)), st.integers(0, 5000)), min_size=2, max_size=6)


def dated(frame, spelling="%Y-%m-%d", step=5):
    began = pd.Series(pd.Timestamp("2015-01-13") + pd.to_timedelta(frame.index * step, "D"))
    ended = began + pd.to_timedelta(frame["days"], "D")
    write = spelling if callable(spelling) else lambda days: days.dt.strftime(spelling)
    return frame.assign(began=write(began), ended=write(ended))


def days_read(stays, spelling, **settings):
    rows = [(f"{day:{spelling}}", f"{day + timedelta(days):{spelling}}", at) for at, (day, days) in enumerate(stays)]
    frame = pd.DataFrame(rows, columns=["began", "ended", "x"])
    plan = Plan(outcome="ended", start="began", covariates=["x"], **settings)
    return build_cohort(frame, frame, plan).outcome.values.tolist()


@SEEDED
@given(STAYS, st.sampled_from(CLEAR + TIMED))
def test_a_duration_is_the_end_minus_the_start(stays, spelling):
    assert days_read(stays, spelling) == [days for _, days in stays] * 2


@SEEDED
@given(STAYS, st.sampled_from(list(ORDERS)), st.booleans())
def test_day_and_month_are_read_right_or_asked_about(stays, spelling, is_early):
    stays = [(day.replace(day=day.day % 12 + 1) if is_early else day, days) for day, days in stays]
    columns = [[day for day, _ in stays], [day + timedelta(days) for day, days in stays]]
    expected = [days for _, days in stays] * 2
    if any(all(day.day <= 12 for day in each) and any(day.day != day.month for day in each) for each in columns):
        with pytest.raises(InputError, match="date_order"):
            days_read(stays, spelling)
    else:
        assert days_read(stays, spelling) == expected
    assert days_read(stays, spelling, date_order=dict.fromkeys(["trial", "external"], ORDERS[spelling])) == expected


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%y",
        "%d/%m/%y",
        "%d-%b-%y",
        lambda days: days,
        lambda days: days.dt.date,
        lambda days: days.dt.tz_localize("Asia/Tokyo"),
        lambda days: days.dt.strftime("%Y%m%d").astype(float),
        lambda days: (days - pd.Timestamp("1899-12-30")).dt.days,
    ],
)
def test_each_file_may_store_its_dates_in_its_own_way(spelling):
    assert_same(run(dated(RCT), dated(EC, spelling), DATED), clean(SURVIVAL))
    assert not alarms(dated(RCT), dated(EC, spelling), DATED)


def test_a_short_year_that_may_come_first_is_asked_about():
    ec = dated(EC, lambda days: days.dt.strftime("%y-%m-%d"), step=7)
    assert refusal(dated(RCT), ec, DATED).field == "date_order"
    assert_same(run(dated(RCT), ec, DATED, date_order={"external": "year_first"}), clean(SURVIVAL))


def test_the_question_of_order_shows_the_period_that_each_answer_gives():
    ec = EC.assign(began=np.resize(["01/02/2019", "01/11/2019"], 120))
    assert effects("date_order", dated(RCT), ec, covariates=["began"]) == [
        "01 Feb 2019 to 01 Nov 2019",
        "02 Jan 2019 to 11 Jan 2019",
    ]


def test_a_column_in_both_orders_is_refused():
    ec = with_cells(dated(EC, "%d/%m/%Y"), "began", {0: "01/13/2015"})
    assert "day first in some rows" in refusal(dated(RCT), ec, DATED).cause


@pytest.mark.parametrize("cell", ["2015-02-30", "9999-12-31", "1900-01-01", "ongoing", "2015-01"])
def test_what_is_no_whole_date_is_named(cell):
    ec = with_cells(dated(EC), "ended", {0: cell})
    assert f"“{cell}” (data row 1)" in refusal(dated(RCT), ec, DATED).cause
    assert_same(run(dated(RCT), ec, DATED, stray_text={"ended": "missing"}), clean(SURVIVAL, without=1))


@pytest.mark.parametrize("cell", ["2015-03", "UNK-MAR-2015"])
def test_a_date_with_no_day_can_be_the_middle_of_its_month(cell):
    plan = DATED.replace(stray_text={"ended": "number"})
    assert build_cohort(dated(RCT), with_cells(dated(EC), "ended", {0: cell}), plan).outcome.values[80] == 61


def test_an_end_before_its_start_names_its_row():
    assert (
        "before “began” in data row 3"
        in refusal(dated(RCT), with_cells(dated(EC), "ended", {2: "2001-01-01"}), DATED).cause
    )


@pytest.mark.parametrize("origin", [None, "1899-12-30", "1960-01-01", "1970-01-01"])
def test_a_date_is_no_duration(origin):
    spelling = (lambda days: (days - pd.Timestamp(origin)).dt.days) if origin else "%d%b%Y"
    error = refusal(dated(RCT, spelling), dated(EC, spelling), DATED, start=None)
    assert (error.field, "date" in error.cause) == ("start", True)


@pytest.mark.parametrize("spelling", ["%d %b %Y", lambda days: days.dt.strftime("%Y%m%d").astype(int)])
def test_a_date_as_a_covariate_is_a_number(spelling):
    counted = (each.assign(began=each.index) for each in (RCT, EC))
    assert_same(run(dated(RCT), dated(EC, spelling), covariates=["began"]), run(*counted, covariates=["began"]))


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%Y-%m-%d 23:00"])
def test_a_calendar_period_includes_both_of_its_days(spelling):
    rule = Filter(column="began", source="external", minimum="2015-02-02", maximum=date(2016, 1, 13))
    assert_same(run(RCT, dated(EC, spelling), filters=[rule]), run(RCT, EC[4:74]))


def test_the_new_choices_survive_saving():
    plan = DATED.replace(
        treated=["Low", "High"],
        event_value=np.array([1, 2]),
        blanks_mean={"died": "N", "age": None},
        missing_codes={"died": [9, "NASK"]},
        filters=[Filter(column="began", minimum="2015-02-02"), Filter(column="DTYPE", drop=[None, "LOCF"])],
    )
    assert load_plan(SavedPlan(plan=plan).to_json().encode()).plan == plan


@pytest.mark.parametrize(
    "rule", [{"minimum": "2015-02-02", "maximum": 5}, {"minimum": "02/03/2015"}, {"keep": [1], "drop": [2]}]
)
def test_a_filter_that_makes_no_sense_is_refused(rule):
    with pytest.raises(InputError, match=r"date|values to keep"):
        Filter(column="began", **rule)


@pytest.mark.parametrize(
    ("spelling", "column", "stand_in"),
    [
        ("%Y-%m-%d", "began", "1970-01-01"),
        ("%d%b%Y", "ended", "31Dec2099"),
        ("%Y%m%d", "began", "19600101"),
        (lambda days: (days - pd.Timestamp("1960-01-01")).dt.days, "began", 0),
    ],
)
def test_a_stand_in_for_no_date_is_questioned_and_can_be_made_missing(spelling, column, stand_in):
    rct, ec = dated(RCT), with_cells(dated(EC, spelling), column, dict.fromkeys(range(4), stand_in))
    assert alarms(rct, ec, DATED) == {"far_date": "caution"}
    (finding,) = (each for each in build_cohort(rct, ec, DATED).findings if each.code == "far_date")
    assert_same(run(rct, ec, DATED, **finding.question.answers[0].changes), clean(SURVIVAL, without=4))


def test_a_patient_without_a_start_is_not_said_to_lack_the_end():
    cohort = build_cohort(dated(RCT), with_cells(dated(EC), "began", {0: None}), DATED)
    assert [each.reason for each in cohort.exclusions] == ["Missing “began” or “ended”"]


@pytest.mark.parametrize("case", [str, str.upper])
@pytest.mark.parametrize(
    "spelling",
    [*CLEAR, *TIMED, *ORDERS, "%d%b%y", "%d%B%Y", "%d%b%y:08:30", "%Y-%b-%d", "%A %d %B %Y", "%d. %m. %Y", "%Y_%m_%d"],
)
def test_every_month_in_every_spelling(spelling, case):
    days = [date(2019, month, day) for month in range(1, 13) for day in (1, 13, 28)]
    frame = pd.DataFrame({"began": "2019-01-01", "ended": [case(f"{day:{spelling}}") for day in days], "x": range(36)})
    found = build_cohort(frame, frame, Plan(outcome="ended", start="began", covariates=["x"])).outcome.values
    assert found.tolist() == [(day - days[0]).days for day in days] * 2


@pytest.mark.parametrize(
    "text",
    ["2_11-20", "1: 10-19", "1. 10-19", "3 (11-20)", "<2/3/20", "1,2,10", "2_11_20", "2019-01-03 10:00 to 2019-01-05"],
)
def test_a_text_with_three_numbers_is_not_yet_a_date(text):
    assert not dates.looks_like_dates(pd.Series([text] * 3))


@pytest.mark.parametrize("years", [range(1925, 1966), range(1995, 2006), range(2026, 2036), range(1945, 1990)])
def test_a_short_year_is_read_the_same_on_any_day(years):
    frame = pd.DataFrame({"born": [f"01JUL{year % 100:02}" for year in years], "y": years})
    (born,) = build_cohort(frame, frame, Plan(outcome="y", covariates=["born"])).covariates
    assert np.floor(born.values).tolist() == [*years] * 2
