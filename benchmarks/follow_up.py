"""What late entry and weighted censoring cost. `python -m benchmarks.follow_up [TRIALS]` measures their coverage."""

import sys
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import peak_megabytes, seconds
from ecweights import Plan, analyze

LATE, WEIGHTED = {"entry": "entry"}, {"censoring": "weighted"}
SETTINGS = {"late entry": LATE, "weighted censoring": WEIGHTED, "both": LATE | WEIGHTED}
# What goes wrong in the registry, and how it is analysed.
CASES = {
    "Sound": ({}, {}),
    "Sound, weighted for loss": ({}, WEIGHTED),
    "Sicker lost sooner, ignored": ({"lost": True}, {}),
    "Sicker lost sooner, weighted": ({"lost": True}, WEIGHTED),
    "Late entry, ignored": ({"late": True}, {}),
    "Late entry, allowed for": ({"late": True}, LATE),
    "Both, allowed for": ({"lost": True, "late": True}, LATE | WEIGHTED),
    "Sicker enter sooner, allowed for": ({"late": True, "haste": 0.5}, LATE),
}
CODES = ["dependent_censoring", "extreme_censoring_weights", "few_at_risk", "non_proportional_hazards"]


def timed_patients(
    seed: int, sizes=(150, 400), covariates: int = 2, lost: bool = False, late: bool = False, haste: float = 0
) -> tuple[pd.DataFrame, pd.DataFrame, Plan]:
    """Simulated times in months, with no treatment effect. Only x0 matters, and it is higher in the registry."""
    random = np.random.default_rng(seed)

    def source(size: int, is_registry: bool) -> pd.DataFrame:
        table = pd.DataFrame(random.normal(size=(drawn := 3 * size, covariates))).add_prefix("x")
        x = table["x0"] = table["x0"] + 0.3 * is_registry
        death, end = random.exponential(20 * np.exp(-0.8 * x)), random.uniform(24, 48, drawn)
        if lost and is_registry:
            end = np.minimum(end, random.exponential(25 * np.exp(-x)))
        entry = random.uniform(0, 8 * np.exp(-haste * x)) * (random.random(drawn) < 0.8) * (late and is_registry)
        table = table.assign(months=np.minimum(death, end), died=(death <= end) * 1, entry=entry)
        return table.query("months > entry")[:size]

    trial, external = source(sizes[0], False).assign(arm=(np.arange(sizes[0]) % 3 > 0) * 1), source(sizes[1], True)
    names = list(trial)[:covariates]
    return trial, external, Plan(outcome="months", event="died", horizon=18, treatment="arm", covariates=names)


def run() -> None:
    trial, external, plan = timed_patients(1, (400, 1600), 8, lost=True, late=True)
    plain = seconds(partial(analyze, trial, external, plan))
    print(f"Survival, 2,000 × 8, 1,000 replicates: {plain:.2f} s")
    larger = timed_patients(1, (4000, 16_000), 8, lost=True, late=True)[:2]
    for name, settings in SETTINGS.items():
        variant = plan.replace(**settings)
        ours = seconds(partial(analyze, trial, external, variant))
        peaks = [peak_megabytes(partial(analyze, *tables, variant)) for tables in ((trial, external), larger)]
        print(
            f"With {name}: {ours:.2f} s ({ours / plain:.1f}×; target: at most 10×); "
            f"{peaks[0]:.0f} MB, and {peaks[1]:.0f} MB with ten times the patients"
        )


def one_trial(seed: int, faults: dict, settings: dict) -> dict[str, float]:
    trial, external, plan = timed_patients(seed, **faults)
    analysis = analyze(trial, external, plan.replace(replicates=200, **settings))
    rows = analysis.estimates.query("estimand == 'ATT'").set_index("measure")
    truths = rows.index == "hazard_ratio"
    raised = set(analysis.findings.query("severity != 'note' and estimand in ('', 'ATT')")["code"])
    covers = (rows["ci_low"] <= truths) & (truths <= rows["ci_high"])
    return {"bias": rows["estimate"].iloc[0], **covers, **{code: code in raised for code in CODES}}


def coverage(trials: int) -> None:
    print(f"The ATT in {trials} trials: bias of the survival difference, coverage, and the share with each caution")
    for name, case in CASES.items():
        found = pd.DataFrame(one_trial(seed, *case) for seed in range(trials)).mean()
        print(f"{name}:", found.round(3).to_dict(), flush=True)


if __name__ == "__main__":
    coverage(int(sys.argv[1]) if sys.argv[1:] else 200)
