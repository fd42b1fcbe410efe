"""The choice on Estimates of how to use the external controls. It changes the view, and not the plan."""

import streamlit as st

from ecweights.analysis.estimates.rule import adjusted_trial_plan, cautious_plan, count_sites
from ecweights.analysis.pipeline import Results
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.errors import InputError
from ecweights.plan import Plan
from ecweights.present.formats import percent
from ecweights.ui import display, stages, undo
from ecweights.ui.workspace import workspace

POOLED, CAUTIOUS, NONE = "Pooled, as in the paper", "Cautious", "None"
_MEANINGS = {
    POOLED: "each external control counts like one of the trial's own, once weighted. This takes them to be unbiased",
    CAUTIOUS: "the data decide how far to rely on them, and the interval allows for a bias",
    NONE: "the trial's own controls alone, with its arms adjusted for their covariates if it is large enough",
}


def choices(planned: Results) -> dict[str, Plan]:
    """The plan under each choice that applies to this study. The plan itself is always one of them."""
    plan, has_concurrent = planned.plan, bool(planned.cohort.sizes.concurrent)
    # The adjusted trial's estimator came with the choice of no external controls, and leaves with it.
    borrowing = plan.replace(estimator="weighting") if plan == adjusted_trial_plan(plan) else plan
    plans = {POOLED: borrowing.replace(borrowing="size", bias_bound=None)}
    if not (has_concurrent or planned.rule("ATT").uses_line):
        plans[POOLED] = plan  # Every share is the whole control arm.
    if cautious := cautious_plan(borrowing, has_concurrent, count_sites(planned.fits["ATT"])):
        plans[CAUTIOUS] = cautious
    if ADJUSTED_TRIAL in planned.fits:
        plans[NONE] = adjusted_trial_plan(plan)
    elif has_concurrent:
        plans[NONE] = plan.replace(borrowing=0.0, bias_bound=None, estimator="weighting")
    return plans if plan in plans.values() else {f"Planned: {_rule_name(plan)}": plan, **plans}


def _rule_name(plan: Plan) -> str:
    if plan.bias_bound is not None:
        return "bounded bias"
    if isinstance(plan.borrowing, str):
        return "by effective size" if plan.borrowing == "ess" else plan.borrowing
    return f"a share of {percent(plan.borrowing, 0)}"


def choose(planned: Results) -> Results:
    """Draw the choice, and return the results under it. It opens on the plan's rule each time that the page does."""
    plans = choices(planned)
    if len(plans) == 1:
        return planned
    own = next(name for name, plan in plans.items() if plan == planned.plan)
    meanings = [f"**{name}**: {meaning}." for name, meaning in _MEANINGS.items() if name in plans]
    chosen = st.segmented_control(
        "External controls",
        list(plans),
        default=own,
        required=True,
        key=f"external-controls-{own}",
        help="\n\n".join([*meanings, "Trying one does not change the plan."]),
    )
    try:
        return stages.results(plans.get(chosen, planned.plan))
    except InputError as error:
        display.notice(f"{error.cause} The plan's own estimates are shown.", "info")
        return planned


def offer_as_plan(shown: Results) -> None:
    """Say that the results in view are not the plan's, if so, and offer to make them that."""
    work = workspace()
    if shown.plan == work.plan:
        return
    text = "This is only a view: the other pages and the report follow the plan."
    if work.lock:
        text += " The lock records that it was shown."
    with st.container(horizontal=True, vertical_alignment="center"):
        display.notice(text, "info")
        st.button("Make this the plan", on_click=undo.change_to, args=(shown.plan,))
