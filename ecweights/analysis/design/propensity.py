"""Fitting the weights to a cohort's covariates, and finding the patients whom only one source has."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ecweights.analysis.design.terms import Model, build_model
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Flags, Floats, Sizes
from ecweights.core.weights.balance import shares
from ecweights.core.weights.entropy import EntropyWeights, fit_tilt
from ecweights.core.weights.logistic import Design
from ecweights.core.weights.methods import METHODS
from ecweights.core.weights.model import Mixture, WeightModel
from ecweights.core.weights.propensity import LogisticWeights, logistic_weights
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.plan import Plan

_STILL_MOVING = 0.05  # In log odds, at Newton's last step.
_CERTAIN = 1e-8  # How near to 0 or 1 the score of a separated patient gets.
_SHARE_OF_LARGEST_STEP = 0.1  # A term that moves this much is blamed for the separation.


@dataclass(frozen=True)
class Unmatched:
    """Patients of a kind that only one source has: a `level` of one covariate, or else a range or combination."""

    in_trial: bool
    patients: int
    covariates: tuple[str, ...]
    level: str | None = None
    is_among_the_rest: bool = False  # It is in one source only once other such patients are set aside.

    def sentence(self, plan: Plan) -> str:
        labels = listed(map(plan.label, self.covariates))
        who = f"A range or combination of {labels}" if self.level is None else f"{labels} = {quoted(self.level)}"
        if self.is_among_the_rest:
            who += ", among the remaining patients,"
        where = "the trial" if self.in_trial else "the external controls"
        return f"{who} occurs only in {where} ({counted(self.patients, 'patient')})"


@dataclass(frozen=True, eq=False)
class Propensity:
    """The model of the source, with the `weights` of the plan's method, which starts from the `logistic` fit."""

    model: Model
    logistic: LogisticWeights
    weights: WeightModel
    unmatched: tuple[Unmatched, ...]

    def relabelled(self, covariates: Sequence[Variable], plan: Plan) -> "Propensity":
        """The same fit, with its terms named after these covariates' labels."""
        model = build_model(covariates, plan, self.logistic.fitted)
        return replace(self, model=replace(model, design=self.model.design))


def fit_propensity(covariates: Sequence[Variable], sizes: Sizes, plan: Plan) -> Propensity:
    fitted, unmatched = _match_levels(covariates, sizes)
    in_trial = sizes.in_trial()
    while True:
        model = build_model(covariates, plan, fitted)
        logistic, fit = logistic_weights(model.design, sizes, fitted=fitted)
        # Where the likelihood has no maximum, Newton's method keeps pushing the same patients towards 0 or 1.
        push = model.design.predict(fit.last_step)[0] * np.where(in_trial, 1, -1)
        escaping = fitted & (push > _STILL_MOVING) & (np.minimum(logistic.pi, 1 - logistic.pi)[0] < _CERTAIN)
        if not escaping.any() and fit.converged[0]:
            break
        culprits = _culprits(model, fit.last_step[0], covariates)
        fitted = fitted & ~escaping
        if not escaping.any() or not (fitted[in_trial].any() and fitted[~in_trial].any()):
            raise _no_overlap(_lone_separators(covariates, sizes) or [culprit.label for culprit in culprits])
        for source in (True, False):
            if count := int((escaping & (in_trial == source)).sum()):
                unmatched.append(Unmatched(source, count, tuple(culprit.name for culprit in culprits)))
    if plan.trial_share is not None:
        logistic = replace(logistic, mixture=Mixture.of(plan.trial_share, sizes))
    method = METHODS[plan.propensity]
    if (fewest := method.fewest_patients) and (
        min(fitted[source].sum() for source in sizes.sources) < fewest or not model.terms
    ):
        cause = f"{method.label} needs a covariate that varies and at least {fewest} patients in each source."
        raise InputError(cause, "Use logistic regression.", "propensity")
    return Propensity(model, logistic, method.fit(logistic, plan.seed), tuple(unmatched))


