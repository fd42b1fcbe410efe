"""Whether the files that were stacked as one source record the plan's columns in the same way."""

from itertools import combinations

import numpy as np

from ecweights.cohort.columns import Cells
from ecweights.cohort.rows import SOURCES, CohortRows
from ecweights.cohort.sources import FILE_COLUMN
from ecweights.cohort.values import levels
from ecweights.errors import InputError, listed, quoted
from ecweights.findings import Basis

_MOST_CODES = 6
_OTHER_UNIT = 2  # The ratio of two files' medians. Pounds are 2.2 times kilograms.


def check_stacked_files(table: CohortRows) -> None:
    plan = table.plan
    for source in SOURCES:
        origin = table.uploaded[source]
        filtered = [rule.column for rule in plan.filters if rule.source in ("both", source)]
        names = dict.fromkeys([*plan.columns, *filtered]) if origin.stacked_files else {}
        for name in names:
            if origin.find(name) in (None, FILE_COLUMN):
                continue
            is_external = source == "external"
            about = Basis.BORROWED if name in plan.outcome_columns else Basis.EXTERNAL
            log = table.log.on(about if is_external else Basis.TRIAL)
            cells = table.all_cells(name, source)
            if lacking := _files_without(cells):
                message = f"{quoted(name)} is not in {listed(lacking)}, so it is missing for all the patients there."
                remedy = "If it has another name there, name it alike in every file."
                if plan.blanks_mean.get(name) is not None:
                    raise InputError(message, f"What a blank means cannot stand in for it. {remedy}", "blanks_mean")
                log.doubt(plan, name, f"{source}_file_lacks", message, remedy, severity="caution")
            # A site differs between files by its nature, and the arms have their own checks.
            elif name not in (plan.external_site, plan.source, plan.treatment) and (sign := _difference(cells)):
                message = f"The {source} files may record {quoted(name)} in different ways: {sign}."
                remedy = "Give it the same codes and unit in every file."
                log.doubt(plan, name, f"{source}_files_differ", message, remedy, severity="caution")


def _files_without(cells: Cells) -> list[str]:
    return [file.name for file, _ in cells.origin.by_file() if cells.heading in file.lacks]


def _difference(cells: Cells) -> str:
    """How two files differ in a column's codes or in its size, if that suggests another coding or unit."""
    codes, medians = {}, {}
    for file, rows in cells.origin.by_file():
        values, sizes = levels.distinct_values(cells.values[rows], _MOST_CODES), np.abs(cells.numbers[rows])
        if values:
            codes[file.name] = values
        elif (sizes > 0).any():
            medians[file.name] = float(np.median(sizes[sizes > 0]))
    for first, second in combinations(codes, 2):
        ours, theirs = (set(levels.keys_of(codes[name])) for name in (first, second))
        if ours - theirs and theirs - ours and 2 * len(ours & theirs) <= max(len(ours), len(theirs)):
            return f"{quoted(first)} has {listed(codes[first])}, and {quoted(second)} has {listed(codes[second])}"
    if medians:
        low, high = min(medians, key=medians.__getitem__), max(medians, key=medians.__getitem__)
        if medians[high] > _OTHER_UNIT * medians[low]:
            return f"a typical value is {medians[low]:.3g} in {quoted(low)} and {medians[high]:.3g} in {quoted(high)}"
    return ""
