"""Files in different units: noticing it, and converting."""

from decimal import Decimal

import numpy as np

from ecweights.arrays import Floats
from ecweights.cohort.log import Log, Question
from ecweights.cohort.sides import Side
from ecweights.errors import InputError, quoted
from ecweights.plan import Plan

_LARGEST = 1e50  # The square of a product of two such values is still finite.
_TIME_RATIOS = (7, 12, 24, 30.4375, 30, 52, 60, 365.25, 365)


def convert(name: str, side: Side, values: Floats, plan: Plan, log: Log) -> Floats:
    where = f"{quoted(name)} in {side.title}"
    factor = plan.external_factors.get(name, 1) if side.source == "external" else 1
    if (endless := np.abs(values) > _LARGEST / factor).any():
        raise InputError(
            f"{where} is infinite or too large in {side.name_rows(endless)}.", "Correct or blank those cells."
        )
    if factor == 1:
        return values
    if divisor := _divisor_meant(factor):
        log.note(f"{where} is divided by {divisor:g}, which the factor {factor:g} is taken to mean.")
        return values / divisor
    log.note(f"{where} is multiplied by {factor:g}.")
    return values * factor


def _divisor_meant(factor: float) -> float | None:
    """A twelfth cannot be typed in full, and 0.0833 would put month 12 before the trial's visit at one year."""
    last_digit = 10.0 ** int(Decimal(repr(float(factor))).as_tuple().exponent)
    return next((each for each in _TIME_RATIOS if abs(factor - 1 / each) < min(last_digit, factor / 200)), None)


def with_ties_restored(times: Floats, horizon: float | None) -> Floats:
    """After a conversion, times that should tie with each other or with the horizon differ in their last bits."""
    rounded = np.round(times, 11 - int(np.log10(np.nanmax(times, initial=1e-3))))
    return np.where(np.isclose(times, horizon, 1e-9, 0), horizon, rounded) if horizon else rounded


def compare_scales(name: str, trial: Floats, external: Floats, plan: Plan, log: Log) -> None:
    """Warn when one file's values look like a multiple of the other's, as pounds are of kilograms."""
    samples = [values[:: len(values) // 20_000 + 1] for values in (trial, external)]
    samples = [sample[~np.isnan(sample)] for sample in samples]
    if min(map(len, samples)) < 3:
        return
    small, large = sorted((np.percentile(sample, [25, 50, 75]) for sample in samples), key=lambda row: row[1])
    if small[0] > 0:
        statistic, differ = "median", large[1] >= 3.5 * small[1] or (large[1] >= 1.8 * small[1] and large[0] > small[2])
    else:
        # A change from baseline centres near zero, so compare sizes. A treatment can alter them, hence the wide margin.
        samples = [np.abs(sample[sample != 0]) if sample.any() else sample for sample in samples]
        smaller, larger = sorted(float(np.median(sample)) for sample in samples)
        statistic, differ = "typical size", 0 < 8 * smaller <= larger
    cause = (
        f"The {statistic} of {quoted(name)} is {np.median(samples[0]):.4g} in the trial "
        f"and {np.median(samples[1]):.4g} in the external controls."
    )
    remedy = "If the units differ, give the factor that converts the external values."
    if differ and plan.external_factors.get(name) == 1:
        log.note(f"{cause} The plan confirms that the units are the same.")
    elif differ:
        cause = f"{cause[:-1]}: the scales look different."
        log.warn(f"{cause} {remedy}")
        log.other_scales.add(name)
    if differ or name in plan.external_factors:
        log.ask(Question("external_factors", name, cause, remedy), answered=True)
