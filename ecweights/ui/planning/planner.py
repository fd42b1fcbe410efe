"""The Trial design page's inputs, and running a simulation that can be cancelled."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import streamlit as st

from ecweights import limits
from ecweights.core.weights.methods import METHODS
from ecweights.kinds import KINDS
from ecweights.parallel import Progress
from ecweights.present.planning.planning_words import BOUNDS, RATIO_NAMES, rule_name
from ecweights.simulation.planning.outlook import Outlook, plan_from_data, plan_trial
from ecweights.simulation.planning.settings import Planning
from ecweights.ui import controls, display
from ecweights.ui.planning import planning_data
from ecweights.ui.workspace import workspace

Result = TypeVar("Result")
_KINDS = {"continuous": "Continuous", "binary": "Binary", "survival": "Time to event"}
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


def _decimal(label: str, name: str, step: float = 0.05, is_optional: bool = False, **options: Any) -> None:
    widget = partial(st.number_input, value=None, placeholder="None") if is_optional else st.number_input
    _input(widget, label, name, step=step, format="%g", **options)


def _replacing(change: Callable[[Planning, Any], Planning]) -> Callable[[Any], None]:
    work = workspace()
    return lambda value: setattr(work, "planning", change(work.planning, value))


def _row() -> Any:
    return st.container(horizontal=True, vertical_alignment="bottom")


def main_inputs() -> None:
    """What a sample size depends on most, in a narrow column."""
    planning = workspace().planning
    unit = RATIO_NAMES[planning.outcome]
    with _row():
        save = _replacing(Planning.for_outcome)
        controls.bound(
            st.selectbox, "Outcome", "planning-outcome", planning.outcome, save, **controls.named_choices(_KINDS)
        )
        _decimal(
            f"Effect ({unit.split(' in ')[0]})", "effect", help="Treated against control, for the average patient."
        )
    with _row():
        _decimal(_LEVELS[planning.outcome], "control_level")
        if planning.outcome == "continuous":
            _decimal("Outcome SD", "outcome_sd")
    with _row():
        _input(st.number_input, "Treated patients", "n_treated", min_value=2, step=10)
        _input(st.number_input, "Randomised controls", "n_control", min_value=0, step=10)
    with _row():
        _input(st.number_input, "External controls", "n_external", min_value=2, step=50)
        _decimal("Target power", "target_power")
    with _row():
        _rule_inputs(planning)


def _rule_inputs(planning: Planning) -> None:
    offered = ("size", "ess", "adaptive", "bounded") if planning.n_control else ("size",)
    rules = {rule: rule_name(rule) for rule in (*offered, planning.borrowing)}
    save = _replacing(Planning.with_rule)
    controls.bound(
        st.selectbox, "Borrowing", "planning-borrowing", planning.borrowing, save, **controls.named_choices(rules)
    )
    if planning.borrowing == "adaptive":
        _decimal("Prior agreement", "prior_agreement", help="The chance, beforehand, that the control groups agree.")
    else:
        meaning = (
            f"The largest bias in the external controls that the interval allows for, as a {BOUNDS[planning.outcome]}."
        )
        _decimal("Bound on the bias", "bias_bound", is_optional=True, help=meaning)


def more_inputs(has_data: bool) -> None:
    planning = workspace().planning
    no_bias = 0 if planning.outcome == "continuous" else 1
    with _row():
        _analysis_inputs(planning)
    with _row():
        _decimal(
            f"Unmeasured bias ({no_bias} is none)",
            "bias",
            help=f"External against trial controls who look alike, as a {RATIO_NAMES[planning.outcome]}.",
        )
        _decimal(
            "Effect heterogeneity",
            "heterogeneity",
            help="The change in effect per unit of each covariate, in outcome SDs or as a log ratio.",
        )
        _decimal(
            "Covariate strength",
            "prognosis",
            0.25,
            help="Each covariate's coefficient, in residual SDs or as a log ratio.",
        )
        if KINDS[planning.outcome].is_timed:
            _decimal("Trial dropout (0 to 0.9)", "dropout")
            _decimal("External dropout", "ec_dropout")
    with _row():
        if has_data or planning.own_covariates:
            _input(
                st.checkbox,
                "Resample my own covariates",
                "own_covariates",
                help="Prognosis is assumed to follow the direction in which your two sources differ.",
            )
        if not planning.own_covariates:
            meaning = "How far a measured prognostic covariate differs in the external population. 2 is poor overlap."
            _decimal("External shift (SD)", "shift", 0.25, help=meaning)
            _decimal("External variance ratio", "variance", 0.25)
        most = limits.SIMULATED_REPLICATES
        _input(st.number_input, "Simulated trials", "replicates", min_value=2, max_value=most, step=500)
        _input(st.number_input, "Seed", "seed", min_value=0, max_value=2**32 - 1)


def _analysis_inputs(planning: Planning) -> None:
    if planning.outcome != "continuous":
        measures = {measure.name: measure.label for measure in KINDS[planning.outcome].measures}
        save = _replacing(lambda old, measure: old.replace(measure=measure, margin=None))
        controls.bound(
            st.selectbox, "Measure", "planning-measure", planning.measure, save, **controls.named_choices(measures)
        )
    meaning = "For non-inferiority: the value of the measure that the interval must exclude. Give 10 points as 0.1."
    _decimal("Margin", "margin", is_optional=True, help=meaning)
    _decimal("Confidence level", "confidence", 0.01)
    weights = {name: method.label for name, method in METHODS.items() if method.is_refitted}
    _input(st.selectbox, "Weights", "propensity", **controls.named_choices(weights))
    _input(st.selectbox, "Estimator", "estimator", options=["weighting", "augmented"], format_func=str.capitalize)


def cancellable(text: str, work: Callable[[Progress], Result]) -> Result:
    """The result of `work`. Clicking Cancel reruns the page, which stops it at its next report of progress."""
    slot = st.empty()
    slot.button("Cancel", icon=":material/stop:")
    try:
        with display.progress_bar(text) as progress:
            return work(progress)
    finally:
        slot.empty()


def _inputs(planning: Planning) -> Hashable:
    return planning.model_dump_json(), planning_data.data_key(planning)


def latest_outlook() -> Outlook | None:
    """The last simulation, unless the data that it drew on have changed since."""
    work = workspace()
    return work.outlook[1] if work.outlook and work.simulated and work.outlook[0] == _inputs(work.simulated) else None


def run_planning(planning: Planning) -> Outlook:
    work, cohort = workspace(), planning_data.cohort_for(planning)
    run = partial(plan_from_data, planning, cohort, work.plan) if cohort else partial(plan_trial, planning, None)
    outlook = cancellable("Simulating trials", run)
    work.simulated, work.outlook = planning, (_inputs(planning), outlook)
    return outlook
