"""Planning a trial: its operating characteristics, their dependence on bias, and the smallest size that will do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ecweights import limits
from ecweights.cohort.build import Cohort
from ecweights.core.comparison import ADJUSTED_TRIAL, HEADLINE
from ecweights.errors import InputError
from ecweights.kinds import KINDS, kind_of
from ecweights.parallel import Progress, no_progress, part_of
from ecweights.plan import Plan
from ecweights.simulation.planning.registry import registry_covariates
from ecweights.simulation.planning.sample_size import Smallest, smallest_size
from ecweights.simulation.planning.settings import Planning
from ecweights.simulation.populations import OwnPopulation, PaperPopulation, Population
from ecweights.simulation.run import fewest_to_adjust, run_scenarios
from ecweights.simulation.scenario import Scenario, check_follow_up, simulated_outcome
from ecweights.simulation.trials import judged_measure, planned_comparison
from ecweights.simulation.truth import OutcomeLaw, at_null

ROWS = (*HEADLINE, ADJUSTED_TRIAL)
LARGEST_TRIAL = 5000
_FEWEST_TREATED = 10  # The search stops here, since intervals are not to be trusted with fewer.
_FEWEST_EXTERNAL = 2  # That a scenario may have. The trial alone reads none, so no more are drawn for it.
_CONTROL_SHARES = (0, 0.125, 0.25, 0.5, 1, 1.5)  # Of the treated patients, on the curve of power by controls.
_USUAL_BIAS = 0.2  # In outcome SDs, log odds or log hazard: the stress test when the user names no bias.
_Run = Callable[..., pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Outlook:
    """The results of simulating a planned trial.

    `stress_bias` is the bias, in the planner's units, at which each smallest trial's type I error is taken.
    `planning` is what was simulated, and `asked` the user's own settings, which may have more external controls.
    For a time to event, `events` is the number expected in the trial as entered, and `smallest` has such a column.
    """

    planning: Planning
    asked: Planning
    summary: pd.DataFrame
    by_bias: pd.DataFrame
    by_controls: pd.DataFrame
    smallest: pd.DataFrame
    stress_bias: float
    events: float | None = None


def plan_from_data(planning: Planning, cohort: Cohort, plan: Plan, progress: Progress = no_progress) -> Outlook:
    """The outlook with no more external controls than the cohort has, which is the registry's if one is named."""
    simulated_outcome(cohort.outcome.kind if cohort.outcome else kind_of(planning.registry or plan))
    population = None
    if planning.own_covariates and planning.registry:
        population = OwnPopulation.of_registry(registry_covariates(cohort), planning.registry, planning.trial_means)
    elif planning.own_covariates:
        population = OwnPopulation.of(cohort.covariates, cohort.sizes, plan)
    return plan_trial(planning, population, progress, cohort.sizes.external)


def plan_trial(
    asked: Planning,
    population: Population | None = None,
    progress: Progress = no_progress,
    most_external: int | None = None,
) -> Outlook:
    planning = asked.replace(n_external=min(asked.n_external, most_external or asked.n_external))
    _check_sizes(planning)
    method, patients = planning.method(), population or PaperPopulation()

    def run(step: float, scenarios: Sequence[Scenario], names: Sequence[str] = ROWS) -> pd.DataFrame:
        # One seed throughout: common random numbers keep the curves smooth.
        seeded = [(scenario, planning.seed) for scenario in scenarios]
        within = part_of(progress, step, 4) if step < 2 else lambda _: progress(step / 4)
        return run_scenarios(seeded, planning.replicates, [method], names, patients, within, is_graded=False)

    def null_of(scenario: Scenario, name: str) -> Scenario:
        return at_null(scenario, patients.support(scenario), name, judged_measure(method, scenario))

    def events_in(scenario: Scenario) -> float:
        support = patients.support(scenario)
        return OutcomeLaw.of(scenario, support).expected_events(support)

    scenario = planning.scenario()
    check_follow_up(scenario)
    rule = planned_comparison(method, "ATT", scenario)
    stress = _stress_bias(scenario, rule.bound, planning.unit)
    biases = [stress * step for step in (-2, -1, -0.5, 0, 0.5, 1, 2)]
    by_bias = _by_bias(partial(run, 0), scenario, {name: null_of(scenario, name) for name in ROWS}, biases)
    by_bias["external_bias"] = [planning.natural(biases[position]) for position in by_bias["scenario"]]
    by_bias["is_stress"] = [abs(biases[position]) == stress for position in by_bias["scenario"]]
    summary = by_bias[by_bias["scenario"] == biases.index(scenario.ec_bias)].reset_index(drop=True)

    unbiased = scenario.replace(ec_bias=0)
    counts = {scenario.n_control, *(round(scenario.n_treated * share) for share in _CONTROL_SHARES)}
    controls = sorted(counts - ({0, 1} if rule.chooses_share else {1}))
    by_controls = run(1, [unbiased.replace(n_control=count) for count in controls])
    by_controls["n_control"] = np.array(controls)[by_controls["scenario"]]
    smallest = _smallest_trials(run, null_of, unbiased, planning, stress, fewest_to_adjust(patients))
    events = None
    if KINDS[scenario.outcome].is_timed:
        events, found = events_in(scenario), smallest[["n_treated", "n_control"]].dropna().astype(int)
        sized = (scenario.replace(**sizes) for _, sizes in found.iterrows())
        smallest["events"] = pd.Series(map(events_in, sized), found.index, dtype=float)
    return Outlook(planning, asked, summary, by_bias, by_controls, smallest, planning.natural(stress), events)


