"""The table of estimates, with each one's cautions."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ecweights.arrays import GROUPS
from ecweights.cohort.outcomes import Outcome
from ecweights.effects.cautions import Caution, estimate_cautions, measure_cautions
from ecweights.effects.fit import Fit
from ecweights.effects.mean_fit import MeanFit
from ecweights.effects.measures import MEASURES_OF, Comparison, Interval
from ecweights.effects.survival_fit import SurvivalFit
from ecweights.findings import Finding
from ecweights.plan import Plan
from ecweights.weighting.estimands import NAIVE_POOLING
from ecweights.weighting.terms import independent_rows
from ecweights.weighting.weigh import Weighting

COLUMNS = ["estimand", "measure", *Interval._fields, "caution"]


@dataclass(frozen=True, eq=False)
class Effects:
    """`groups` has a row per estimand and group: patients, ESS, share of its arm, and weighted outcome.

    `refits` keeps the estimates without each covariate or patient, as they are asked for.
    """

    fit: Fit
    estimates: pd.DataFrame
    cautions: dict[tuple[str, str], list[Caution]]
    groups: pd.DataFrame
    notes: tuple[str, ...]
    refits: dict[Hashable, dict[tuple[str, str], float]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.fit.samples)

    def row(self, estimand: str, measure: str) -> pd.Series:
        return self.estimates.set_index(["estimand", "measure"]).loc[estimand, measure]

    def external_share(self, estimand: str) -> float:
        return float(self.groups.set_index(["estimand", "group"]).loc[(estimand, "external"), "share"])


def estimate_effects(
    fit: Fit, outcome: Outcome, weighting: Weighting, plan: Plan, findings: tuple[Finding, ...] = ()
) -> Effects:
    rows, cautions, failures = [], {}, []
    for name in fit.samples:
        comparison = Comparison(name, plan.borrowing)
        shared = list(estimate_cautions(fit, comparison, findings, weighting, plan))
        for measure in MEASURES_OF[outcome.kind]:
            (interval,), draws = fit.intervals(measure, [comparison]), fit.draws(measure, comparison)
            own = cautions[name, measure.name] = [*measure_cautions(fit, comparison, measure, interval, draws), *shared]
            rows.append(
                {"estimand": name, "measure": measure.name, **interval.row(), "caution": " ".join(map(str, own))}
            )
            if draws is not None and np.isfinite(interval.estimate[0]):
                failures.append((f"{measure.label} for {name}", np.isnan(draws).sum(), np.isinf(draws).sum()))
    groups = pd.DataFrame(
        [row for name in fit.samples for row in _describe_groups(fit, Comparison(name, plan.borrowing))],
        columns=["estimand", "group", "patients", "ess", "share", "outcome"],
    )
    notes = [*_method_notes(fit, plan), *_bootstrap_notes(failures, plan)]
    return Effects(fit, pd.DataFrame(rows, columns=COLUMNS), cautions, groups, tuple(notes))


def _describe_groups(fit: Fit, comparison: Comparison) -> Iterator[tuple[str, str, int, float, float, float]]:
    """The outcome is a mean, a risk, or survival at the horizon."""
    name = comparison.estimand
    patients, ess = fit.group_sizes(name)
    omega = comparison.external_share(patients, ess)[0]
    if isinstance(fit, SurvivalFit):
        outcome = [fit.curves[name][group].at_horizon if group in fit.curves[name] else np.nan for group in GROUPS]
    elif name == NAIVE_POOLING:
        sample = fit.samples[name]
        outcome = list(sample.sizes.sums(sample.outcome)[0] / np.maximum(sample.sizes, 1))
    else:
        outcome = list(fit.means[name].means[0])
    for group, count, size, share, value in zip(
        GROUPS, patients[0], ess[0], (1, 1 - omega, omega), outcome, strict=True
    ):
        if count:
            yield name, group, int(count), size, share, value if size > 0 else np.nan


def _method_notes(fit: Fit, plan: Plan) -> list[str]:
    notes = []
    sample = fit.samples["ATT"]
    if isinstance(fit, SurvivalFit) and plan.horizon is None:
        notes.append(f"No horizon was chosen, so {fit.timeline.horizon:g} is used: a round time that the data support.")
    if not sample.sizes.concurrent and plan.borrowing not in ("size", "ess", 1):
        notes.append("A single-arm trial has only external controls, so the borrowing setting is not used.")
    if plan.trim and isinstance(fit, MeanFit) and fit.resampled is None:
        notes.append("The sandwich interval takes the trimmed population as given; the bootstrap repeats the trimming.")
    if sample.outcome_design is not None:
        for arm, model in zip(("treated", "control"), sample.outcome_models, strict=False):
            part = sample.outcome_design.matrix[0, :, model.members]
            if lost := int((~independent_rows(part @ part.T)).sum()):
                notes.append(
                    f"The {arm} outcome model cannot estimate {lost} of its terms, usually for a level that no {arm} "
                    "patient has. Such a level is predicted like another level of that covariate."
                )
    return notes


def _bootstrap_notes(failures: list[tuple[str, int, int]], plan: Plan) -> list[str]:
    if not failures:
        return []
    lost, extreme = max(failures, key=lambda each: each[1]), max(failures, key=lambda each: each[2])
    count = f"at most {lost[1]:,} ({lost[0]})" if lost[1] else "none"
    notes = [f"Bootstrap replicates, of {plan.replicates:,}, that gave no estimate: {count}."]
    if extreme[2]:
        notes.append(
            "Replicates with a ratio of 0 or infinity, which keep their rank in the interval: "
            f"at most {extreme[2]:,} ({extreme[0]})."
        )
    return notes
