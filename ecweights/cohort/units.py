"""Files in different units."""

import numpy as np

from ecweights.arrays import Flags, Floats
from ecweights.cohort.columns import Column
from ecweights.cohort.parsing import divisor_meant
from ecweights.errors import InputError, quoted
from ecweights.findings import Question

_LARGEST = 1e50  # The square of a product of two such values is still finite.
_FEWEST_CONTROLS = 10


def check_conversion(column: Column) -> None:
    factor = column.plan.external_factors.get(column.name, 1)
    for cells in column:
        if (endless := np.abs(cells.numbers) > _LARGEST).any():
            cause = f"{cells.where} is infinite or too large in {cells.side.name_rows(endless)}."
            raise InputError(cause, "Correct or blank those cells.")
        if cells.side.source == "external" and factor != 1:
            how = f"multiplied by {factor:g}"
            if divisor := divisor_meant(factor):
                how = f"divided by {divisor:g}, which the factor {factor:g} is taken to mean"
            cells.log.note("converted", f"{cells.where} is {how}.")


def with_ties_restored(times: Floats) -> Floats:
    """After a conversion, times that should tie differ in their last bits."""
    return np.round(times, 11 - int(np.log10(np.nanmax(times, initial=1e-3))))


def offer_factor(column: Column, message: str, *, in_doubt: bool) -> None:
    remedy = "If the units differ, give the factor that converts the external values; if not, confirm a factor of 1."
    question = Question("external_factors", column.name)
    if in_doubt:
        column.log.warn("other_units", message, remedy, question)
    else:
        column.log.ask("other_units", message, remedy, question, answered=True)


def compare_scales(column: Column, controls: Flags | None = None) -> None:
    """Warn when one file's values look like a multiple of the other's, as pounds are of kilograms.

    An outcome is compared on the trial's `controls`, since a large effect would pass for other units.
    """
    samples = [cells.numbers for cells in column]
    if controls is not None and controls.sum() >= _FEWEST_CONTROLS:
        samples[0] = samples[0][controls]
    samples = [values[:: len(values) // 20_000 + 1] for values in samples]
    samples = [sample[~np.isnan(sample)] for sample in samples]
    if len(samples) < 2 or min(map(len, samples)) < 3:
        return
    small, large = sorted((np.percentile(sample, [25, 50, 75]) for sample in samples), key=lambda row: row[1])
    if small[0] > 0:
        statistic, differ = "median", large[1] >= 3.5 * small[1] or (large[1] >= 1.8 * small[1] and large[0] > small[2])
    else:
        # A change from baseline centres near zero, so compare sizes. A treatment can alter them, hence the wide margin.
        samples = [np.abs(sample[sample != 0]) if sample.any() else sample for sample in samples]
        smaller, larger = sorted(float(np.median(sample)) for sample in samples)
        statistic, differ = "typical size", 0 < 8 * smaller <= larger
    compared = (
        f"The {statistic} of {quoted(column.name)} is {np.median(samples[0]):.4g} in the trial "
        f"and {np.median(samples[1]):.4g} in the external controls"
    )
    factor = column.plan.external_factors.get(column.name)
    if differ and factor != 1:
        offer_factor(column, f"{compared}: the scales look different, as if in other units.", in_doubt=True)
    elif factor:
        offer_factor(column, f"{compared}.", in_doubt=False)
    if differ and factor == 1:
        column.log.note("same_units", f"{compared}. The plan confirms that the units are the same.")
