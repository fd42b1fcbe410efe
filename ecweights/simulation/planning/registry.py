"""Planning from a registry alone: its eligible patients stand for the trial's too, shifted if need be."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecweights.cohort.build import Cohort, build_cohort
from ecweights.cohort.guessing.guess import guess_plan
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Floats
from ecweights.core.weights.entropy import fit_tilt
from ecweights.core.weights.logistic import Design
from ecweights.errors import InputError, listed
from ecweights.plan import Plan


def guess_registry(registry: pd.DataFrame) -> Plan:
    guess = guess_plan(registry, registry)
    return Plan(outcome=guess.outcome, event=guess.event, covariates=guess.covariates, types=guess.types)


def registry_cohort(registry: pd.DataFrame | None, plan: Plan) -> Cohort:
    """The registry is read as a single-arm trial and as its external controls, so both hold the same patients."""
    if registry is None:
        raise InputError("The trial was planned from a registry, but there is no external file.", "Supply it.", "files")
    try:
        return build_cohort(registry, registry, plan)
    except InputError as error:
        cause = error.cause.replace("the trial file", "the registry").replace("trial patients", "patients")
        raise InputError(cause.replace("treated patients", "patients"), error.remedy) from None


def registry_covariates(cohort: Cohort) -> list[Variable]:
    return [each.take(~cohort.sizes.in_trial()) for each in cohort.covariates]


def features(covariates: Sequence[Variable]) -> dict[str, Floats]:
    """What can be shifted: each number, and the share of each level."""
    found = {each.name: each.values for each in covariates if not each.levels}
    return found | {
        f"{each.name}: {level}": has.astype(float) for each in covariates for level, has in each.described_levels()
    }


def shifted_shares(covariates: Sequence[Variable], means: Mapping[str, float]) -> Floats:
    """Each patient's chance of being drawn for the trial: as even as can be, given the trial's `means`."""
    known, patients = features(covariates), len(covariates[0].values)
    if set(means) <= set(known):
        x = np.array([np.ones(patients), *(known[name] - mean for name, mean in means.items())])
        x[1:] /= np.maximum(np.sqrt((x[1:] ** 2).mean(axis=1, keepdims=True)), 1e-300)
        tilt = fit_tilt(Design(x[None]), np.ones((1, patients)), np.eye(1, len(x)), None)
        if tilt.is_feasible[0]:
            return np.asarray(tilt.weights[0])
    raise InputError(
        f"No mix of the registry's eligible patients has the averages that you gave for {listed(means)}.",
        "Move them nearer to the registry's own, or remove one.",
    )
