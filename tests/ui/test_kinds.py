"""Competing risks and rates on the pages and in the exports."""

import io
import subprocess
import sys
from html import unescape

import numpy as np
import pandas as pd
import pytest

from ecweights import analyze
from ecweights.present import outcome_words
from ecweights.present.design.cohort import events_table
from ecweights.present.design.comparability import comparability_section
from ecweights.present.documents.methods import methods_paragraph
from ecweights.present.documents.patient_export import check_script, patient_csv
from ecweights.present.survival.curves import curves_section
from ecweights.present.survival.follow_up import follow_up_section
from ecweights.present.view import effect_views
from ecweights.saved_plan import SavedPlan
from tests.data import COMPETING, RATES, results, with_competing_events, with_counts
from tests.ui.test_pages import Session

TIMES, COUNTS = with_competing_events(), with_counts()
QUICK = COMPETING.replace(replicates=40)


def on_columns(frames, plan):
    session = Session(trial=frames[0], external=frames[1])
    session.work.restore(SavedPlan(plan=plan))
    session.go("Columns")
    return session


def labels(session):
    return [widget.label for widget in session.app.selectbox]


def test_each_further_status_is_answered_by_itself_and_can_be_answered_again():
    frames = [table.assign(status=table["status"].mask(table.index % 10 == 0, 3)) for table in TIMES]
    session = on_columns(frames, QUICK.replace(competing_value=None))
    assert "“3” as censored" in unescape(session.set("radio", "` “2”", 1))
    assert "overstated" not in session.set("radio", "` “3”", 0)
    assert session.work.plan.competing_value == ["3"]
    session.set("radio", "` “2”", 0)
    assert "“2” competes, and “3” censors" in session.set("radio", "` “3”", 1)
    assert session.work.plan.competing_value == ["2"]
    assert [session.widget("radio", label).value for label in ("` “2”", "` “3”")] == [0, 1]


def test_a_value_that_censors_does_not_silence_another():
    plan = QUICK.replace(competing_value=None, confirmed={"status": ["competing_censored:2"]})
    for code, is_cautioned in (2, False), (3, True):
        findings = results(*(table.replace({"status": {2: code}}) for table in TIMES), plan).findings
        found = {finding.severity for finding in findings if finding.code == "competing_censored"}
        assert ("caution" in found) == is_cautioned


def test_the_caution_about_unequal_follow_up_makes_a_rate_with_one_click():
    frames = [table.rename(columns={"years": "follow_up_years"}).drop(columns="time") for table in COUNTS]
    session = on_columns(frames, RATES.replace(exposure=None, outcome_unit="events"))
    assert "as a rate per patient-year" in session.set("button", "` Count the events")
    assert "Event column" not in labels(session)
    assert "a measurement" in session.set("selectbox", "Time at risk", "")


def test_the_same_caution_makes_a_yes_or_no_outcome_a_time_to_event():
    frames = [table[["x1", "x2", "responded", "years", *table.columns.intersection(["arm"])]] for table in COUNTS]
    frames = [table.rename(columns={"years": "follow_up_years"}) for table in frames]
    session = on_columns(frames, RATES.replace(outcome="responded", exposure=None, interval="sandwich", replicates=40))
    assert "the time in years" in session.set("button", "` Analyse")
    assert "Survival by arm" in session.go("Estimates")


def test_the_tables_count_both_events():
    found, external = results(*TIMES, QUICK), TIMES[1]
    censored, events, competing = np.bincount(external["status"])
    row = events_table(found.cohort).shown.iloc[-1]
    assert [int(row[name].split()[0]) for name in ("Censored", "Events", "Competing events")] == [
        censored,
        events,
        competing,
    ]
    assert f"(competing) in {competing};" in comparability_section(found).tables[0].shown.to_csv()
    early = follow_up_section(effect_views(found)[0]).tables[0].data["censored_before_horizon"].iloc[-1]
    assert early == ((external["status"] == 0) & (external["time"] < found.horizon)).sum()
    assert "Aalen–Johansen" in methods_paragraph(found)
    assert "Kaplan" not in methods_paragraph(found)


