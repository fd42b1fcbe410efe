"""One small function per check, from results to findings."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from ecweights.analysis.estimates.results import UngradedResults
from ecweights.checks import borrowing, follow_up, intervals, missing, outcomes, weights
from ecweights.cohort.outcome.change import for_its_endpoint
from ecweights.findings import Finding, cautions
from ecweights.plan import Plan

# An estimate's cautions keep this order, within each severity.
CHECKS: tuple[Callable[[UngradedResults], Iterator[Finding]], ...] = (
    outcomes.short_follow_up,
    intervals.not_estimable,
    intervals.failed_replicates,
    follow_up.few_at_risk,
    follow_up.dependent_censoring,
    follow_up.extreme_censoring_weights,
    outcomes.controls_disagree,
    borrowing.sites_differ,
    weights.few_patients,
    weights.model_misfit,
    weights.imbalance,
    weights.remaining_imbalance,
    weights.not_adjusted,
    missing.many_missing,
    missing.left_out_differ,
    missing.much_imputed,
    missing.not_estimable_throughout,
    weights.no_counterpart,
    weights.scores_held_fixed,
    weights.many_terms,
    outcomes.few_events,
    follow_up.non_proportional_hazards,
    borrowing.depends_on_borrowing,
    borrowing.site_notes,
    missing.imputation_notes,
    weights.design_notes,
    outcomes.method_notes,
    outcomes.yardstick_notes,
    intervals.replicate_notes,
)
_OF_POOR_OVERLAP = ("imbalance", "extreme_weights", "no_counterpart", "out_of_reach")


def run_checks(results: UngradedResults) -> list[Finding]:
    """The cohort's findings and the checks'. ATO is suggested only where it has no caution of its own."""
    of_cohort = (_with_whole_fix(finding, results.plan) for finding in results.cohort.findings)
    findings = [*of_cohort, *(finding for check in CHECKS for finding in check(results))]
    basis = results.basis("ATO")
    if any(finding.applies_to("ATO", finding.measure, basis) for finding in cautions(findings)):
        return findings
    return [
        replace(finding, remedy=f"{finding.remedy} Or choose ATO.") if finding.code in _OF_POOR_OVERLAP else finding
        for finding in findings
    ]


def _with_whole_fix(finding: Finding, plan: Plan) -> Finding:
    """A cohort's finding, whose fix was written without the later stages' settings in view.

    A fix that changes the endpoint also clears what was said of the old one, and a fix that changes nothing goes.
    """
    if not finding.fix:
        return finding
    fixed = plan.replace(**finding.fix)
    cleared = {name: value for name, value in for_its_endpoint(plan, fixed) if value != getattr(fixed, name)}
    return replace(finding, fix={**finding.fix, **cleared} if fixed != plan else None)
