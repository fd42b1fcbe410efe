"""One small function per check, from results to findings."""

from collections.abc import Callable, Iterator

from ecweights.checks import intervals, outcomes, weights
from ecweights.findings import Finding
from ecweights.fitting.estimates import Fitted

# An estimate's cautions keep this order, within each severity.
CHECKS: tuple[Callable[[Fitted], Iterator[Finding]], ...] = (
    outcomes.short_follow_up,
    intervals.not_estimable,
    intervals.failed_replicates,
    weights.imbalance,
    weights.few_patients,
    weights.no_counterpart,
    weights.scores_held_fixed,
    weights.many_terms,
    outcomes.few_events,
    weights.design_notes,
    outcomes.method_notes,
    intervals.replicate_notes,
)


def run_checks(fitted: Fitted) -> list[Finding]:
    return [finding for check in CHECKS for finding in check(fitted)]