def _check_sizes(planning: Planning) -> None:
    if planning.n_control == 1:
        raise InputError("One randomised control gives no variance.", "Enter 0 for a single-arm trial, or at least 2.")
    most_controls = max(planning.n_control, round(planning.n_treated * max(_CONTROL_SHARES)))
    if max(planning.n_treated + most_controls, LARGEST_TRIAL) + planning.n_external > limits.SIMULATED_PATIENTS:
        cause = f"The trials to be tried would have over {limits.SIMULATED_PATIENTS:,} patients in all."
        raise InputError(cause, "Enter smaller groups.")


def _stress_bias(scenario: Scenario, bound: float, unit: float) -> float:
    """The bias at which type I error is taken: the user's, or else the rule's bound, or else a usual one."""
    if scenario.ec_bias:
        return abs(scenario.ec_bias)
    # A bound on a risk is not on the scale of the simulated bias, which is a log odds ratio.
    if bound and scenario.outcome != "binary":
        return bound
    return _USUAL_BIAS * unit


def _by_bias(run: _Run, scenario: Scenario, nulls: dict[str, Scenario], biases: list[float]) -> pd.DataFrame:
    """A row per bias and estimand. Each has its type I error from its own null, since with a margin these differ."""
    distinct = list(dict.fromkeys(nulls.values()))
    every = run([unbiased.replace(ec_bias=bias) for unbiased in (scenario, *distinct) for bias in biases])
    table = every[every["scenario"] < len(biases)].copy()
    offsets = table["estimand"].map({name: (1 + distinct.index(null)) * len(biases) for name, null in nulls.items()})
    rows = list(zip(table["scenario"] + offsets, table["estimand"], strict=True))
    errors = every.set_index(["scenario", "estimand"]).loc[rows, ["rejection_rate", "rejection_rate_mcse"]]
    table[["type_one_error", "type_one_error_mcse"]] = errors.to_numpy()
    return table


def _resized(scenario: Scenario, name: str, n_treated: int) -> Scenario:
    """The planned allocation at another size. Without borrowing, a single-arm plan becomes a 1:1 trial."""
    allocation = scenario.n_control / scenario.n_treated or float(name == ADJUSTED_TRIAL)
    if name == ADJUSTED_TRIAL:
        scenario = scenario.replace(n_external=_FEWEST_EXTERNAL)
    return scenario.replace(n_treated=n_treated, n_control=max(round(n_treated * allocation), 2) if allocation else 0)


def _smallest_trials(
    run: _Run,
    null_of: Callable[[Scenario, str], Scenario],
    scenario: Scenario,
    planning: Planning,
    stress: float,
    fewest_adjusted: int,
) -> pd.DataFrame:
    """Each estimand's smallest trial, with its power and type I errors.

    Power is taken without bias, which could flatter it, and the biased error at the worse of ± the stress bias.
    """
    rows: list[dict[str, object]] = []
    for index, name in enumerate(ROWS):
        run_one = partial(run, 2 + index / 2, names=[name])
        fewest = min(_FEWEST_TREATED, scenario.n_treated)
        if name == ADJUSTED_TRIAL or planning.estimator == "augmented":
            fewest = max(fewest, fewest_adjusted)
        found = _search(run_one, partial(_resized, scenario, name), fewest, planning)
        if found is None:
            rows.append({"estimand": name})
            continue
        sized = _resized(scenario, name, found.size)
        without = null_of(sized, name)
        null = run_one([without.replace(ec_bias=bias) for bias in (0, -stress, stress)])
        worst = null.iloc[1 + null["rejection_rate"].iloc[1:].argmax()]
        rows.append(
            {
                "estimand": name,
                "n_treated": sized.n_treated,
                "n_control": sized.n_control,
                "size_mcse": found.relative_error,
                "power": found.power,
                "power_mcse": found.power_error,
                "type_one_error": null["rejection_rate"].iloc[0],
                "type_one_error_mcse": null["rejection_rate_mcse"].iloc[0],
                "biased_error": worst["rejection_rate"],
                "biased_error_mcse": worst["rejection_rate_mcse"],
            }
        )
    rates = [f"{name}{part}" for name in ("power", "type_one_error", "biased_error") for part in ("", "_mcse")]
    return pd.DataFrame(rows, columns=["estimand", "n_treated", "n_control", "size_mcse", *rates])


def _search(run: _Run, resize: Callable[[int], Scenario], fewest: int, planning: Planning) -> Smallest | None:
    def power_at(size: int) -> tuple[float, float]:
        result = run([resize(size)]).iloc[0]
        return result["power"], result["power_mcse"]

    if planning.has_nothing_to_find:
        return None
    per_treated = 1 + resize(1000).n_control / 1000
    start = max(planning.n_treated, fewest)
    return smallest_size(power_at, start, (fewest, max(int(LARGEST_TRIAL / per_treated), start)), planning.target_power)