def test_the_tables_give_events_over_time_at_risk():
    found, totals = results(*COUNTS, RATES), COUNTS[1][["count", "years"]].sum()
    row = events_table(found.cohort).data.iloc[-1]
    assert [row["events"], row["time_at_risk"]] == pytest.approx(list(totals))
    rate = f"({totals['count'] / totals['years']:.2f} per patient-year)"
    assert rate in comparability_section(found).tables[0].shown.to_csv()


@pytest.mark.parametrize(
    ("column", "stated", "unit"),
    [
        ("fu_days", "", "per patient-day"),
        ("t", "", "per unit of “t”"),
        ("t", "Months", "per patient-month"),
        ("t", "per 100 catheter days", "per 100 catheter days"),
    ],
)
def test_a_rate_is_per_unit_of_its_time_at_risk(column, stated, unit):
    frames = (table.rename(columns={"years": column}) for table in COUNTS)
    found = results(*frames, RATES, exposure=column, outcome_unit=stated)
    assert outcome_words.unit(found.cohort.outcome, found.plan) == unit


def test_the_curves_of_both_events_give_the_estimates():
    found = results(*TIMES, QUICK)
    swapped = results(*TIMES, QUICK, event_value=2, competing_value=1)
    data = curves_section(effect_views(found)[0], "ATO").tables[0].data
    for column, analysis, measure in (
        ("incidence", found, "incidence_difference"),
        ("time_lost", found, "time_lost_difference"),
        ("competing_incidence", swapped, "incidence_difference"),
    ):
        assert data[column][0] - data[column][1] == pytest.approx(analysis.effects.rows["ATO", measure]["estimate"])
    lines = [trace for trace in analyze(*TIMES, QUICK).figure("survival").data if trace.name]
    assert [line.yaxis for line in lines] == ["y", "y3", "y", "y3"]
    assert all(line.y[0] == 0 < line.y[-1] and (np.diff(line.y) >= 0).all() for line in lines)


LATE = [TIMES[0], TIMES[1].assign(entered=0.3 * TIMES[1]["time"] * TIMES[1]["x1"])]
SITES = [COUNTS[0], COUNTS[1].assign(site=COUNTS[1].index % 3)]
SCRIPTED = {
    "competing, with late entry": lambda: results(*LATE, QUICK, entry="entered", borrowing="ess"),
    "competing, adaptive": lambda: results(*TIMES, QUICK, borrowing="adaptive", trial_share=0.0),
    "rates, with a mixture": lambda: results(*COUNTS, RATES, trial_share=0.7, trim=(0.2, 0.8)),
    "rates, by site": lambda: results(*SITES, RATES, external_site="site", borrowing="hierarchical"),
    "rates, single arm": lambda: results(*with_counts(sizes=(80, 0, 200)), RATES, treatment=None),
}


@pytest.mark.parametrize("case", SCRIPTED)
def test_the_check_scripts_recompute_the_estimates(tmp_path, case):
    found = SCRIPTED[case]()
    expected = found.estimates.query("estimand.str.startswith('AT')")
    (tmp_path / "patient_weights.csv").write_bytes(patient_csv(found))
    for program, script in ("Rscript", "check.R"), (sys.executable, "check.py"):
        (tmp_path / script).write_text(check_script(found, script))
        printed = subprocess.run([program, script], cwd=tmp_path, stdout=subprocess.PIPE, text=True, check=True).stdout
        recomputed = pd.read_csv(io.StringIO(printed))
        assert list(recomputed["measure"]) == list(expected["measure"])
        assert list(recomputed["estimate"]) == pytest.approx(list(expected["estimate"]), rel=1e-6)
