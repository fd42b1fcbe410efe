"""Checks of what a conclusion owes to the external controls, and of whether their sites agree."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from ecweights.analysis.borrowing.sites import site_table, sites_p_value
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.analysis.estimates.rule import FEWEST_SITES, cautious_plan, count_sites, planned
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.measures import Measure
from ecweights.core.outcomes.site_effects import FEWEST_PATIENTS
from ecweights.errors import listed, quoted
from ecweights.findings import Basis, Finding
from ecweights.plan import Plan, Tag

SITES_P = 0.05


def assumes_no_bias(results: UngradedResults, name: str) -> bool:
    """Whether an estimate borrows, and its interval takes the external controls to be unbiased."""
    return name in ESTIMANDS and not results.rule(name).uses_line and results.omega(name) > 0


def cautious_alternative(results: UngradedResults) -> Plan | None:
    """The plan under the cautious rule that this study can use, if there is one."""
    return cautious_plan(results.plan, bool(results.cohort.sizes.concurrent), count_sites(results.fits["ATT"]))


def depends_on_borrowing(results: UngradedResults) -> Iterator[Finding]:
    """Conclusions that the cautious rule does not reach. They are notes, since the controls may well be unbiased."""
    if results.effects is None or (cautious := cautious_alternative(results)) is None:
        return
    for name in (name for name in results.fits if assumes_no_bias(results, name)):
        fit, rule = results.fits[name], cache(partial(planned, name, cautious, results.fits[name]))
        for measure in results.measures:
            excluded = _excluded(results.effects.rows[name, measure.name], measure)
            if not excluded or excluded <= _excluded(fit.interval(measure, rule()).row(), measure):
                continue
            message = (
                "The result is clear only if the external controls are unbiased: it is not clear under the "
                f"{cautious.borrowing} rule, which allows for a bias."
            )
            remedy = "Say so beside it, or use that rule."
            fix = _choosing(cautious, results.plan)
            yield Finding("depends_on_borrowing", "note", message, remedy, fix, Basis.BORROWED, name, measure.name)


def _choosing(cautious: Plan, plan: Plan) -> dict[str, Any]:
    """The changes to the rule that lead from the plan to the cautious one."""
    return {
        name: getattr(cautious, name)
        for name in Plan.tagged(Tag.RULE)
        if getattr(cautious, name) != getattr(plan, name)
    }


def _excluded(row: dict[str, float], measure: Measure) -> set[tuple[float, bool]]:
    """Which of no effect and the margin an interval excludes, each with whether it lies above."""
    values = {measure.no_effect, measure.null}
    return {(value, row["ci_low"] > value) for value in values if row["ci_low"] > value or row["ci_high"] < value}


def sites_differ(results: UngradedResults) -> Iterator[Finding]:
    """Sites whose outcomes differ by more than chance, in the plan's site column or in one that it does not use."""
    plan = results.plan
    trusting = [name for name in results.fits if assumes_no_bias(results, name)]
    for sites in results.eligible.sites if trusting else ():
        if sites_p_value(results, sites) >= SITES_P:
            continue
        message = (
            f"The external controls' outcomes differ by {quoted(sites.name)} more than chance and the covariates "
            "explain, so the trial may differ from them as much."
        )
        remedy = "Allow for that with the hierarchical rule."
        fix = _choosing(plan.replace(borrowing="hierarchical", bias_bound=None), plan)
        if plan.external_site is None:
            remedy, fix = "If it says where they were treated, name it as their site.", {"external_site": sites.name}
        for name in trusting:
            yield Finding("sites_differ", "caution", message, remedy, fix, Basis.BORROWED, name)


def site_notes(results: UngradedResults) -> Iterator[Finding]:
    """What became of a single site, and of sites that are too small to compare."""
    if results.effects is None or (column := results.plan.external_site) is None:
        return
    fit = results.fits["ATT"]
    if count_sites(fit) < FEWEST_SITES:
        message = f"All the external controls have the same {quoted(column)}, so there are no sites to compare."
        yield Finding("one_site", "note", message, about=Basis.BORROWED)
    elif len(merged := site_table(results, "ATT").query("merged")):
        message = (
            f"To compare the sites, {listed(merged['site'])} count as one, since a site needs {FEWEST_PATIENTS} "
            "patients, and an event if the outcome has any."
        )
        if len(fit.endpoint.site_effects.effects) < FEWEST_SITES:
            message += " That leaves no two to compare, so the hierarchical rule has only its prior to go by."
        yield Finding("sites_merged", "note", message, about=Basis.BORROWED)
