"""Row filters. They are in the trial's names, levels and units, so its eligibility criteria apply as written."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from ecweights import limits
from ecweights.cohort import visits
from ecweights.cohort.columns import Column
from ecweights.cohort.log import Log
from ecweights.cohort.rows import SOURCES, CohortRows, describe_filter
from ecweights.cohort.screening import units
from ecweights.cohort.values import dates, levels
from ecweights.cohort.values.categories import as_category
from ecweights.cohort.values.numbers import as_numbers
from ecweights.core.arrays import Flags
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Basis
from ecweights.plan import Filter, Source, Value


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
    side = table.uploaded[source]
    found = side.frame.attrs.get("ecweights", {}).get("missed_visits")  # A join has found them already.
    if found is None:
        found = _missed_in_one_file(table, source)
    kept = []
    for missed in found:
        rules = [rule for rule in missed.filters if rule.source in ("both", source)]
        # A visit that nobody has is a mistake in the filter, which is then refused.
        if rules and 0 < (count := int(missed.rows[side.rows].sum())) < len(side.rows):
            visit = " and ".join(describe_filter(rule.replace(source="both")) for rule in rules)
            message = f"In {side.title}, there is no row where {visit} for {counted(count, 'patient')}."
            table.log.note("visit_missed", f"{message} What that row would hold counts as missing.")
            kept.append(missed)
    return kept


def _missed_in_one_file(table: CohortRows, source: Source) -> list[visits.MissedVisits]:
    """The first row of such a patient stands for them, less the outcome and whatever changes between visits."""
    side, plan = table.uploaded[source], table.plan
    rules = [rule for rule in plan.filters if rule.source in ("both", source)]
    if not rules or (patients := visits.patients_of_rows(side, plan)) is None:
        return []
    unfiltered = CohortRows(table.uploaded, plan, Log())
    try:
        cells = {rule.column: side.cells(rule.column, Log()) for rule in rules}
        rules = [rule for rule in rules if visits.varies(cells[rule.column], patients, counting_blanks=True)]
        rules = [rule for rule in rules if visits.chooses_a_visit(rule, cells[rule.column], patients)]
        verdicts = [_judge(unfiltered.column(rule.column, Basis.EXTERNAL, (source,)), rule) for rule in rules]
    except InputError:
        return []  # Applying the filter says what is wrong with it.
    if not rules or not (chosen := np.logical_and.reduce([passes & ~blank for blank, passes in verdicts])).any():
        return []
    numbers, first_rows = np.unique(patients, return_index=True)
    rows = np.zeros(len(side.frame), dtype=bool)
    rows[side.rows[first_rows[(numbers >= 0) & ~np.isin(numbers, patients[chosen])]]] = True
    read = {side.find(name) for name in (*plan.covariates, *cells, plan.start, plan.entry) if name}
    changing = {name for name, values in side.unmapped(read.__contains__) if visits.varies(values, patients)}
    outcomes = {side.find(name) or name for name in (plan.outcome, plan.event) if name}
    return [visits.MissedVisits(tuple(rules), rows, frozenset(changing | outcomes))]


def _lack_the_visit(table: CohortRows, source: Source, rule: Filter) -> Flags:
    """Over the source's remaining rows."""
    rows = table.side(source).rows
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
    low, high = (dates.day_number(each) if isinstance(each, date) else each for each in (rule.minimum, rule.maximum))
    # A converted value may miss a limit by rounding alone.
    return np.isnan(values), np.isclose(values, np.clip(values, low, high), 1e-12, 0)


def _among(column: Column, wanted: Sequence[Value], verb: str) -> tuple[Flags, Flags]:
    """Which rows hold a wanted value, and which are blank."""
    found = [levels.encode(cells.values)[1] for cells in column]
    # A filter on the source column names levels of each source, which share none. Nor are IDs and sites compared.
    is_disjoint = len(found) == 2 and not levels.among(found[0], found[1])
    picks_from_each = is_disjoint and all(levels.among(texts, wanted) for texts in found)
    is_category = bool(wanted) and column.has_at_most(limits.LEVELS) and not picks_from_each
    if is_category:
        positions, names = as_category(column)
        # A level's own spelling names it alone, since 1.1 and 1.10 may be two.
        spelled = [
            [text] if (text := levels.as_text(value)) in names else levels.among(names, [value]) for value in wanted
        ]
        holds, blank = (
            np.isin(positions, [names.index(text) for texts in spelled for text in texts]),
            np.isnan(positions),
        )
    else:
        holds, blank = np.concatenate([levels.cells_among(cells.values, wanted) for cells in column], axis=1)
    if absent := levels.others(map(levels.as_text, wanted), [text for texts in found for text in texts]):
        message = f"The filter on {quoted(column.name)} {verb} {listed(absent)}, which no row has."
        if is_category and not all(map(str.isdigit, absent)):
            column.parts[0].doubt("no_such_value", message, "Check the spelling.")
        else:
            column.log.note("no_such_value", message)
    return holds, blank