def _match_levels(covariates: Sequence[Variable], sizes: Sizes) -> tuple[Flags, list[Unmatched]]:
    """Set aside the levels that one source lacks. That can leave another level in one source only, so repeat."""
    fitted = np.ones(sizes.total, dtype=bool)
    unmatched: list[Unmatched] = []
    while True:
        leaving = np.zeros_like(fitted)
        culprits: dict[str, int] = {}
        for covariate in covariates:
            for level, has in covariate.indicators():
                has &= fitted
                trial, external = (int(has[source].sum()) for source in sizes.sources)
                if bool(trial) != bool(external):
                    is_among_the_rest = not fitted.all()
                    unmatched.append(
                        Unmatched(bool(trial), trial + external, (covariate.name,), level, is_among_the_rest)
                    )
                    culprits[covariate.label] = culprits.get(covariate.label, 0) + trial + external
                    leaving |= has
        if not leaving.any():
            return fitted, unmatched
        fitted &= ~leaving
        if not all(fitted[source].any() for source in sizes.sources):
            raise _no_overlap(sorted(culprits, key=lambda label: -culprits[label]))


def _culprits(model: Model, step: Floats, covariates: Sequence[Variable]) -> list[Variable]:
    size = np.abs(step[1:])
    moving = {
        name
        for term, change in zip(model.terms, size, strict=True)
        if change > _SHARE_OF_LARGEST_STEP * size.max()
        for name in term.covariates
    }
    return [covariate for covariate in covariates if covariate.name in moving]


def _lone_separators(covariates: Sequence[Variable], sizes: Sizes) -> list[str]:
    def separates(values: Floats) -> bool:
        trial, external = (values[source] for source in sizes.sources)
        return bool(trial.max() < external.min() or external.max() < trial.min())

    return [covariate.label for covariate in covariates if separates(covariate.values)]


def _no_overlap(culprits: list[str]) -> InputError:
    verb = "tells" if len(culprits) == 1 else "tell"
    return InputError(
        f"There is no overlap: {listed(culprits)} {verb} the trial patients from the "
        "external controls completely (complete separation), so no weights can make them alike.",
        "Check that the units and coding are the same in both files. If they are, remove the covariate, "
        "or find external controls who resemble the trial's patients.",
        "covariates",
    )


class Obstacle(NamedTuple):
    """No weights give one source the target's means of these covariates together."""

    in_trial: bool
    covariates: tuple[str, ...]


def obstacle(propensity: Propensity, estimand: str) -> Obstacle | None:
    """What keeps exact balance from the target, in as few covariates as possible. None if nothing does."""
    weights, logistic, terms = propensity.weights, propensity.logistic, propensity.model.terms
    if weights.is_feasible(estimand)[0]:
        return None
    target = weights.members(estimand)
    assert isinstance(weights, EntropyWeights)
    assert target is not None
    for unmatched in propensity.unmatched:
        if target[0 if unmatched.in_trial else -1]:
            return Obstacle(not unmatched.in_trial, unmatched.covariates)
    source, tilt = next(pair for pair in weights.tilts(estimand).items() if not pair[1].is_feasible[0])
    patients, means = weights.sizes.sources[source], logistic.design.totals(shares(target)[None])
    x = logistic.design.matrix[:, :, patients][:, :, logistic.fitted[patients]]
    is_outside = (means < x.min(axis=2)) | (means > x.max(axis=2))
    suspects = 1 + np.lexsort([-np.abs(tilt.coefficients[0, 1:]), ~is_outside[0, 1:]])
    for count in range(1, len(suspects) + 1):
        rows = [0, *suspects[:count]]
        if not fit_tilt(Design(x[:, rows]), np.ones((1, x.shape[2])), means[:, rows], None).is_feasible[0]:
            break
    names = (name for row in rows[1:] for name in terms[row - 1].covariates)
    return Obstacle(source == 0, tuple(dict.fromkeys(names)))
