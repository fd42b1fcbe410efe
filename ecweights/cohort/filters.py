"""Row filters. They are in the trial's names, levels and units, so its eligibility criteria apply as written."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from ecweights import limits
from ecweights.cohort import roles, visits
from ecweights.cohort.columns import Column
from ecweights.cohort.log import Log
from ecweights.cohort.rows import SOURCES, CohortRows, describe_filter
from ecweights.cohort.screening import units
from ecweights.cohort.sources import SourceRows
from ecweights.cohort.values import dates, levels
from ecweights.cohort.values.categories import as_category
from ecweights.cohort.values.numbers import as_numbers
from ecweights.core.arrays import Flags, Integers
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Basis
from ecweights.plan import Filter, Plan, Source, Value

_ROUNDING = 1e-12  # A converted value may miss a limit by this share of itself.


def apply_filters(table: CohortRows) -> None:
    for rule in table.plan.filters:
        sources = SOURCES if rule.source == "both" else (rule.source,)
        column = table.column(rule.column, Basis.EXTERNAL, sources)
        blank, passes = _judge(column, rule)
        excused = np.concatenate([_lack_the_visit(table, source, rule) for source in sources])
        blank, passes = blank & ~excused, passes | excused
        lacking, failing = f"Missing {quoted(rule.column)}, which a filter needs", describe_filter(rule)
        table.exclude({lacking: blank, f"Fails the filter {failing}": ~passes}, sources, "filter")
    for source in SOURCES:
        if not table.kept(source).any():
            raise InputError(f"The row filters leave no {source} patients.", "Loosen or remove a filter.", "filters")


def missed_visits(table: CohortRows, source: Source) -> list[visits.MissedVisits]:
    """Who lacks the visit that the filters choose. They stay, so that they count among those with missing values."""
    origin = table.uploaded[source]
    found = origin.frame.attrs.get("ecweights", {}).get("missed_visits")  # A join has found them already.
    if found is None:
        found = _missed_in_one_file(table, source)
    kept = []
    for missed in found:
        rules = [rule for rule in missed.filters if rule.source in ("both", source)]
        # A visit that nobody has is a mistake in the filter, which is then refused.
        if rules and 0 < (count := int(missed.rows[origin.rows].sum())) < len(origin.rows):
            visit = " and ".join(describe_filter(rule.replace(source="both")) for rule in rules)
            message = f"In {origin.title}, there is no row where {visit} for {counted(count, 'patient')}."
            table.log.note("visit_missed", f"{message} What that row would hold counts as missing.")
            kept.append(missed)
    return kept


def _missed_in_one_file(table: CohortRows, source: Source) -> list[visits.MissedVisits]:
    """The patients whom the filters on visits leave no row.

    The first row of such a patient stands for them, less the outcome and whatever changes between visits.
    """
    origin, plan = table.uploaded[source], table.plan
    rules = [rule for rule in plan.filters if rule.source in ("both", source)]
    if not rules or (patients := visits.patients_of_rows(origin, plan)) is None:
        return []
    try:
        verdicts = _judge_visits(table, source, rules, patients)
    except InputError:
        return []  # Applying the filter says what is wrong with it.
    if not verdicts or not (chosen := np.logical_and.reduce([passes for _, passes in verdicts])).any():
        return []
    numbers, first_rows = np.unique(patients, return_index=True)
    rows = np.zeros(len(origin.frame), dtype=bool)
    rows[origin.rows[first_rows[(numbers >= 0) & ~np.isin(numbers, patients[chosen])]]] = True
    unknown = _columns_of_a_visit(origin, plan, rules, patients)
    return [visits.MissedVisits(tuple(rule for rule, _ in verdicts), rows, unknown)]


def _judge_visits(
    table: CohortRows, source: Source, rules: list[Filter], patients: Integers
) -> list[tuple[Filter, Flags]]:
    """The filters that choose a visit, each with the rows that pass it."""
    unfiltered = CohortRows(table.uploaded, table.plan, Log())
    verdicts = []
    for rule in rules:
        cells = table.uploaded[source].cells(rule.column, Log())
        if visits.varies(cells, patients, counting_blanks=True) and visits.chooses_a_visit(rule, cells, patients):
            blank, passes = _judge(unfiltered.column(rule.column, Basis.EXTERNAL, (source,)), rule)
            verdicts.append((rule, passes & ~blank))
    return verdicts


def _columns_of_a_visit(origin: SourceRows, plan: Plan, rules: list[Filter], patients: Integers) -> frozenset[str]:
    """The columns in use for which one of a patient's rows cannot stand in for another."""
    filtered = [rule.column for rule in rules]
    read = {origin.find(name) for name in (*plan.covariates, *filtered, *plan.variant({}).outcome_columns) if name}
    changing = {name for name, values in origin.unmapped(read.__contains__) if visits.varies(values, patients)}
    results = {origin.find(name) or name for name in roles.result_columns(plan)}
    return frozenset(changing | results)


