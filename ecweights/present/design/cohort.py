"""Who is analysed, who is not, and what is missing."""

import numpy as np
import pandas as pd

from ecweights.analysis.estimates.follow_up import summarise_follow_up
from ecweights.cohort.build import Cohort
from ecweights.cohort.outcome.read import Outcome
from ecweights.cohort.rows import FLOW_GROUPS, NO_SOURCE, Cause
from ecweights.cohort.values import levels
from ecweights.core.arrays import EXTERNAL, GROUPS, Flags, Floats, Sizes
from ecweights.errors import counted
from ecweights.plan import Plan
from ecweights.present import outcome_words
from ecweights.present.formats import percent, significant
from ecweights.present.section import Section, Table
from ecweights.present.style import SOURCE_NAMES, group_names

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 5, 60
_CAUSES: dict[Cause, str] = {
    "filter": "filtered out",
    "missing": "incomplete",
    "other": "ineligible",
    "trimmed": "trimmed",
}


def preview_table(frame: pd.DataFrame, title: str, hide_values: bool) -> Table:
    """A file's first rows. With outcomes hidden no cell is shown, since any column might be an outcome."""
    head = frame.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
    if hide_values:
        shown = pd.DataFrame([["hidden"] * head.shape[1]], columns=head.columns)
    else:
        shown = head.astype(object).map(lambda cell: "(missing)" if pd.isna(cell) else levels.as_text(cell)[:36])
    more = frame.shape[1] - head.shape[1]
    return Table(title, shown, shown, f"{more:,} more columns are not shown." if more else "")


def patients_section(cohort: Cohort) -> Section:
    tables = [flow_table(cohort), *filter(None, [events_table(cohort), missingness_table(cohort)])]
    return Section("Who is analysed", cohort_sentence(cohort), tables=tables)


def cohort_sentence(cohort: Cohort) -> str:
    sizes = cohort.sizes
    controls = (
        f"{sizes.concurrent:,} concurrent controls" if sizes.concurrent else "no concurrent controls (single-arm)"
    )
    excluded = sum(sum(exclusion.counts) for exclusion in cohort.exclusions)
    return f"{sizes.treated:,} treated patients, {controls} and {sizes.external:,} external controls are analysed. " + (
        f"{counted(excluded, 'row')} {'is' if excluded == 1 else 'are'} excluded."
        if excluded
        else "Nobody is excluded."
    )


def who_is_analysed(cohort: Cohort) -> str:
    """How many are analysed and how many are not, in one line for every page and export."""
    sizes, known = cohort.sizes, [exclusion for exclusion in cohort.exclusions if exclusion.reason != NO_SOURCE]
    outside = sum(exclusion.counts[EXTERNAL] for exclusion in known)
    inside = sum(sum(exclusion.counts) for exclusion in known) - outside

    def part(analysed: int, excluded: int) -> str:
        return f"{analysed:,} of {analysed + excluded:,}" if excluded else f"all {analysed:,}"

    counts = {
        cause: sum(sum(exclusion.counts) for exclusion in cohort.exclusions if exclusion.cause == cause)
        for cause in _CAUSES
    }
    leaving = ", ".join(f"{count:,} {_CAUSES[cause]}" for cause, count in counts.items() if count)
    who = f"{part(sizes.trial, inside)} trial patients and {part(sizes.external, outside)} external controls"
    return f"Analysed: {who}; {leaving}." if leaving else f"Analysed: {who}."


def flow_table(cohort: Cohort) -> Table:
    analysed = np.array([*cohort.sizes, 0])
    leaving = [
        (f"Excluded: {exclusion.reason[0].lower()}{exclusion.reason[1:]}", exclusion.counts)
        for exclusion in cohort.exclusions
    ]
    uploaded = analysed + sum(np.array(counts) for _, counts in leaving)
    steps = [("Uploaded", uploaded), *leaving, ("Analysed", analysed)]
    names = group_names(cohort.arms)
    counts = pd.DataFrame(
        [list(step_counts) for _, step_counts in steps], columns=[names[group] for group in FLOW_GROUPS]
    )
    counts = pd.concat([counts.loc[:, uploaded > 0], counts.sum(axis=1).rename("Total")], axis=1)
    labels = pd.Series([label for label, _ in steps], name="Rows")
    shown, data = (pd.concat([labels, frame], axis=1) for frame in (counts.map("{:,}".format), counts))
    footnote = "Each row counts under the first reason that applies." if leaving else ""
    if cohort.with_whole_trial is not cohort and cohort.sizes.concurrent:
        footnote += " The estimate from the trial alone keeps the patients who lack only a covariate."
    return Table("Patient flow", shown, data, footnote)


