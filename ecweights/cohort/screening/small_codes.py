"""A few whole numbers, which may be codes rather than amounts."""

from dataclasses import replace

import numpy as np

from ecweights.cohort.columns import Column
from ecweights.cohort.values import levels
from ecweights.cohort.values.numbers import few_values
from ecweights.errors import counted, listed, quoted
from ecweights.findings import Answer, Basis, Finding

_MOST_CODES = 12
_MOST_LIKELY_CODES = 6  # More whole numbers are probably a score or a count.
_FEWEST_PATIENTS = 5
_NEEDED_BY = {"trial": ("ATI", "ATT"), "external": ("ATI", "ATEC")}


def check_coding(column: Column) -> None:
    """Note a number that may be a code, and ask if one file counts from 0 and the other from 1."""
    codes, name = few_values(column.numbers, _MOST_LIKELY_CODES), quoted(column.name)
    if codes is None or (codes % 1).any():
        return
    message = f"{name} is used as a number, though its {len(codes)} values may be codes for categories."
    column.log.note("codes_as_numbers", message)
    trial, external = (set(cells.values.dropna().unique()) for cells in column)
    if trial and any({code + shift for code in trial} == external for shift in (-1, 1)):
        message = (
            f"{name} runs from {min(trial):g} to {max(trial):g} in the trial and from {min(external):g} to "
            f"{max(external):g} in the external controls."
        )
        column.parts[1].doubt("codes_shifted", message, "If the coding differs, pair its levels.")


def check_overlap(column: Column) -> None:
    """Warn of a code that one source lacks. As a number it is balanced on average, though nobody there has it."""
    codes = few_values(column.numbers, _MOST_CODES)
    if codes is None or (codes % 1).any():
        return
    name, is_declared = quoted(column.name), column.name in column.plan.types
    counts = np.array([[(cells.numbers == code).sum() for code in codes] for cells in column])
    if not counts.all(axis=0).any() and not is_declared:
        trial, external = (listed(map(levels.as_text, codes[count > 0])) for count in counts)
        column.parts[1].doubt(
            "codes_differ",
            f"{name} is used as a number, but is {trial} in the trial and {external} in the external controls.",
            "If these are codes, make it a category and pair its levels.",
            Answer("They are codes", "", column.plan.with_item("types", column.name, "categorical")),
        )
        return
    for cells, count, other in zip(column, counts, counts[::-1], strict=True):
        alone = (count > 0) & (other == 0)
        if other.any() and (is_declared or len(codes) > _MOST_LIKELY_CODES):
            # An amount between two others can be stood for.
            alone &= (codes < codes[other > 0].min()) | (codes > codes[other > 0].max())
        patients = int(count[alone].sum())
        # A rare value is absent from the smaller source by chance.
        if min(patients, patients * other.sum() / max(count.sum(), 1)) >= _FEWEST_PATIENTS:
            message = (
                f"{name} is {listed(map(levels.as_text, codes[alone]))} only in {cells.origin.title} "
                f"({counted(patients, 'patient')}), so nobody in the other source can stand for them."
            )
            finding = Finding("code_in_one_source", "caution", message, "Filter these patients out, or choose ATO.")
            for estimand in _NEEDED_BY[cells.origin.source]:
                column.log.on(Basis.WEIGHTS).add(replace(finding, estimand=estimand))
