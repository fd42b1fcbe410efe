"""The settings from which planning starts when there are data."""

from typing import Any

import numpy as np

from ecweights import limits
from ecweights.analysis.estimates.follow_up import propose_horizon, unweighted_curve
from ecweights.cohort.build import Cohort
from ecweights.cohort.outcome.read import Outcome
from ecweights.core.arrays import CONCURRENT, EXTERNAL, Floats
from ecweights.core.weights.methods import METHODS
from ecweights.kinds import BINARY, CONTINUOUS, KINDS, Kind
from ecweights.plan import Method, Plan
from ecweights.simulation.planning.settings import Planning
from ecweights.simulation.scenario import LEVEL_LIMITS, MOST_DROPOUT, simulated_outcome

_PATIENTS_PER_SCENARIO = 2_000_000  # Beside a large registry, fewer trials keep the first run short.
_FEWEST_TRIALS = 200


def starting_point(cohort: Cohort, plan: Plan, kind_name: str, has_trial: bool) -> Planning:
    """The settings that the data suggest. Only control outcomes are read, so the effect is never the observed one."""
    kind = KINDS[kind_name]
    start, sizes = Planning().for_outcome(simulated_outcome(kind)), cohort.sizes
    if has_trial:
        start = start.replace(n_treated=sizes.treated, n_control=sizes.concurrent)
    in_trial = start.n_treated + start.n_control
    external = max(min(sizes.external, limits.SIMULATED_PATIENTS // 2), 2)
    trials = int(np.clip(round(_PATIENTS_PER_SCENARIO / (in_trial + external), -2), _FEWEST_TRIALS, start.replicates))
    start = start.replace(n_external=external, replicates=trials, own_covariates=bool(cohort.covariates))
    start = start.replace(from_outcomes=cohort.outcome is not None)
    if plan.better == "lower":  # The conventional effect is a benefit, whichever way that lies.
        start = start.replace(effect=-start.effect if kind is CONTINUOUS else round(1 / start.effect, 2))
    if kind.is_timed and (horizon := horizon_of(cohort, plan)):
        start = start.replace(horizon=horizon)
    elif plan.primary_measure == "rmst_difference":
        plan = plan.replace(margin=None)  # It is a time, which means nothing beside a conventional horizon.
    return start.replace(**_analysis(plan, kind, bool(start.n_control)), **_controls(cohort, plan, start))


def horizon_of(cohort: Cohort, plan: Plan) -> float | None:
    if cohort.outcome and cohort.outcome.kind.is_timed:
        return plan.horizon or propose_horizon(cohort.outcome, cohort.sizes)
    return plan.horizon


def _analysis(plan: Plan, kind: Kind, has_controls: bool) -> dict[str, Any]:
    """The plan's method, as far as it can be simulated. A margin comes only together with its measure."""
    settings = plan.model_dump(include=set(Method.model_fields) - {"margin"} | {"better"})
    if plan.borrowing == "hierarchical":
        settings["borrowing"] = "adaptive" if has_controls else "size"
    if not METHODS[plan.propensity].is_refitted:
        del settings["propensity"]
    names = [measure.name for measure in kind.measures]
    if plan.primary_measure in names or (plan.primary_measure is None and plan.margin is not None):
        settings |= {"measure": plan.primary_measure or names[0], "margin": plan.margin}
    return settings


def _controls(cohort: Cohort, plan: Plan, start: Planning) -> dict[str, float]:
    """The level, spread and dropout of the trial's controls, or else of the external ones."""
    if (outcome := cohort.outcome) is None:
        return {}
    sizes = cohort.sizes
    controls = sizes.slices[CONCURRENT if sizes.concurrent else EXTERNAL]
    values = outcome.values[controls][~np.isnan(outcome.values[controls])]
    if len(values) < 2:
        return {}
    if outcome.kind is BINARY:
        return {"control_level": _probability(float(values.mean()))}
    if outcome.events is not None:
        horizon = horizon_of(cohort, plan) or 0.0
        trial, external = (
            1 - _free_of(1 - outcome.events, outcome, patients, horizon)
            for patients in (controls, sizes.slices[EXTERNAL])
        )
        level = _probability(_free_of(outcome.events, outcome, controls, np.nextafter(horizon, np.inf)))
        return {
            "control_level": level,
            "dropout": min(round(trial, 2), MOST_DROPOUT),
            "ec_dropout": min(round(external, 2), MOST_DROPOUT),
        }
    if not (sd := float(values.std(ddof=1))):
        return {}
    decimals = 2 - int(np.floor(np.log10(sd)))
    effect = float(f"{start.effect * sd:.2g}")
    return {"control_level": round(float(values.mean()), decimals), "outcome_sd": round(sd, decimals), "effect": effect}


def _probability(value: float) -> float:
    return float(np.clip(float(f"{value:.2g}"), *LEVEL_LIMITS))


def _free_of(events: Floats, outcome: Outcome, patients: slice, before: float) -> float:
    """Kaplan and Meier's estimate, just before a time."""
    steps, curve = unweighted_curve(outcome, patients, events)
    return float(np.append(1.0, curve)[np.searchsorted(steps, before)])
