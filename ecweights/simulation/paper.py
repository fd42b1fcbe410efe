"""The simulation study of Wang, Hong, Jeon and Thomas, whose published values are in paper_tables.csv."""

from collections.abc import Sequence
from importlib.resources import files

import numpy as np
import pandas as pd

from ecweights.core.comparison import HEADLINE
from ecweights.core.estimator import ESTIMANDS
from ecweights.findings import GRADES
from ecweights.parallel import Progress, no_progress
from ecweights.plan import Method
from ecweights.simulation.populations import PaperPopulation
from ecweights.simulation.run import run_scenarios
from ecweights.simulation.scenario import Scenario

ORIGINAL = "Paper's estimator"
METHODS = {ORIGINAL: Method(), "ESS rule": Method(borrowing="ess"), "Augmented": Method(estimator="augmented")}
PUBLISHED_REPLICATES = 1000
ROUNDING = 0.005  # The published values have two decimals.
_ERRORS_ALLOWED = 4  # Monte Carlo errors: so many that hundreds of comparisons seldom give a mismatch by chance.
_SETTINGS = ["n_treated", "n_control", "n_external", "phi", "ec_mean", "ec_variance"]


def published() -> pd.DataFrame:
    """A row per setting, external population and estimand."""
    with files(__package__).joinpath("paper_tables.csv").open() as tables:
        return pd.read_csv(tables).rename(columns={"true_value": "published_true_value", "bias": "published_bias"})


def scenarios() -> dict[tuple[int, int], Scenario]:
    rows = published().drop_duplicates(["setting", "ec"]).to_dict("records")
    return {(row["setting"], row["ec"]): Scenario(**{name: row[name] for name in _SETTINGS}) for row in rows}


def run_study(
    replicates: int = PUBLISHED_REPLICATES,
    seed: int = 1,
    methods: Sequence[str] = (ORIGINAL,),
    only: Sequence[tuple[int, int]] | None = None,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """Simulated results beside the published ones. `only` picks some (setting, external population) pairs."""
    everything = scenarios()
    keys = list(only or everything)
    # Each three settings differ only in heterogeneity, so they share their patients.
    seeded = [(everything[setting, ec], 1000 * seed + 10 * ((setting - 1) // 3) + ec) for setting, ec in keys]
    table = run_scenarios(seeded, replicates, [METHODS[name] for name in methods], HEADLINE, progress=progress)
    names = {method: name for name, method in METHODS.items()}
    table["method"] = [names[method] for method in table["method"]]
    table[["setting", "ec"]] = np.array(keys)[table["scenario"]]
    table = table.merge(published(), on=["setting", "ec", "estimand"])
    difference_error = table["bias_mcse"] * np.sqrt(1 + replicates / PUBLISHED_REPLICATES)
    return table.assign(
        true_value_matches=(table["true_value"] - table["published_true_value"]).abs() <= ROUNDING + 1e-9,
        bias_matches=(table["bias"] - table["published_bias"]).abs() <= ROUNDING + _ERRORS_ALLOWED * difference_error,
    )


def coverage_by_grade(study: pd.DataFrame) -> pd.DataFrame:
    """Per method and estimand, each grade's share of the trials and the coverage among them."""
    cautioned, unreliable = study["caution_rate"], study["unreliable_rate"]
    covered_if_unreliable = (study["coverage_if_unreliable"] * unreliable).fillna(0)
    covered_if_ok = (study["coverage_without_caution"] * (1 - cautioned)).fillna(0)
    parts = {
        "share": (1 - cautioned, cautioned - unreliable, unreliable),
        "coverage": (covered_if_ok, study["coverage"] - covered_if_ok - covered_if_unreliable, covered_if_unreliable),
    }
    shares, covered = (
        pd.concat(by_grade, axis=1, keys=GRADES).groupby([study["method"], study["estimand"]], sort=False).mean()
        for by_grade in parts.values()
    )
    return pd.concat([shares, covered / shares.where(shares > 0)], axis=1, keys=list(parts))


def densities(scenario: Scenario) -> pd.DataFrame:
    """The density of X2 in each target population, indexed by X2."""
    support = PaperPopulation().support(scenario)
    points = len(support.risk) // 2
    x2 = support.risk[:points]
    scale = 2 / (x2[1] - x2[0])
    return pd.DataFrame({name: support.shares(name)[:points] * scale for name in ESTIMANDS}, index=x2)
