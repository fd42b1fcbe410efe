"""Late entry is read in the time's own units, from either source, and is never overlooked."""

import numpy as np
import pandas as pd
import pytest

from ecweights import InputError
from ecweights.cohort.build import build_cohort
from tests.cohort.pair import EC, PLAN, RCT, SURVIVAL, alarms, effects, with_cells
from tests.cohort.values.test_dates import dated

ENTRIES = (EC["days"] * (EC.index % 4) / 5).astype(int)
LATE = EC.assign(entry=ENTRIES)
ENTERED = SURVIVAL.replace(entry="entry")
EXPECTED = np.concatenate([np.zeros(80), ENTRIES])


def entries(rct=RCT, ec=LATE, **settings):
    return build_cohort(rct, ec, ENTERED.replace(**settings)).outcome.entries


def test_either_source_alone_may_have_the_column():
    np.testing.assert_array_equal(entries(), EXPECTED)
    assert not alarms(RCT, LATE, ENTERED)
    found = entries(RCT.assign(entry=RCT["days"] / 2), EC)
    np.testing.assert_array_equal(found, [*RCT["days"][::2] / 2, *RCT["days"][1::2] / 2, *np.zeros(120)])
    assert entries(ec=EC, entry=None) is None
    assert ENTERED.without_outcome().entry is None


def test_a_combined_file_leaves_it_blank_in_the_trial():
    both = pd.concat([RCT.assign(source="trial"), LATE.assign(source="registry")])
    np.testing.assert_array_equal(entries(both, None, source="source"), EXPECTED)


def test_it_is_converted_with_the_time():
    weeks = LATE.assign(days=EC["days"] / 7, entry=ENTRIES / 7)
    np.testing.assert_allclose(entries(ec=weeks, external_factors={"days": 7}), EXPECTED)
    np.testing.assert_allclose(entries(ec=LATE.assign(entry=ENTRIES / 7), external_factors={"entry": 7}), EXPECTED)
    assert "entry_units" in alarms(RCT, EC.assign(entry_weeks=ENTRIES / 7), SURVIVAL, entry="entry_weeks")


@pytest.mark.parametrize("form", ["date", "days", "day counts", "days beside day counts"])
def test_with_a_start_date(form):
    ec = dated(EC)
    day = pd.to_datetime(ec["began"]) + pd.to_timedelta(ENTRIES, "D")
    ec = ec.assign(entry=day.dt.strftime("%d%b%Y") if form == "date" else ENTRIES)
    if "counts" in form:
        start = 20_000 + EC.index
        ec = ec.assign(began=start, ended=start + EC["days"], entry=ENTRIES + start * (form == "day counts"))
    np.testing.assert_array_equal(entries(dated(RCT), ec, outcome="ended", start="began"), EXPECTED)
    assert alarms(dated(RCT), ec, SURVIVAL, outcome="ended", start="began") == {"entry_ignored": "caution"}


def test_a_blank_is_asked_about():
    ec = with_cells(LATE, "entry", {0: None, 4: None})
    assert effects("blanks_mean", RCT, ec, ENTERED) == ["2 patients enter at time 0", "2 patients excluded"]
    np.testing.assert_array_equal(entries(ec=ec, blanks_mean={"entry": 0}), EXPECTED)
    np.testing.assert_array_equal(entries(ec=ec, blanks_mean={"entry": None}), np.delete(EXPECTED, [80, 84]))


def test_an_entry_on_the_last_day_is_never_at_risk_and_an_early_one_is_at_0():
    cohort = build_cohort(RCT, with_cells(LATE, "entry", {2: EC["days"][2], 4: -3}), ENTERED)
    np.testing.assert_array_equal(cohort.outcome.entries, np.delete(EXPECTED, 82))
    assert [each.counts for each in cohort.exclusions] == [(0, 0, 1, 0)]


@pytest.mark.parametrize(
    ("ec", "plan", "words"),
    [
        (with_cells(LATE, "entry", {6: EC["days"][6] + 1}), ENTERED, "after the end of follow-up in data row 7 of"),
        (with_cells(LATE, "entry", {6: None}), ENTERED, "blank in data row 7"),
        (EC, ENTERED, "Neither file"),
        (EC.assign(entry="2019-03-04"), ENTERED, "no start date"),
        (LATE, PLAN.replace(entry="entry"), "Only a time to an event"),
        (LATE, SURVIVAL.replace(entry="days"), "both the outcome and the entry"),
    ],
)
def test_refusals(ec, plan, words):
    with pytest.raises(InputError, match=words):
        build_cohort(RCT, ec, plan)


@pytest.mark.parametrize("name", ["entry", "EntryTime", "days_to_enrollment", "tstart", "left_trunc", "dx_to_ngs"])
def test_an_unused_entry_is_questioned_and_the_fix_uses_it(name):
    ec = EC.assign(**{name: ENTRIES})
    (finding,) = (each for each in build_cohort(RCT, ec, SURVIVAL).findings if each.severity != "note")
    np.testing.assert_array_equal(entries(ec=ec, **finding.fix), EXPECTED)
    assert not alarms(RCT, ec, SURVIVAL, confirmed={name: ["entry_ignored"]})


def test_the_other_sources_entry_under_another_name_is_not_lost():
    rct = RCT.assign(t0=RCT["days"] / 2)
    for used in ("entry", "t0"):
        plan = SURVIVAL.replace(entry=used)
        (fix,) = (each.fix for each in build_cohort(rct, LATE, plan).findings if each.fix)
        assert build_cohort(rct, LATE, plan.replace(**fix)).outcome.entries.sum() == ENTRIES.sum() + rct["t0"].sum()


@pytest.mark.parametrize(
    "columns",
    [
        {"age_at_entry": EC["days"] / 100},
        {"ecog_at_entry": EC.index % 3},
        {"entry": 0},
        {"enrolled": EC.index % 2},
        {"entry_year": 2010 + EC.index % 5},
        {"enrolment_date": dated(EC)["began"]},
    ],
)
def test_other_columns_about_entry_raise_no_alarm(columns):
    assert not alarms(RCT, EC.assign(**columns), SURVIVAL)
