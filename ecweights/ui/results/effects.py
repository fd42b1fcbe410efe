"""What the pages that show results share: choosing estimands and measures, and saying who is analysed."""

from collections.abc import Sequence

import streamlit as st

from ecweights.analysis.pipeline import Results
from ecweights.core.comparison import HEADLINE, NAIVE_POOLING
from ecweights.errors import InputError
from ecweights.present.design import cohort
from ecweights.present.style import weights_name
from ecweights.present.view import EffectView, leading_measure
from ecweights.present.whom import who
from ecweights.ui import controls, display, navigation, stages
from ecweights.ui.columns import missing
from ecweights.ui.results import decision
from ecweights.ui.workspace import workspace


def shown_estimands() -> list[str]:
    work = workspace()
    return [*HEADLINE, "ATEC"] if work.views.get("atec") or work.plan.primary_estimand == "ATEC" else list(HEADLINE)


def atec_switch() -> None:
    """Draw the switch for the fourth population, unless that is the primary one and so cannot be hidden."""
    if workspace().plan.primary_estimand != "ATEC":
        controls.switch("Show ATEC, the effect in patients like the external controls", "atec")


def choose_weights(names: Sequence[str]) -> str:
    choices = {name: weights_name(name) for name in (NAIVE_POOLING, *names)}
    return controls.view(st.segmented_control, "Weights", "weights", choices, help=_meanings(names))


def _meanings(names: Sequence[str]) -> str:
    results = stages.design()
    return "\n\n".join(f"**{name}**: {who(name, results)}." for name in names)


def choose_estimand() -> str:
    names, default = shown_estimands(), workspace().plan.primary_estimand or "ATT"
    choices = {name: name for name in names}
    return controls.view(st.segmented_control, "Target population", "estimand", choices, default, help=_meanings(names))


def outcomes_in_view() -> bool:
    """Whether outcomes are in view. If they are not, say why and offer the way on."""
    stages.cohort()
    work = workspace()
    if work.plan.outcome is None:
        raise InputError("No outcome is chosen, so there is nothing to estimate yet.", "Choose one.", "outcome")
    if work.outcomes_hidden:
        advice = (
            "The plan is locked."
            if work.lock
            else "Record the primary estimand and lock the plan before revealing them."
        )
        display.notice(f"Outcomes are hidden. {advice}", "info")
        if not work.lock:
            navigation.link("Report", "Record and lock the plan")
        decision.reveal_button()
    return not work.outcomes_hidden


def choose_measure(results: Results) -> EffectView:
    offered = {measure.name: measure for measure in results.measures}
    name = leading_measure(results).name
    if len(offered) > 1:
        labels = {measure.name: measure.label for measure in results.measures}
        name = controls.view(st.segmented_control, "Measure", "measure", labels, name)
    return EffectView(results, offered[name])


def who_is_analysed(results: Results, *remarks: str) -> None:
    sentences = cohort.who_is_analysed(results.cohort), missing.imputation_sentence(results), *remarks
    display.small(" ".join(filter(None, sentences)))