def _lack_the_visit(table: CohortRows, source: Source, rule: Filter) -> Flags:
    """Which of the source's remaining rows stand for patients who lack the visit that this filter chooses."""
    rows = table.origin(source).rows
    lacking = [missed.rows[rows] for missed in table.missed.get(source, ()) if rule in missed.filters]
    return np.asarray(np.logical_or.reduce([np.zeros(len(rows), dtype=bool), *lacking]))


def _judge(column: Column, rule: Filter) -> tuple[Flags, Flags]:
    """Which rows lack a value that the filter needs, and which pass."""
    if rule.keep is None and rule.drop is None:
        return _within_limits(column, rule)
    listing = rule.keep or rule.drop or []
    found, blank = _among(column, [value for value in listing if value is not None], "drops" if rule.drop else "keeps")
    if None in listing:
        found |= blank | np.concatenate([cells.blank for cells in column])
    return (blank & ~found, found) if rule.drop is None else (np.zeros_like(blank), ~found)


def _within_limits(column: Column, rule: Filter) -> tuple[Flags, Flags]:
    if rule.has_dates:
        values = np.concatenate([dates.as_days(cells) for cells in column])
    elif any(cells.stray.any() and dates.looks_like_dates(cells.values) for cells in column):
        cause = f"{quoted(column.name)} holds dates, but the filter's limits are numbers."
        raise InputError(cause, "Give the limits as dates, such as 2019-03-04.", "filters")
    else:
        units.check_units(column := as_numbers(column))
        values = column.numbers
    low, high = (dates.day_number(end) if isinstance(end, date) else end for end in (rule.minimum, rule.maximum))
    return np.isnan(values), np.isclose(values, np.clip(values, low, high), rtol=_ROUNDING, atol=0)


def _among(column: Column, wanted: Sequence[Value], verb: str) -> tuple[Flags, Flags]:
    """Which rows hold a wanted value, and which are blank."""
    found = [levels.encode(cells.values)[1] for cells in column]
    # A filter on the source column names levels of each source, which share none. Nor are IDs and sites compared.
    is_disjoint = len(found) == 2 and not levels.among(found[0], found[1])
    picks_from_each = is_disjoint and all(levels.among(texts, wanted) for texts in found)
    is_category = bool(wanted) and column.has_at_most(limits.LEVELS) and not picks_from_each
    if is_category:
        holds, blank = _among_levels(column, wanted)
    else:
        holds, blank = np.concatenate([levels.cells_among(cells.values, wanted) for cells in column], axis=1)
    if absent := levels.others(map(levels.as_text, wanted), [text for texts in found for text in texts]):
        message = f"The filter on {quoted(column.name)} {verb} {listed(absent)}, which no row has."
        if is_category and not all(map(str.isdigit, absent)):
            column.parts[0].doubt("no_such_value", message, "Check the spelling.")
        else:
            column.log.note("no_such_value", message)
    return holds, blank


def _among_levels(column: Column, wanted: Sequence[Value]) -> tuple[Flags, Flags]:
    """Which rows of a category have a wanted level, and which are blank."""
    positions, names = as_category(column)
    chosen: list[str] = []
    for value in wanted:
        # A level's exact spelling names it alone, since 1.1 and 1.10 may be two.
        text = levels.as_text(value)
        chosen += [text] if text in names else levels.among(names, [value])
    return np.isin(positions, [names.index(text) for text in chosen]), np.isnan(positions)
