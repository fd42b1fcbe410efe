"""Checks of missing values. Leaving patients out changes the population, and imputing rests on an assumption."""

from collections.abc import Iterator

import numpy as np

from ecweights.analysis.design.impute import absences
from ecweights.analysis.estimates.imputed import missing_shares
from ecweights.analysis.estimates.results import UngradedResults
from ecweights.checks import thresholds
from ecweights.cohort.outcome.read import Outcome
from ecweights.core.arrays import EXTERNAL, GROUP_NOUNS, Floats, Sizes
from ecweights.core.comparison import TRIAL_ONLY
from ecweights.core.imputation.pooled import PooledFit
from ecweights.errors import counted, listed, quoted
from ecweights.findings import Basis, Finding

_IMPUTED_COVARIATE = thresholds.Thresholds(0.4, 0.7)
_IMPUTED_OUTCOME = thresholds.Thresholds(0.2, 0.5)
_CHANCE_IN_SE = 0.1  # How far another seed may move an estimate, in standard errors.
_FEWEST_LEFT_OUT, _PLAIN_ODDS_RATIO, _SHIFT_IN_SE = 5, 3, 0.25
_BEYOND_CHANCE = 10.83  # The likelihood ratio's chi-square at p = 0.001.
_IMPUTE = "Fill in the gaps from similar patients, by multiple imputation."


def _groups(results: UngradedResults, name: str) -> list[int]:
    """The groups on which an estimate rests."""
    uses_external = bool(results.basis(name) & Basis.EXTERNAL)
    return [group for group, size in enumerate(results.eligible.sizes) if size and (group != EXTERNAL or uses_external)]


def left_out_differ(results: UngradedResults) -> Iterator[Finding]:
    """Patients who are left out for a missing value, and whose outcomes are plainly unlike the rest's."""
    plan, everyone = results.plan, results.eligible.with_incomplete
    if (outcome := everyone.outcome) is None or not outcome.kind.counts_events:
        return
    events = np.minimum(outcome.values, 1) if outcome.events is None else outcome.events
    untimed = np.isnan(outcome.values if outcome.entries is None else outcome.values + outcome.entries)
    incomplete = np.logical_or.reduce([np.isnan(covariate.values) for covariate in everyone.covariates])
    for name in results.names:
        left_out = untimed | incomplete if plan.missing == "exclude" and name != TRIAL_ONLY else untimed
        for group in _groups(results, name):
            rows = everyone.sizes.slices[group]
            lost, kept = (events[rows][chosen[rows] & ~np.isnan(events[rows])] for chosen in (left_out, ~left_out))
            if not _differ_plainly(lost, kept, everyone.sizes.trial):
                continue
            message = (
                f"Of the {len(lost):,} {GROUP_NOUNS[group]} who are left out for a missing value, {lost.mean():.0%} "
                f"had the event, against {kept.mean():.0%} of those who are analysed."
            )
            remedy, fix = "Find their missing times or dates, and add them to the file.", None
            if (left_out & ~untimed)[rows].sum() > len(lost) / 2:
                remedy, fix = _IMPUTE, {"missing": "impute"}
            yield Finding("left_out_differ", "caution", message, remedy, fix, estimand=name)


def _differ_plainly(lost: Floats, kept: Floats, trial_size: int) -> bool:
    """Whether two sets of 0/1 events differ greatly, beyond chance, and by enough to move an estimate."""
    counts = np.array([[events.sum(), len(events) - events.sum()] for events in (lost, kept)])
    if len(lost) < _FEWEST_LEFT_OUT or not (counts.sum(axis=0).all() and len(kept)):
        return False
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    deviance = 2 * (counts * np.log(np.maximum(counts, 1) / expected)).sum()
    smaller, larger = sorted([counts[0, 0] * counts[1, 1], counts[0, 1] * counts[1, 0]])
    risk = counts[:, 0].sum() / counts.sum()
    shift_in_se = abs(kept.mean() - risk) / np.sqrt(risk * (1 - risk) / min(len(kept), trial_size))
    return bool(deviance > _BEYOND_CHANCE and larger >= _PLAIN_ODDS_RATIO * smaller and shift_in_se > _SHIFT_IN_SE)