def missingness_table(cohort: Cohort) -> Table | None:
    data = cohort.missingness
    trial, external = (data[data["source"] == source].reset_index(drop=True) for source in SOURCE_NAMES)
    if not (is_incomplete := (trial["missing"] + external["missing"]) > 0).any():
        return None
    shown = pd.DataFrame({"Variable": trial["variable"]})
    for name, rows in zip(SOURCE_NAMES.values(), (trial, external), strict=True):
        shown[name] = [
            f"{count:,} ({percent(share)})" for count, share in zip(rows["missing"], rows["share"], strict=True)
        ]
    footnote = (
        f"Among the rows that pass the filters. Other {'variables' if cohort.outcome else 'covariates'} are complete."
    )
    return Table("Missing values", shown[is_incomplete], data, footnote)


def outcome_sentence(cohort: Cohort, plan: Plan) -> str:
    return (
        f"The outcome is {outcome_words.description(cohort.outcome, plan)}."
        if cohort.outcome
        else "No outcome is in use."
    )


def count_events(outcome: Outcome, sizes: Sizes) -> pd.DataFrame:
    """Each group's patients and events, unweighted, with any follow-up, competing events and time at risk."""
    groups = [members for members, size in zip(sizes.slices, sizes, strict=True) if size]

    def totals(values: Floats | Flags) -> Floats:
        return np.array([np.nansum(values[members]) for members in groups])

    if outcome.kind.is_timed:
        data = summarise_follow_up(outcome, sizes)
    else:
        data = pd.DataFrame({"group": [group for group, size in zip(GROUPS, sizes, strict=True) if size]})
        data = data.assign(patients=totals(~np.isnan(outcome.values)), events=totals(outcome.values).astype(int))
    if outcome.competing is not None:
        data["competing_events"] = totals(outcome.competing).astype(int)
    if outcome.exposure is not None:
        data["time_at_risk"] = totals(outcome.exposure)
        data["rate"] = data["events"] / data["time_at_risk"]
    return data[data["patients"] > 0]


def with_share(data: pd.DataFrame, column: str) -> list[str]:
    """A column's counts, each with its share of the row's patients."""
    return [f"{part:,} ({percent(part / whole, 0)})" for part, whole in data[[column, "patients"]].to_numpy()]


def events_table(cohort: Cohort) -> Table | None:
    """The events in each group: enough to notice a reversed coding, or another unit of time."""
    outcome = cohort.outcome
    if outcome is None or not outcome.kind.counts_events:
        return None
    data = count_events(outcome, cohort.sizes)
    shown = pd.DataFrame(
        {"Group": data["group"].map(group_names(cohort.arms)), "Patients": data["patients"].map("{:,}".format)}
    )
    if "rate" in data:
        shown["Events"] = data["events"].map("{:,}".format)
        shown["Total time at risk"] = data["time_at_risk"].map(significant)
        shown["Mean time"] = (data["time_at_risk"] / data["patients"]).map(significant)
        shown["Rate"] = data["rate"].map(significant)
        footnote = f"Events: {outcome.label}. The rate is the events over the total time at risk. Unweighted."
        return Table("Events and time at risk", shown, data, footnote)
    shown["Events"] = with_share(data, "events")
    footnote = f"Event: {outcome.event_text}. Unweighted."
    if not outcome.kind.is_timed:
        if np.isnan(outcome.values).any():
            footnote += " Patients whose outcome is imputed are not counted."
        return Table("Events", shown, data, footnote)
    if "competing_events" in data:
        shown["Competing events"] = with_share(data, "competing_events")
        footnote = f"Event: {outcome.event_text}. Competing event: {outcome.competing_text}. Unweighted."
    shown["Censored"] = (data["patients"] - data["events"] - data.get("competing_events", 0)).map("{:,}".format)
    shown["Median follow-up"] = [
        "not reached" if np.isnan(median) else significant(median) for median in data["median_follow_up"]
    ]
    shown["Longest"] = data["longest"].map(significant)
    return Table(
        "Events and follow-up", shown, data, f"{footnote} Time: {outcome.label}; median by reverse Kaplan–Meier."
    )
