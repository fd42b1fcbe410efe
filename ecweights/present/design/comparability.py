"""The trial against the external controls, topic by topic: what the data show, and what the team wrote.

The topics follow the FDA's 2023 draft guidance on externally controlled trials.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ecweights.analysis.pipeline import Results
from ecweights.cohort.rows import describe_filter
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import GROUPS
from ecweights.core.comparison import NAIVE_POOLING
from ecweights.errors import counted, quoted
from ecweights.plan import Source
from ecweights.present import outcome_words
from ecweights.present.design.cohort import count_events
from ecweights.present.formats import decimals_for, joined, number, percent, significant
from ecweights.present.section import Section, Table
from ecweights.present.style import SOURCE_NAMES, group_names

COLUMNS = {**SOURCE_NAMES, "comment": "What it means for the comparison"}
QUESTIONS = {
    "period": "When were the patients treated, and has care or assessment changed since?",
    "region": "Where were they treated, and with what access to care?",
    "diagnosis": "How was the disease diagnosed, and who was eligible?",
    "prognosis": "Which prognostic factors differ, and which were not measured?",
    "treatments": "What did the controls receive, and what else was given?",
    "start of follow-up": "From which moment is time counted? Did anyone have to survive to be included?",
    "intercurrent events": "How often was treatment stopped, switched or added to, and is that recorded?",
    "outcome": "How, how often and by whom was the outcome assessed?",
    "missing data": "Why are values missing, and why were patients lost?",
}
NOT_STATED = "Not stated."
_PLACE = re.compile(r"\b(region|country|continent|cent(re|er)|hospital|site ?id|study site)\b", re.IGNORECASE)
_LISTED = 3


def comparability_section(results: Results) -> Section:
    """The two sources side by side, by topic. Topics and columns that a hand-written plan adds come last."""
    written = results.plan.comparability
    columns = dict.fromkeys([*COLUMNS, *(column for cells in written.values() for column in cells)])
    columns = {
        column: None for column in columns if column in SOURCE_NAMES or any(row.get(column) for row in written.values())
    }
    rows = []
    for topic in dict.fromkeys([*QUESTIONS, *written]):
        shown: dict[str, str] = {
            source: " ".join(_FROM_DATA[topic](results, source)) for source in _SOURCES if topic in _FROM_DATA
        }
        cells = [
            "\n".join(filter(None, [shown.get(column), written.get(topic, {}).get(column, "").strip()]))
            or (NOT_STATED if column in SOURCE_NAMES else "")
            for column in columns
        ]
        rows.append([topic[:1].upper() + topic[1:], *cells])
    frame = pd.DataFrame(rows, columns=["Topic", *(COLUMNS.get(column, column) for column in columns)])
    footnote = "Figures are from the data, before weighting."
    if written:
        footnote += " The team wrote the rest."
    title = "How comparable are the two sources?"
    return Section(title, tables=[Table(title, frame, frame, footnote)])


def _members(results: Results, source: Source) -> slice:
    return results.cohort.sizes.sources[_SOURCES.index(source)]


def _is_calendar_year(covariate: Variable) -> bool:
    names = f"{covariate.name} {covariate.label}".casefold()
    years = covariate.values[~np.isnan(covariate.values)]
    return bool(re.search("year|yr", names) and "birth" not in names and ((years > 1900) & (years < 2100)).all())


def _period(results: Results, source: Source) -> Iterator[str]:
    yield from _restrictions(results, source, by_date=True)
    for covariate in filter(_is_calendar_year, results.cohort.covariates):
        years = np.floor(covariate.values[_members(results, source)])
        yield f"{covariate.label}: {np.nanmin(years):.0f} to {np.nanmax(years):.0f}."


def _region(results: Results, source: Source) -> Iterator[str]:
    for covariate in results.cohort.covariates:
        if covariate.levels and _PLACE.search(f"{covariate.name} {covariate.label}".replace("_", " ")):
            shares = pd.Series({level: has[_members(results, source)].mean() for level, has in covariate.indicators()})
            parts = [
                f"{level} {percent(share, 0)}" for level, share in shares[shares > 0].nlargest(len(shares)).items()
            ]
            yield f"{covariate.label}: {_first_few(parts)}."


def _first_few(parts: list[str]) -> str:
    return joined(parts if len(parts) <= _LISTED else [*parts[:_LISTED], f"{len(parts) - _LISTED} more"])


def _restrictions(results: Results, source: Source, by_date: bool = False) -> Iterator[str]:
    filters = (rule for rule in results.plan.filters if rule.source in (source, "both") and rule.has_dates == by_date)
    if rules := [describe_filter(rule.replace(source="both")) for rule in filters]:
        yield f"Restricted to rows where {joined(rules)}."


def _prognosis(results: Results, source: Source) -> Iterator[str]:
    """The covariates in which the sources differ most."""
    balance = results.weighting.balance
    raw = balance[balance["estimand"] == NAIVE_POOLING].sort_values("smd", key=abs, ascending=False)
    parts = []
    for row in raw.drop_duplicates("covariate").head(_LISTED).to_dict("records"):
        difference, size = abs(row["trial"] - row["external"]), max(abs(row["trial"]), abs(row["external"]))
        mean = number(row[source], decimals_for(max(difference, size / 10)))
        parts.append(
            f"{row['label']} is {quoted(row['level'])} in {percent(row[source], 0)}"
            if row["level"]
            else f"mean {row['label']} {mean}"
        )
    text = "; ".join(parts)
    yield f"{text[0].upper() if text.startswith('mean ') else text[0]}{text[1:]}."


def _treatments(results: Results, source: Source) -> Iterator[str]:
    sizes, arms = results.cohort.sizes, results.cohort.arms
    if source == "external":
        yield f"All {sizes.external:,} are analysed as controls."
    else:
        controls = f"{arms.control} (n = {sizes.concurrent:,})" if sizes.concurrent else "no control arm"
        yield f"{arms.treated} (n = {sizes.treated:,}) and {controls}."


def _start(results: Results, source: Source) -> Iterator[str]:
    plan, outcome = results.plan, results.cohort.outcome
    if plan.start:
        yield f"Time is counted from {plan.label(plan.start)}."
    if outcome and outcome.entries is not None:
        entries = outcome.entries[_members(results, source)]
        if len(late := entries[entries > 0]):
            median = outcome_words.time(float(f"{np.median(late):.3g}"), outcome, plan)
            yield f"{len(late):,} of {len(entries):,} entered late, at a median of {median}."
        else:
            yield "Everyone is followed from the start."


def _outcome(results: Results, source: Source) -> Iterator[str]:
    """The controls' outcome, since the treated are meant to differ. Nothing while outcomes are hidden."""
    outcome, sizes = results.cohort.outcome, results.cohort.sizes
    if outcome is None:
        return
    group = "external" if source == "external" else "concurrent" if sizes.concurrent else "treated"
    who, values = group_names(results.cohort.arms)[group], outcome.values[sizes.slices[GROUPS.index(group)]]
    values = values[~np.isnan(values)]
    if not outcome.kind.counts_events:
        decimals = decimals_for(sd := values.std(ddof=1))
        yield f"{who}: mean {outcome.label} {number(values.mean(), decimals)} (SD {number(sd, decimals)})."
        return
    row = count_events(outcome, sizes).set_index("group").loc[group]
    if "rate" in row:
        rate = f"{significant(row['rate'])} {outcome_words.unit(outcome, results.plan)}"
        events, time = counted(int(row["events"]), "event"), significant(row["time_at_risk"])
        yield f"{who}: {events} in {len(values):,} patients, over a total time at risk of {time} ({rate})."
        return
    events = f"{outcome.event_text} in {row['events']:,.0f} of {len(values):,}"
    if "competing_events" in row:
        events += f", and {outcome.competing_text} (competing) in {row['competing_events']:,.0f}"
    if outcome.kind.is_timed:
        median = float(f"{row['median_follow_up']:.3g}")
        time = "not reached" if np.isnan(median) else outcome_words.time(median, outcome, results.plan)
        yield f"{who}: {events}; median follow-up {time}."
    else:
        yield f"{who}: {events} ({percent(values.mean(), 0)})."


def _missing(results: Results, source: Source) -> Iterator[str]:
    data = results.cohort.missingness
    rows = data[(data["source"] == source) & (data["missing"] > 0)].sort_values("missing", ascending=False)
    parts = [f"{row.variable} ({percent(row.share)})" for row in rows.itertuples()]
    yield f"Missing: {_first_few(parts)}." if parts else "Nothing is missing in the columns used."


_SOURCES: tuple[Source, Source] = ("trial", "external")
_FROM_DATA: dict[str, Callable[[Results, Source], Iterator[str]]] = {
    "period": _period,
    "region": _region,
    "diagnosis": _restrictions,
    "prognosis": _prognosis,
    "treatments": _treatments,
    "start of follow-up": _start,
    "outcome": _outcome,
    "missing data": _missing,
}
