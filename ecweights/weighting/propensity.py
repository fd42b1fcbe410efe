"""π(x), the probability of being in the trial, and the patients for whom it is 0 or 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from ecweights.arrays import Flags, Floats, Sizes
from ecweights.cohort.variables import Variable
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.plan import Plan
from ecweights.weighting.estimands import Scores
from ecweights.weighting.logistic import EXACT, Design, LogisticFit, fit_logistic, odds_against
from ecweights.weighting.terms import Model, build_model

_STILL_MOVING = 0.05
_PERFECT_FIT = 0.5  # With fewer expected misses than this, no patient is misclassified.
FOLDS = 5


@dataclass(frozen=True)
class Unmatched:
    """Patients of a kind that only one source has."""

    kind: str
    in_trial: bool
    patients: int

    def sentence(self) -> str:
        where = "the trial" if self.in_trial else "the external controls"
        return f"{self.kind} occurs only in {where} ({counted(self.patients, 'patient')})"


@dataclass(frozen=True, eq=False)
class Propensity:
    """`fitted` marks the patients who are not unmatched. Boosted scores have no `coefficients`."""

    scores: Scores
    model: Model
    fitted: Flags
    coefficients: Floats | None
    unmatched: tuple[Unmatched, ...]


def scores_from(log_odds: Floats, sizes: Sizes, fitted: Flags | None = None) -> Scores:
    """Patients who are not `fitted` take the limit: 1 in the trial and 0 outside it."""
    odds = odds_against(log_odds)
    trial = 1 / (1 + odds)
    external = np.multiply(odds, trial, out=odds)
    if fitted is not None and not fitted.all():
        trial[:, ~fitted] = sizes.in_trial()[~fitted]
        external[:, ~fitted] = ~sizes.in_trial()[~fitted]
    return Scores(trial, external)


def fit_scores(
    design: Design,
    sizes: Sizes,
    counts: Floats,
    fitted: Flags | None = None,
    start: Floats | None = None,
    tolerance: float = EXACT,
) -> tuple[Scores, LogisticFit, Flags]:
    """Scores for a batch, their fit, and whether each is usable: converged, and short of complete separation."""
    if fitted is not None and not fitted.all():
        counts = counts * fitted
    fit = fit_logistic(design, sizes.in_trial()[None].astype(float), counts, start, tolerance)
    usable = fit.converged & (fit.expected_misses > _PERFECT_FIT)
    return scores_from(design.predict(fit.coefficients), sizes, fitted), fit, usable


def within(scores: Scores, trim: tuple[float, float]) -> Flags:
    """Who survives trimming. The slack keeps a score that equals a limit from hanging on rounding."""
    return (scores.trial >= trim[0] - 1e-12) & (scores.trial <= trim[1] + 1e-12)


def fit_propensity(covariates: Sequence[Variable], sizes: Sizes, plan: Plan) -> Propensity:
    fitted, unmatched = _match_levels(covariates, sizes)
    in_trial = sizes.in_trial()
    while True:
        model = build_model(covariates, plan, fitted)
        scores, fit, _ = fit_scores(model.design, sizes, np.ones((1, sizes.total)), fitted)
        # Where the likelihood has no maximum, Newton's method keeps pushing the same patients towards 0 or 1.
        push = model.design.predict(fit.last_step)[0] * np.where(in_trial, 1, -1)
        escaping = fitted & (push > _STILL_MOVING) & (np.minimum(scores.trial, scores.external)[0] < 1e-8)
        if not escaping.any() and fit.converged[0]:
            break
        culprits = _culprits(model, fit.last_step[0], covariates)
        fitted = fitted & ~escaping
        if not escaping.any() or not (fitted[in_trial].any() and fitted[~in_trial].any()):
            raise _no_overlap(_lone_separators(covariates, sizes) or culprits)
        for source in (True, False):
            if count := int((escaping & (in_trial == source)).sum()):
                unmatched.append(Unmatched(f"A range or combination of {listed(culprits)}", source, count))
    if plan.propensity == "boosting":
        scores = _boosted_scores(model, sizes, fitted, plan.seed)
        return Propensity(scores, model, fitted, None, tuple(unmatched))
    return Propensity(scores, model, fitted, fit.coefficients, tuple(unmatched))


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
                    among = "" if fitted.all() else ", among the remaining patients,"
                    kind = f"{quoted(covariate.label)} = {quoted(level)}{among}"
                    unmatched.append(Unmatched(kind, bool(trial), trial + external))
                    culprits[covariate.label] = culprits.get(covariate.label, 0) + trial + external
                    leaving |= has
        if not leaving.any():
            return fitted, unmatched
        fitted &= ~leaving
        if not all(fitted[source].any() for source in sizes.sources):
            raise _no_overlap(sorted(culprits, key=lambda label: -culprits[label]))


def _culprits(model: Model, step: Floats, covariates: Sequence[Variable]) -> list[str]:
    size = np.abs(step[1:])
    moving = {
        name
        for term, each in zip(model.terms, size, strict=True)
        if each > 0.1 * size.max()
        for name in term.covariates
    }
    return [covariate.label for covariate in covariates if covariate.name in moving]


def _lone_separators(covariates: Sequence[Variable], sizes: Sizes) -> list[str]:
    def is_apart(values: Floats) -> bool:
        trial, external = (values[source] for source in sizes.sources)
        return bool(trial.max() < external.min() or external.max() < trial.min())

    return [covariate.label for covariate in covariates if is_apart(covariate.values)]


def _no_overlap(culprits: list[str]) -> InputError:
    return InputError(
        f"There is no overlap: {listed(culprits)} tell{'s' * (len(culprits) == 1)} the trial patients from the "
        "external controls completely (complete separation), so no weights can make them alike.",
        "Check that the units and coding are the same in both files. If they are, remove the covariate, "
        "or find external controls who resemble the trial's patients.",
        "covariates",
    )


def _boosted_scores(model: Model, sizes: Sizes, fitted: Flags, seed: int) -> Scores:
    """Each patient's score comes from trees that never saw that patient."""
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.model_selection import StratifiedKFold, cross_val_predict

    in_trial = sizes.in_trial()[fitted]
    if min(in_trial.sum(), (~in_trial).sum()) < 4 * FOLDS or not model.terms:
        raise InputError(
            f"Gradient boosting needs a covariate that varies and at least {4 * FOLDS} patients in each source.",
            "Use logistic regression.",
            "propensity",
        )
    trees = HistGradientBoostingClassifier(
        learning_rate=0.05, max_depth=3, l2_regularization=5.0, early_stopping=False, random_state=seed
    )
    folds = StratifiedKFold(FOLDS, shuffle=True, random_state=seed)
    features = model.design.matrix[0, 1:][:, fitted].T
    log_odds = np.zeros((1, sizes.total))
    # OpenMP threads spin while they wait, which is many times slower when other users share the cores.
    with threadpool_limits(1, "openmp"):
        log_odds[0, fitted] = cross_val_predict(trees, features, in_trial, cv=folds, method="decision_function")
    return scores_from(log_odds, sizes, fitted)
