"""The Trial design page's inputs, and running a simulation that can be cancelled."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import streamlit as st

from ecweights import limits
from ecweights.effects.measures import MEASURES_OF
from ecweights.parallel import Progress
from ecweights.present.trial_design import RATIO_NAMES
from ecweights.simulation.planning import Outlook, plan_trial
from ecweights.simulation.populations import OwnPopulation
from ecweights.simulation.settings import Planning
from ecweights.ui import controls, display, stages
from ecweights.ui.workspace import workspace

Result = TypeVar("Result")
_LEVELS = {
    "continuous": "Control mean",
    "binary": "Control risk (0 to 1)",
    "survival": "Controls event-free (0 to 1)",
}


def _input(widget: Callable[..., Any], label: str, name: str, **options: Any) -> None:
    work = workspace()

    def save(value: Any) -> None:
        work.planning = work.planning.replace(**{name: value})

    controls.bound(widget, label, f"planning-{name}", getattr(work.planning, name), save, **options)


def _decimal(label: str, name: str, step: float = 0.05, **options: Any) -> None:
    _input(st.number_input, label, name, step=step, format="%g", **options)


def planning_inputs() -> None:
    work = workspace()
    planning = work.planning
    unit = RATIO_NAMES[planning.outcome]
    with st.container(horizontal=True):
        controls.bound(
            st.selectbox,
            "Outcome",
            "planning-outcome",
            planning.outcome,
            lambda outcome: setattr(work, "planning", work.planning.for_outcome(outcome)),
            **controls.named_choices({"continuous": "Continuous", "binary": "Binary", "survival": "Time to event"}),
        )
        _input(st.number_input, "Treated patients", "n_treated", min_value=2, step=10)
        _input(
            st.number_input, "Randomised controls", "n_control", min_value=0, step=10, help="0 for a single-arm trial."
        )
        _input(st.number_input, "External controls", "n_external", min_value=2, step=50)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _decimal(_LEVELS[planning.outcome], "control_level")
        if planning.outcome == "continuous":
            _decimal("Outcome SD", "outcome_sd")
        _decimal(f"Effect ({unit})", "effect", help="Treated against control, for the trial's average patient.")
        _decimal(
            "External shift (SD)",
            "shift",
            0.25,
            disabled=planning.own_covariates,
            help="How far a measured prognostic covariate differs in the external population. 2 is poor overlap.",
        )
        _decimal(
            f"Unmeasured bias ({int(planning.outcome != 'continuous')} is none)",
            "bias",
            help=f"External against trial controls who look alike, as a {unit}.",
        )
    with st.expander("More settings"):
        _more_inputs(planning)


def _more_inputs(planning: Planning) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _decimal(
            "Effect heterogeneity",
            "heterogeneity",
            help="The paper's φ: the change in effect per unit of each covariate, in outcome SDs or as a log ratio.",
        )
        _decimal(
            "Covariate strength",
            "prognosis",
            0.25,
            help="Each covariate's coefficient, in residual SDs or as a log ratio. The paper's is 1.",
        )
        _decimal("External variance ratio", "variance", 0.25, disabled=planning.own_covariates)
        _decimal("Target power", "target_power")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        rules = {planning.borrowing: str(planning.borrowing), "size": "By patients", "ess": "By effective size"}
        _input(
            st.selectbox,
            "External share (ω)",
            "borrowing",
            **controls.named_choices(dict(sorted(rules.items(), key=str))),
        )
        if planning.outcome == "survival":
            _decimal("Trial dropout (0 to 0.9)", "dropout")
            _decimal("External dropout", "ec_dropout")
        else:
            _input(
                st.selectbox, "Estimator", "estimator", options=["weighting", "augmented"], format_func=str.capitalize
            )
        if planning.outcome != "continuous":
            _input(
                st.selectbox,
                "Measure",
                "measure",
                **controls.named_choices({each.name: each.label for each in MEASURES_OF[planning.outcome]}),
            )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _input(
            st.number_input,
            "Simulated trials",
            "replicates",
            min_value=2,
            max_value=limits.SIMULATED_REPLICATES,
            step=500,
        )
        _input(st.number_input, "Seed", "seed", min_value=0, max_value=2**32 - 1)
        can_resample = bool(workspace().uploads) or planning.own_covariates
        _input(
            st.checkbox,
            "Resample my own covariates" + " (needs data)" * (not can_resample),
            "own_covariates",
            disabled=not can_resample,
            help="No outcome is read. Prognosis is assumed to follow the direction in which your two sources differ.",
        )
    display.small(
        f"Limits: {limits.SIMULATED_PATIENTS:,} patients a trial; {limits.SIMULATED_TOTAL:,} in all for one curve."
    )


def cancellable(text: str, work: Callable[[Progress], Result]) -> Result:
    """Clicking Cancel reruns the page, which stops `work` at its next report of progress."""
    slot = st.empty()
    slot.button("Cancel", icon=":material/stop:")
    try:
        with display.progress_bar(text) as progress:
            return work(progress)
    finally:
        slot.empty()


def _inputs(planning: Planning) -> Hashable:
    return planning.model_dump_json(), stages.key() if planning.own_covariates else None


def latest_outlook() -> Outlook | None:
    """The last simulation, unless it resampled covariates that have changed since."""
    work = workspace()
    return work.outlook[1] if work.outlook and work.simulated and work.outlook[0] == _inputs(work.simulated) else None


def run_planning(planning: Planning) -> Outlook:
    work, population = workspace(), None
    if planning.own_covariates:
        cohort = stages.cohort()
        population = OwnPopulation.of(cohort.covariates, cohort.sizes, work.plan)
    outlook = cancellable("Simulating trials", lambda progress: plan_trial(planning, population, progress))
    work.simulated, work.outlook = planning, (_inputs(planning), outlook)
    return outlook
