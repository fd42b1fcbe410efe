"""The Trial design page's inputs, and running a simulation that can be cancelled."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import streamlit as st

from ecweights import limits
from ecweights.core.weights.methods import METHODS
from ecweights.errors import InputError, quoted, rounded
from ecweights.kinds import KINDS
from ecweights.parallel import Progress
from ecweights.present.estimates.margin import margin_meaning
from ecweights.present.formats import with_unit
from ecweights.present.planning.planning_words import RATIO_NAMES, rule_name, scale_of
from ecweights.simulation.planning.outlook import Outlook, plan_from_data, plan_trial
from ecweights.simulation.planning.settings import Planning
from ecweights.simulation.scenario import LEVEL_LIMITS, MOST_DROPOUT, MOST_SHIFT, VARIANCE_LIMITS
from ecweights.ui import controls, display
from ecweights.ui.planning import planning_data
from ecweights.ui.results.options import better_answers
from ecweights.ui.workspace import workspace

Result = TypeVar("Result")
_KINDS = {"continuous": "Continuous", "binary": "Binary", "survival": "Time to event"}
_LARGEST, _ABOVE_ZERO = 1e12, 1e-12
_POSITIVE = _ABOVE_ZERO, _LARGEST
_POINTS = -99, 99
# Together these two keep every simulated log ratio within a scenario's limits.
_RATIOS = 0.01, 100
_COEFFICIENTS = -5, 5


def _input(widget: Callable[..., Any], label: str, name: str, **options: Any) -> None:
    work = workspace()

    def save(value: Any) -> None:
        work.planning = work.planning.replace(**{name: value})

    controls.bound(widget, label, f"planning-{name}", getattr(work.planning, name), save, **options)


def _decimal(
    label: str,
    name: str,
    step: float = 0.05,
    within: tuple[float, float] = (-_LARGEST, _LARGEST),
    factor: int = 1,
    **options: Any,
) -> None:
    """A number that is typed as `factor` times its setting, and must be typed `within` a range."""
    work = workspace()
    value, (low, high) = getattr(work.planning, name), within

    def save(typed: float | None) -> None:
        if typed is not None and not low <= typed <= high:
            demand = "be above 0" if typed < low == _ABOVE_ZERO else f"lie between {rounded(low)} and {rounded(high)}"
            if typed < low == 0:
                demand = "not be negative"
            remedy = "It is a ratio, so 1 means none." if within == _RATIOS else "Enter another value."
            raise InputError(f"{quoted(label)} must {demand}.", remedy)
        work.planning = work.planning.replace(**{name: None if typed is None else round(typed / factor, 14)})

    # Only a widget whose default is None can be emptied.
    widget = partial(st.number_input, value=None) if "placeholder" in options else st.number_input
    shown = None if value is None else round(float(factor * value), 12)
    controls.bound(widget, label, f"planning-{name}", shown, save, step=step, format="%g", **options)


def _replacing(change: Callable[[Planning, Any], Planning]) -> Callable[[Any], None]:
    work = workspace()
    return lambda value: setattr(work, "planning", change(work.planning, value))


def _row() -> Any:
    return st.container(horizontal=True, vertical_alignment="bottom")


def _effects(planning: Planning) -> tuple[float, float]:
    """The range of an effect or a bias."""
    return (-_LARGEST, _LARGEST) if planning.outcome == "continuous" else _RATIOS


def main_inputs() -> None:
    """What a sample size depends on most, in a narrow column."""
    planning = workspace().planning
    unit = RATIO_NAMES[planning.outcome]
    with _row():
        save = _replacing(Planning.for_outcome)
        controls.bound(
            st.selectbox, "Outcome", "planning-outcome", planning.outcome, save, **controls.named_choices(_KINDS)
        )
        meaning = "Treated against control, for the average patient."
        _decimal(f"Effect ({unit.split(' in ')[0]})", "effect", within=_effects(planning), help=meaning)
    _outcome_inputs(planning)
    with _row():
        _input(st.number_input, "Treated patients", "n_treated", min_value=2, step=10)
        _input(st.number_input, "Randomised controls", "n_control", min_value=0, step=10)
    with _row():
        _input(st.number_input, "External controls", "n_external", min_value=2, step=50)
        _decimal("Target power (%)", "target_power", 5.0, (50, 99), 100)
    with _row():
        _rule_inputs(planning)


def _outcome_inputs(planning: Planning) -> None:
    with _row():
        if planning.outcome == "continuous":
            _decimal("Control mean", "control_level")
            _decimal("Outcome SD", "outcome_sd", within=_POSITIVE)
        elif planning.outcome == "binary":
            _decimal("Control risk (0 to 1)", "control_level", within=LEVEL_LIMITS)
        else:
            _decimal("Controls event-free (0 to 1)", "control_level", within=LEVEL_LIMITS)
            meaning = "The time at which that share is event-free. Use one unit for it, the accrual and the follow-up."
            _decimal("At time (horizon)", "horizon", 1.0, _POSITIVE, help=meaning)
    if KINDS[planning.outcome].is_timed:
        with _row():
            meaning = "The time over which patients enter, at an even rate. With 0, all are followed equally long."
            _decimal("Accrual time", "accrual", 1.0, (0, _LARGEST), help=meaning)
            meaning = "The time from the last patient's entry to the end of the trial."
            _decimal("Follow-up after it", "follow_up", 1.0, (0, _LARGEST), help=meaning, placeholder="The horizon")


def _rule_inputs(planning: Planning) -> None:
    offered = ("size", "ess", "adaptive", "bounded") if planning.n_control else ("size",)
    rules = {rule: rule_name(rule) for rule in (*offered, planning.borrowing)}
    save = _replacing(Planning.with_rule)
    controls.bound(
        st.selectbox, "Borrowing", "planning-borrowing", planning.borrowing, save, **controls.named_choices(rules)
    )
    if planning.borrowing == "adaptive":
        meaning = "How likely the team thinks it, beforehand, that the external controls have no bias."
        _decimal("Chance of no bias (%)", "prior_agreement", 5.0, (1, 99), 100, help=meaning)
        return
    bound = partial(_decimal, name="bias_bound", placeholder="None")
    meaning = "The largest bias in the external controls that the interval allows for"
    if planning.outcome == "continuous":
        bound("Bound on the bias", within=(0, _LARGEST), help=f"{meaning}, as a difference in means.")
    elif planning.outcome == "binary":
        bound(
            "Bias bound (points)",
            step=1.0,
            within=(0, 99),
            factor=100,
            help=f"{meaning}, in percentage points of risk.",
        )
    else:
        bound("Bound on the bias", within=_RATIOS, help=f"{meaning}, as a hazard ratio.")


def more_inputs(has_data: bool) -> None:
    planning = workspace().planning
    no_bias = 0 if planning.outcome == "continuous" else 1
    with _row():
        _margin_inputs(planning)
        _decimal("Confidence level (%)", "confidence", 5.0, (50, 99.99), 100)
    display.small(margin_meaning(scale_of(planning)))
    with _row():
        meaning = f"External against trial controls who look alike, as a {RATIO_NAMES[planning.outcome]}."
        _decimal(f"Unmeasured bias ({no_bias} is none)", "bias", within=_effects(planning), help=meaning)
        meaning = "The change in effect per unit of each covariate, in outcome SDs or as a log ratio."
        _decimal("Effect heterogeneity", "heterogeneity", within=_COEFFICIENTS, help=meaning)
        meaning = (
            "Each covariate's coefficient, in residual SDs or as a log ratio. It is not taken from your data. "
            "The stronger it is, the more the trial alone gains by adjusting."
        )
        _decimal("Covariate strength", "prognosis", 0.25, _COEFFICIENTS, help=meaning)
        if KINDS[planning.outcome].is_timed:
            meaning = "The chance of being lost before the horizon."
            _decimal("Trial dropout (0 to 0.9)", "dropout", within=(0, MOST_DROPOUT), help=meaning)
            _decimal("External dropout", "ec_dropout", within=(0, MOST_DROPOUT))
    with _row():
        weights = {name: method.label for name, method in METHODS.items() if method.is_refitted}
        _input(st.selectbox, "Weights", "propensity", **controls.named_choices(weights))
        _input(st.selectbox, "Estimator", "estimator", options=["weighting", "augmented"], format_func=str.capitalize)
        if not planning.own_covariates:
            meaning = "How far a measured prognostic covariate differs in the external population. 2 is poor overlap."
            _decimal("External shift (SD)", "shift", 0.25, (-MOST_SHIFT, MOST_SHIFT), help=meaning)
            _decimal("Its variance ratio", "variance", 0.25, VARIANCE_LIMITS)
        most = limits.SIMULATED_REPLICATES
        _input(st.number_input, "Simulated trials", "replicates", min_value=2, max_value=most, step=500)
        _input(st.number_input, "Seed", "seed", min_value=0, max_value=2**32 - 1)
        if has_data or planning.own_covariates:
            meaning = "Prognosis is assumed to follow the direction in which your two sources differ."
            _input(st.checkbox, "Resample my own covariates", "own_covariates", help=meaning)


def _margin_inputs(planning: Planning) -> None:
    """The measure, its better side and its margin, which is typed as it is shown."""
    if planning.outcome != "continuous":
        measures = {measure.name: measure.label for measure in KINDS[planning.outcome].measures}
        save = _replacing(lambda old, measure: old.replace(measure=measure, margin=None))
        controls.bound(
            st.selectbox, "Measure", "planning-measure", planning.measure, save, **controls.named_choices(measures)
        )
    answers = better_answers(KINDS[planning.outcome])
    save = _replacing(lambda old, better: old.replace(better=better))
    label = "Which is better for a patient?"
    controls.select(
        label, "planning-better", planning.better, list(answers), save, "Not stated", format_func=answers.get
    )
    scale = scale_of(planning)
    within = _RATIOS if scale.measure.is_ratio else _POINTS if scale.measure.is_probability else (-_LARGEST, _LARGEST)
    meaning = "For non-inferiority, enter the worst value of the measure that would be acceptable, with its sign."
    step = 1.0 if scale.measure.is_probability else 0.05
    _decimal(
        with_unit("Margin", scale.unit),
        "margin",
        step,
        within,
        scale.factor,
        help=meaning,
        placeholder="None: no effect",
    )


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