def many_missing(results: UngradedResults) -> Iterator[Finding]:
    plan, (eligible, no_outcome, no_covariate) = results.plan, results.eligible.incomplete
    nobody, is_excluded = Sizes(0, 0, 0), plan.missing == "exclude"
    if plan.missing == "impute":
        no_outcome, no_covariate = nobody if results.kind.can_impute else no_outcome, nobody
    for name in results.names:
        needs_covariates = name != TRIAL_ONLY if is_excluded else Basis.COVARIATES in results.basis(name)
        lacking = no_covariate if needs_covariates else nobody
        shares = {group: (no_outcome[group] + lacking[group]) / eligible[group] for group in _groups(results, name)}
        group = max(shares, key=shares.__getitem__)
        if severity := thresholds.MISSING_SHARE.severity(shares[group]):
            counts = {"the outcome": no_outcome[group], "a covariate": lacking[group]}
            what = " or ".join(part for part, count in counts.items() if count)
            fate = "are left out" if is_excluded or not lacking[group] else "cannot be weighted on what they lack"
            message = f"{shares[group]:.0%} of the {GROUP_NOUNS[group]} lack {what}, and {fate}."
            remedy, fix = "Find out why the values are missing.", None
            if lacking[group] or results.kind.can_impute:
                remedy, fix = _IMPUTE, {"missing": "impute"}
            yield Finding("many_missing", severity, message, remedy, fix, estimand=name)


def much_imputed(results: UngradedResults) -> Iterator[Finding]:
    """Variables that are largely imputed. The interval does not allow for their being unlike the recorded values."""
    sizes = results.eligible.sizes
    for variable, counts in absences(results.eligible) if results.weighting.is_imputed else ():
        is_outcome, shares, nouns = isinstance(variable, Outcome), counts / np.maximum(sizes, 1), list(GROUP_NOUNS)
        if not is_outcome:  # It is imputed from both arms together.
            shares[:EXTERNAL], nouns[:EXTERNAL] = counts[:EXTERNAL].sum() / sizes.trial, ["trial patients"] * 2
        for name in (name for name in results.names if is_outcome or Basis.COVARIATES in results.basis(name)):
            groups = _groups(results, name)
            if is_outcome and Basis.BORROWED not in results.basis(name):
                groups = [group for group in groups if group != EXTERNAL]
            group = max(groups, key=shares.__getitem__)
            if severity := (_IMPUTED_OUTCOME if is_outcome else _IMPUTED_COVARIATE).severity(shares[group]):
                message = (
                    f"{quoted(variable.label)} is imputed for {shares[group]:.0%} of the {nouns[group]}, so much rests "
                    "on their being like similar patients who have it."
                )
                otherwise = "" if is_outcome else ", or use a more complete covariate"
                yield Finding(
                    "much_imputed", severity, message, f"Find out why it is missing{otherwise}.", estimand=name
                )


def not_estimable_throughout(results: UngradedResults) -> Iterator[Finding]:
    """Estimates that some tables lack. Pooling only the others would select on the imputed values."""
    for name, fit in results.fits.items():
        if not isinstance(fit, PooledFit):
            continue
        for measure in results.measures:
            effects = fit.by_table(measure, results.rule(name).anchors).effects[:, 0]
            if 0 < (failed := int(np.isnan(effects).sum())) < len(effects):
                message = f"Not estimable: {failed} of the {len(effects)} imputed tables give no estimate."
                remedy = "Use fewer covariates, or another measure or population."
                yield Finding("imputed_tables_fail", "unreliable", message, remedy, estimand=name, measure=measure.name)


def imputation_notes(results: UngradedResults) -> Iterator[Finding]:
    if not results.weighting.is_imputed:
        return
    plan, incomplete = results.plan, absences(results.eligible)
    values = counted(int(sum(counts.sum() for _, counts in incomplete)), "missing value")
    message = (
        f"Imputed {plan.imputations} times: {values} of {listed(variable.label for variable, _ in incomplete)}. This "
        "assumes that whether a value is missing depends only on what was recorded."
    )
    yield Finding("imputed", "note", message)
    if results.eligible.outcome is None:
        message = "Values are imputed without the outcome, so the weights and balance will shift once it is in use."
        yield Finding("imputed_without_outcome", "note", message, about=Basis.WEIGHTS)
    if len({*(removed := [int((~table.kept).sum()) for table in results.weighting.tables])}) > 1:
        message = (
            f"Each imputed table is trimmed on its own scores, which removes from {min(removed):,} to {max(removed):,} "
            "patients. Counts of patients are the first table's."
        )
        yield Finding("imputed_trimming", "note", message, about=Basis.WEIGHTS)
    share = max((part for part in missing_shares(results).values() if part > 0), default=0)
    if (enough := min(10 * int(np.ceil(share / _CHANCE_IN_SE**2 / 10)), 100)) > plan.imputations:
        message = (
            f"With {plan.imputations} imputations, another seed would move an estimate by about "
            f"{np.sqrt(share / (plan.imputations + 1)):.2f} of its standard error."
        )
        yield Finding("few_imputations", "note", message, f"Use {enough} for a final report.", {"imputations": enough})
