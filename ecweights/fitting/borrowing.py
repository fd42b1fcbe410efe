"""Tables of how the control groups compare, and of how the estimate depends on the amount borrowed."""

import numpy as np
import pandas as pd

from ecweights.effects.fit import Fit
from ecweights.effects.measures import Comparison, Measure
from ecweights.fitting.estimates import Fitted
from ecweights.parallel import Progress, no_progress
from ecweights.weighting.weights import TRIAL_ONLY


def compare_controls(fitted: Fitted, estimand: str) -> pd.DataFrame:
    """External against concurrent controls, on the scale of their bias: weighted, and then unweighted."""
    fits = {name: fitted.fits[name] for name in (estimand, TRIAL_ONLY)}
    return pd.DataFrame(
        fit.interval(fit.endpoint.bias_measure, Comparison(name, of_controls=True)).row() for name, fit in fits.items()
    )


def borrowing_curve(fit: Fit, estimand: str, measure: Measure, progress: Progress = no_progress) -> pd.DataFrame:
    """The estimate as ω runs from 0 to 1. `rule` marks the rows of the two automatic rules."""
    rules: list[str | float] = [*np.linspace(0, 1, 21 if fit.endpoint.is_mean else 5), "size", "ess"]
    comparisons = [Comparison(estimand, rule) for rule in rules]
    columns = {
        "omega": [each.omega(fit.summary)[0] for each in comparisons],
        "rule": [rule if isinstance(rule, str) else "" for rule in rules],
        **fit.intervals(measure, comparisons, progress)._asdict(),
    }
    return pd.DataFrame(columns).sort_values("omega", kind="stable", ignore_index=True)
