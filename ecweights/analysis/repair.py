"""The search for a propensity model that mends one estimand's weights. It reads no outcome."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ecweights.analysis.pipeline import Results, analyse_cohort
from ecweights.core.estimator import ESTIMANDS
from ecweights.errors import InputError, listed, quoted
from ecweights.findings import Finding
from ecweights.parallel import Progress, no_progress, part_of
from ecweights.plan import Plan, Stage

_OF_THE_MODEL = ("imbalance", "model_misfit")
_MOST_TRIED = 3


@dataclass(frozen=True, eq=False)
class Repair:
    """The changes of the plan that mend an estimand's weights, with the outcome-free results before and after."""

    estimand: str
    changes: dict[str, Any]
    before: Results
    after: Results

    @property
    def worsened(self) -> list[str]:
        """The estimands that lose their weights by it, or have graver or more cautions."""
        return [
            name
            for name in ESTIMANDS
            if _gravity(self.after, name, self.after.cautions(name))
            > _gravity(self.before, name, self.before.cautions(name))
        ]


def repair(results: Results, estimand: str) -> Plan:
    """The plan that mends that estimand's weights, or the same plan if nothing helps."""
    return results.plan.replace(**find_repair(results, estimand).changes)


def find_repair(results: Results, estimand: str, progress: Progress = no_progress) -> Repair:
    """The smallest change that leaves the least wrong with the estimand's balance and model fit.

    Each change is judged where it ends, because added terms alone can make the balance worse.
    """
    if estimand not in ESTIMANDS:
        raise InputError(
            f"There is no estimand called {quoted(estimand)}.", f"Choose one of {listed(list(ESTIMANDS))}."
        )
    before = without_outcome(results, results.plan, progress)
    best = Repair(estimand, {}, before, before)
    if not model_faults(before, estimand):
        return best
    for step, changes in enumerate(_candidates(before)):
        try:
            after = analyse_cohort(
                before.eligible, before.plan.replace(**changes), part_of(progress, step, _MOST_TRIED)
            )
        except InputError:
            continue
        if _keeps_everyone(before, after) and _model_gravity(after, estimand) < _model_gravity(best.after, estimand):
            best = Repair(estimand, changes, before, after)
        if not model_faults(best.after, estimand):
            break
    return best


def model_faults(results: Results, estimand: str) -> list[Finding]:
    """The cautions that another propensity model might clear."""
    return [finding for finding in results.cautions(estimand) if finding.code in _OF_THE_MODEL]


def without_outcome(results: Results, plan: Plan, progress: Progress = no_progress) -> Results:
    """The weights of the same tables under a plan with its outcome left out, which imputation would otherwise read."""
    design, cohort = plan.without_outcome(), results.eligible
    if design == results.plan:
        return results
    if design.stage_key(Stage.COHORT) != results.plan.stage_key(Stage.COHORT):
        assert cohort.rebuild is not None
        cohort = cohort.rebuild(design)
    return analyse_cohort(cohort, design, progress)


def _candidates(before: Results) -> Iterator[dict[str, Any]]:
    """The changes to try, in order: added terms, exact balance, and both."""
    terms = before.weighting.richer_model if before.weighting.lacking_terms else None
    if terms:
        yield terms
    if before.plan.propensity != "entropy":
        yield {"propensity": "entropy"}
        if terms:
            yield {**terms, "propensity": "entropy"}


def _keeps_everyone(before: Results, after: Results) -> bool:
    """Whether the same patients are analysed. Under trimming, new scores may keep others."""
    return bool((before.weighting.kept == after.weighting.kept).all())


def _model_gravity(results: Results, estimand: str) -> tuple[bool, int, int]:
    return _gravity(results, estimand, model_faults(results, estimand))


def _gravity(results: Results, estimand: str, findings: list[Finding]) -> tuple[bool, int, int]:
    """A key that sorts from sound to grave: having no weights, then the unreliable findings, then all of them."""
    unreliable = sum(finding.severity == "unreliable" for finding in findings)
    return not results.weighting.is_feasible(estimand), unreliable, len(findings)
