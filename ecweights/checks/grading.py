"""The grades that real analyses and simulated trials share. Each is (batch,): 0 ok, 1 caution, 2 unreliable.

The checks put these into words for a batch of one, and the simulator takes the worst for each of its trials.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecweights.analysis.design.terms import PATIENTS_PER_TERM
from ecweights.checks import thresholds
from ecweights.core.arrays import CONCURRENT, EXTERNAL, Floats, Integers, Sizes
from ecweights.core.comparison import ADJUSTED, NAIVE_POOLING, Comparison, Groups
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.fit import OutcomeFit
from ecweights.core.measures import Measure
from ecweights.core.outcomes.calibrated import CalibratedSample

CAUTION, UNRELIABLE = 1, 2


class Balance(NamedTuple):
    """Each trial's largest SMD: among the model's terms, and among the significant terms that it lacks."""

    terms: Floats
    lacking_terms: Floats


class EventCount(NamedTuple):
    """How many events, or non-events, a group has, and the grade that earns. `code` names the finding."""

    code: str
    noun: str
    whose: str
    counts: Floats
    grades: Integers


def size_grades(groups: Groups, comparison: Comparison) -> Integers:
    """The grade of each group's effective size, (batch, 3). A group that the estimate does not use is ok.

    A control group can lean on the other, so only the size of their arm makes it unreliable. But concurrent controls
    who are few only because of their weights show that the population lies outside the trial, which no borrowing mends.
    """
    judged = comparison.arm_sizes(groups)[:, [0, 1, 1]]
    is_thinned = groups.patients[:, CONCURRENT] >= thresholds.EFFECTIVE_SIZE.caution
    judged[:, CONCURRENT] = np.where(is_thinned, groups.ess[:, CONCURRENT], judged[:, CONCURRENT])
    omega = comparison.omega(groups)
    is_used = np.stack(np.broadcast_arrays(True, omega < 1, omega > 0), axis=-1)
    return np.asarray(thresholds.EFFECTIVE_SIZE.grades(groups.ess, judged) * is_used)


def harmful_share(estimand: str, omega: ArrayLike, is_augmented: bool = False) -> ArrayLike:
    """How much of an imbalance enters an estimate. In the ATT it does so only by way of the borrowed controls.

    The augmented estimator corrects for it, though by extrapolating, which is left as a caution.
    """
    if is_augmented:
        return 0.0
    return omega if estimand == "ATT" else 1.0


def imbalance_grades(smd: ArrayLike, estimand: str, omega: ArrayLike, is_augmented: bool = False) -> Integers:
    """The grade of an SMD that the weights leave."""
    return thresholds.SMD.grades(smd, harm=np.multiply(smd, harmful_share(estimand, omega, is_augmented)))


def pooling_grades(smd: ArrayLike) -> Integers:
    """The grade of Naive pooling, by the largest SMD before weighting. It is at worst a caution."""
    return np.minimum(thresholds.SMD.grades(smd), CAUTION)


def calibration_smds(fit: OutcomeFit, comparison: Comparison) -> Floats:
    """How far calibrated weights leave each term from the target, (batch, terms). The groups count by their shares."""
    if not isinstance(fit.sample, CalibratedSample) or comparison.estimand not in ADJUSTED:
        return np.zeros((1, 1))
    arms = np.nan_to_num(comparison.arms(fit.sample.weighted(comparison.estimand)))
    return np.asarray((arms @ fit.sample.remaining_smds(comparison.estimand)).max(axis=1))


def has_many_terms(terms: int, sizes: Sizes) -> bool:
    return terms * PATIENTS_PER_TERM > min(sizes.trial, sizes.external)


def event_counts(fit: OutcomeFit, comparison: Comparison, measure: Measure, chose_share: bool) -> Iterator[EventCount]:
    """The counts of the events that enter this measure, and then those of any non-events."""
    name, sizes = comparison.estimand, fit.sample.sizes
    weighted = fit.sample.weighted(name)
    arms = np.nan_to_num(comparison.arms(weighted))
    augmentation = fit.endpoint.augmentation if name in ADJUSTED and fit.endpoint.regresses else None
    for noun, flags in fit.endpoint.tallies(measure).items():
        by_arm = np.vecdot(arms, sizes.products(fit.sample.shares(name), flags)[:, None])
        worth = np.vecdot(comparison.arm_sizes(weighted), by_arm)  # In effective patients.
        is_weightless = (worth > 0) & (worth < thresholds.EVENTS_BY_WEIGHT)
        yield EventCount("weightless_events", noun, "", worth, UNRELIABLE * is_weightless)

        in_groups = sizes.sums(flags * (weighted.w > 0))
        treated, control = np.vecdot(arms > 0, in_groups[:, None]).T
        for group, whose in ((CONCURRENT, "concurrent"), (EXTERNAL, "external")) if chose_share else ():
            grades = thresholds.EVENTS.grades(in_groups[:, group]) * (control >= thresholds.EVENTS.caution)
            yield EventCount("few_events", noun, whose, in_groups[:, group], grades)
        for whose, counts in (("treated", treated), ("control", control)):
            is_few = counts < thresholds.EVENTS.caution
            yield EventCount("few_events", noun, whose, counts, CAUTION * is_few)
            if augmentation:
                fitted_to = treated + control if augmentation.shares_one_model(sizes) else counts
                is_overfit = fitted_to < thresholds.EVENTS_PER_TERM * (augmentation.coefficients - 1)
                yield EventCount("outcome_model_overfit", noun, whose, fitted_to, CAUTION * (is_overfit & ~is_few))


def worst_grades(
    fit: OutcomeFit, comparison: Comparison, measure: Measure, balance: Balance, terms: int, chose_share: bool
) -> Integers:
    """Each trial's grade by every check but those of the control groups' agreement and of follow-up."""
    name, groups = comparison.estimand, fit.sample.weighted(comparison.estimand)
    omega = comparison.omega(groups)
    grades: list[ArrayLike] = [size_grades(groups, comparison).max(axis=1)]
    grades += [count.grades for count in event_counts(fit, comparison, measure, chose_share)]
    if name == "ATT" and comparison.borrowing != 0:  # Where exact balance fails, some rules borrow nothing.
        grades.append(groups.ess[:, EXTERNAL] == 0)
    grades.append(thresholds.SMD.grades(calibration_smds(fit, comparison).max(axis=1, initial=0)))
    if name == NAIVE_POOLING:
        grades.append(pooling_grades(balance.terms))
    if name in ESTIMANDS:
        needs_weights = (omega > 0) | (name != "ATT")
        grades += [
            needs_weights * imbalance_grades(balance.terms, name, omega, fit.endpoint.augmentation is not None),
            needs_weights * imbalance_grades(balance.lacking_terms, name, omega),
            needs_weights * has_many_terms(terms, fit.sample.sizes),
        ]
    return np.asarray(np.max(np.broadcast_arrays(*grades), axis=0))
