"""What the cautious interval, the adjusted trial alone and the hierarchical rule cost."""

from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.common import patients, seconds
from benchmarks.follow_up import timed_patients
from ecweights import analyze, checks
from ecweights.analysis.estimates import results
from ecweights.analysis.pipeline import run_pipeline


def with_an_effect(trial, external, plan):
    """The cautious interval is checked only for a clear result."""
    return trial.assign(**{plan.outcome: trial[plan.outcome] * (1 + trial["arm"]) + 3 * trial["arm"]}), external, plan


def run() -> None:
    others = tuple(check for check in checks.CHECKS if check is not checks.borrowing.depends_on_borrowing)
    for name, study in {
        "A mean, 16,400 × 8": with_an_effect(*patients(400, 16_000, 8)),
        "A time to event, 1,200 × 2": with_an_effect(*timed_patients(1, (200, 1000))),
    }.items():
        with patch.object(checks, "CHECKS", others), patch.object(results, "_asked_for_later", return_value=[]):
            plain = seconds(lambda study=study: run_pipeline(*study).estimates, 7)
        cautious = seconds(lambda study=study: run_pipeline(*study).estimates, 7)
        both = seconds(lambda study=study: run_pipeline(*study).with_yardstick.estimates, 7)
        print(
            f"{name}: {plain:.2f} s; {cautious / plain - 1:+.0%} with the cautious interval, "
            f"and {both / plain - 1:+.0%} with the adjusted trial alone too (target: 30%)"
        )
    trial, external, plan = patients(400, 19_600, 8)
    external["hospital"] = np.arange(len(external)) % 30
    pooled = seconds(partial(analyze, trial, external.drop(columns="hospital"), plan), 5)
    by_site = seconds(
        partial(analyze, trial, external, plan.replace(external_site="hospital", borrowing="hierarchical")), 5
    )
    print(f"Hierarchical, 30 sites, 20,000 × 8: {by_site:.2f} s; {by_site / pooled:.1f} times a pooled one (target: 2)")
