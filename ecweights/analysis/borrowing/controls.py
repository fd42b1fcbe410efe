"""How the control groups compare, and how the estimate depends on the amount borrowed and on bias."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecweights.analysis.estimates.results import UngradedResults
from ecweights.analysis.estimates.stages import fits_under
from ecweights.core.borrowing.sensitivity import Tipping, sparse_p, tipping_point
from ecweights.core.comparison import TRIAL_ONLY, Comparison
from ecweights.core.fit import OutcomeFit
from ecweights.core.measures import Measure
from ecweights.parallel import Progress, no_progress


def bias_measure(results: UngradedResults) -> Measure:
    """The scale on which external controls are biased, at the plan's confidence."""
    return replace(results.fits["ATT"].endpoint.bias_measure, confidence=results.plan.confidence)


def disagreement_p(results: UngradedResults, estimand: str, measure: Measure, bound: float = 0.0) -> float:
    """The test that the control groups differ by no more than the bound.

    Where a ratio of the two groups is not estimable, their difference is tested in its place.
    """
    assert results.effects is not None
    fit, differences = results.fits[estimand], results.effects.control_differences
    tested = next(
        (option for option in (measure, *results.measures) if differences[estimand, option.name]["p_value"] >= 0), None
    )
    if tested is None:
        return 1.0
    p = differences[estimand, tested.name]["p_value"]
    if bound:
        p = fit.interval(replace(tested, margin=None), Comparison(estimand, of_controls=True, bound=bound)).p_value[0]
    return float(max(p, sparse_p(fit.endpoint, fit.sample, estimand, tested)[0]))


def has_sparse_controls(results: UngradedResults, estimand: str, measure: Measure) -> bool:
    fit = results.fits[estimand]
    return bool(sparse_p(fit.endpoint, fit.sample, estimand, measure)[0])


def observed_bias(results: UngradedResults, estimand: str) -> dict[str, float] | None:
    """External against concurrent controls on the scale of their bias, if there are both and that has an interval."""
    assert results.effects is not None
    row = results.effects.control_differences.get((estimand, bias_measure(results).name))
    return row if row and np.isfinite(row["se"]) else None


def compare_controls(results: UngradedResults, estimand: str) -> pd.DataFrame:
    """External against concurrent controls, on the scale of their bias: weighted, and then unweighted."""
    return pd.DataFrame(
        results.fits[name].interval(bias_measure(results), Comparison(name, of_controls=True)).row()
        for name in (estimand, TRIAL_ONLY)
    )


def tipping(results: UngradedResults, estimand: str, measure: Measure) -> Tipping:
    """The tipping point with its curve. It is found once, so that every page and export gives the same."""
    assert results.effects is not None
    found = results.effects.tipping_points
    if (estimand, measure.name) not in found:
        observed = observed_bias(results, estimand)
        limits = bias_measure(results).theta([observed["ci_low"], observed["ci_high"]] if observed else [])
        fit, rule = results.fits[estimand], results.rule(estimand)
        found[estimand, measure.name] = tipping_point(fit, rule, measure, limits[np.isfinite(limits)])
    return found[estimand, measure.name]


def curve_comparisons(fit: OutcomeFit, estimand: str) -> list[Comparison]:
    rules: list[str | float] = [*np.linspace(0, 1, 21 if fit.endpoint.is_mean else 5), "size", "ess"]
    return [Comparison(estimand, rule) for rule in rules]


def borrowing_curve(
    results: UngradedResults, estimand: str, measure: Measure, progress: Progress = no_progress
) -> pd.DataFrame:
    """The estimate as ω runs from 0 to 1. `rule` marks the rows of the rules by size and by effective size."""
    unborrowed, borrowing = (
        fits_under(results, results.plan.replace(borrowing=share))[estimand] for share in (0.0, 1.0)
    )
    comparisons = curve_comparisons(borrowing, estimand)
    table = pd.DataFrame(borrowing.intervals(measure, comparisons, progress)._asdict())
    table.iloc[0] = list(unborrowed.interval(measure, comparisons[0]).row().values())
    table.insert(0, "omega", [comparison.omega(borrowing.summary)[0] for comparison in comparisons])
    table.insert(1, "rule", [rule.borrowing if isinstance(rule.borrowing, str) else "" for rule in comparisons])
    return table.sort_values("omega", kind="stable", ignore_index=True)
