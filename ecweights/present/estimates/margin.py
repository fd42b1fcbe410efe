"""Which side of a measure is the good one, what a margin then asks for, and the verdict on it."""

import numpy as np
import pandas as pd

from ecweights.core.measures import Measure
from ecweights.present.formats import Scale

# By where the interval lies: on the margin's better side (1), across it (0) or on its worse side (−1).
_VERDICTS = {
    "non-inferiority": {1: "non-inferior", 0: "non-inferiority not shown", -1: "inferior by more than the margin"},
    "superiority": {
        1: "superior by more than the margin",
        0: "superiority by the margin not shown",
        -1: "superiority by the margin ruled out",
    },
}


def better_side(measure: Measure, better: str | None) -> int:
    """1 if higher values of the measure favour treatment, −1 if lower ones do, and 0 if the plan does not say.

    `better` is about the outcome. For a time to an event that is the time, which is longer at a lower hazard.
    """
    side = {"higher": 1, "lower": -1, None: 0}[better]
    return -side if measure.falls_with_outcome else side


def hypothesis(scale: Scale) -> str:
    """What the margin tests: "non-inferiority" or "superiority". Empty without a margin or a better side."""
    if scale.measure.margin is None or not scale.better_side:
        return ""
    tolerates_harm = scale.better_side * (scale.measure.margin - scale.measure.no_effect) < 0
    return "non-inferiority" if tolerates_harm else "superiority"


def verdict(scale: Scale, side: int) -> str:
    """The verdict on an interval that lies on that `side` of the margin. Empty if there is no hypothesis."""
    tested = hypothesis(scale)
    return _VERDICTS[tested][side * scale.better_side] if tested else ""


def verdict_on_row(scale: Scale, row: pd.Series) -> str:
    """The verdict on a row of the estimates, withheld if that row has no interval or must not be quoted."""
    if np.isnan(row["ci_low"]) or row["grade"] == "unreliable":
        return "none"
    return verdict(scale, scale.side(row))


def margin_words(scale: Scale) -> str:
    """Such as "the non-inferiority margin of −10.0 points"."""
    return " ".join(filter(None, ["the", hypothesis(scale), "margin of", scale.short(scale.measure.null)]))


def margin_caveat(scale: Scale) -> str:
    """What keeps a result from being mistaken for non-inferiority. Empty where the margin does test that."""
    measure = scale.measure
    if measure.margin is None or hypothesis(scale) == "non-inferiority":
        return ""
    if not scale.better_side:
        return "The plan does not say which direction is better, so there is no verdict on the margin."
    side = "below" if scale.better_side > 0 else "above"
    return f"This is no test of non-inferiority, whose margin would lie {side} {measure.no_effect:g}."


def margin_meaning(scale: Scale) -> str:
    """What a margin asks for, in words that need no result."""
    if not (tested := hypothesis(scale)):
        return margin_caveat(scale)
    side = "above" if scale.better_side > 0 else "below"
    demand = f"To show {tested}, the whole interval must lie {side} {scale.short(scale.measure.null)}."
    return f"{demand} {margin_caveat(scale)}".rstrip()
