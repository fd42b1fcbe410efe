"""How each group was followed, and what the report's methods and assumptions say about it."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.estimates.follow_up import still_followed
from ecweights.analysis.pipeline import Results
from ecweights.core.arrays import GROUPS
from ecweights.core.outcomes.survival.time_to_event import TimeToEvent
from ecweights.present.design.cohort import count_events, with_share
from ecweights.present.design.missing import first_table_note
from ecweights.present.formats import number, p_value, percent
from ecweights.present.section import Section, Table
from ecweights.present.style import framed, group_names, line_style, literal, mark_x
from ecweights.present.survival.curves import time_axis, time_text
from ecweights.present.view import EffectView

_MOST_STEPS = 200
_LATE_ENTRY = (
    "Late entrants are at risk only from their entry, and their weights allow for the chance of living that long.",
    "Baseline tables and balance describe the patients who were seen. Each estimate is for patients with those "
    "covariates, followed from time 0, so the covariates should be the values at time 0.",
)


def _has_late_entry(results: Results) -> bool:
    outcome = results.cohort.outcome
    return outcome is not None and outcome.entries is not None and bool(outcome.entries.any())


def follow_up_section(view: EffectView) -> Section:
    results, data, ending = view.results, _summary(view), view.outcome.kind.words.ending
    trial, external = data[data["group"] != "external"], data[data["group"] == "external"]
    shares = [
        percent(source["censored_before_horizon"].sum() / source["patients"].sum(), 0) for source in (trial, external)
    ]
    sentence = (
        f"Before {view.horizon}, follow-up ends without {ending} for {shares[0]} of the trial's patients and "
        f"{shares[1]} of the external controls. {_verdict(results)}"
    )
    remark = f"Unweighted reverse Kaplan–Meier curves: the share who would still be followed, had nobody had {ending}."
    points = _LATE_ENTRY if _has_late_entry(results) else ()
    return Section(
        "How long were patients followed?", sentence, _figure(view), [_table(view, data)], remark, (), points
    )


def _verdict(results: Results) -> str:
    if results.plan.censoring == "weighted":
        return "Patients who stay in follow-up are weighted to stand in for those like them who leave."
    severities = {finding.severity for finding in results.findings if finding.code == "dependent_censoring"}
    if not severities:
        return "There is no clear sign that who leaves depends on the covariates."
    harm = "which can bias the estimates" if "caution" in severities else "but that hardly moves the estimates"
    return f"Who leaves depends on the covariates, {harm}."


def _summary(view: EffectView) -> pd.DataFrame:
    endpoint, rows = cast(TimeToEvent, view.results.fits["ATT"].endpoint), []
    for follow_up in endpoint.follow_ups.values():
        model, late = follow_up.censoring_models[0], follow_up.entries[follow_up.entries > 0]
        row = {
            "censored_before_horizon": int(((follow_up.events == 0) & (follow_up.times < follow_up.horizon)).sum()),
            "p_depends_on_covariates": model.p_value() if model else np.nan,
        }
        if endpoint.entry_times.any():
            row |= {"entered_late": len(late), "median_late_entry": float(np.median(late)) if len(late) else np.nan}
        if endpoint.weighs_censoring:
            row["largest_censoring_weight"] = follow_up.largest_censoring_weight(follow_up.horizon)
        rows.append(row)
    return count_events(view.outcome, view.results.cohort.sizes).join(pd.DataFrame(rows))


def _table(view: EffectView, data: pd.DataFrame) -> Table:
    shown = pd.DataFrame(
        {
            "Group": data["group"].map(group_names(view.results.cohort.arms)),
            "Patients": data["patients"].map("{:,}".format),
            "Events": data["events"].map("{:,}".format),
            "Median follow-up": [time_text(view, median) for median in data["median_follow_up"]],
            "Censored early": with_share(data, "censored_before_horizon"),
            "Depends on covariates?": ["–" if np.isnan(p) else p_value(p) for p in data["p_depends_on_covariates"]],
        }
    )
    if "competing_events" in data:
        shown.insert(3, "Competing events", data["competing_events"].map("{:,}".format))
    if "entered_late" in data:
        shown["Entered late"] = with_share(data, "entered_late")
        shown["Their median entry"] = ["–" if np.isnan(t) else time_text(view, t) for t in data["median_late_entry"]]
    if "largest_censoring_weight" in data:
        shown["Largest weight"] = [number(weight, 1) for weight in data["largest_censoring_weight"]]
    footnote = f"Early means before {view.horizon}. The test is of a Cox model of that censoring on all the covariates."
    footnote += first_table_note(view.results.weighting, "The p-values")
    return Table("Follow-up by group", shown, data, footnote)


def _figure(view: EffectView) -> go.Figure:
    figure, cohort = go.Figure(), view.results.cohort
    for group, members in zip(GROUPS, cohort.sizes.slices, strict=True):
        if len(times := view.outcome.values[members]):
            steps, followed = map(np.append, (0, 1), still_followed(view.outcome, members))
            drawn = np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS).round().astype(int))
            figure.add_scatter(
                x=np.append(steps[drawn], times.max()),
                y=np.append(followed[drawn], followed[-1]),
                mode="lines",
                line={**line_style(group), "shape": "hv"},
                name=literal(group_names(cohort.arms)[group]),
                hovertemplate="%{x}: %{y:.0%}",
            )
    mark_x(figure, view.results.horizon or 1.0, "Horizon", "solid")
    figure.layout.yaxis = {"range": [0, 1.02], "tickformat": ".0%"}
    return framed(figure, 340, time_axis(view), "Still in follow-up")


def follow_up_in_methods(results: Results) -> Iterator[str]:
    ending = results.kind.words.ending
    models = "in each group (on the propensity model's terms, with a light ridge penalty, refitted in each resample)"
    if _has_late_entry(results):
        yield (
            "Patients who entered late were at risk from their entry, and each balancing weight was multiplied by the "
            f"patient's chance of surviving to entry, from a Cox model of {ending} {models}."
        )
    if results.plan.censoring == "weighted":
        yield (
            "Stabilised inverse probability of censoring weights, which vary over time, came from Cox models of "
            f"censoring before and after the horizon {models}."
        )


def follow_up_assumptions(results: Results) -> Iterator[str]:
    ending = results.kind.words.ending
    if results.plan.censoring == "weighted":
        yield f"Given the covariates, loss to follow-up is unrelated to {ending}, and its Cox model is right."
    else:
        yield f"Within each arm, loss to follow-up is unrelated to {ending}."
    if _has_late_entry(results):
        yield (
            "When a patient enters is unrelated to their prognosis. If entry follows a worsening, such as a test "
            "ordered at progression, the late entrants look sicker than they were."
        )
