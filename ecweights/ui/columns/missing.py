"""Choosing what happens to missing values, and what the pages show of imputed ones.

No other part of the interface asks whether values are imputed.
"""

from collections.abc import Sequence

import streamlit as st

from ecweights.analysis.pipeline import Results
from ecweights.kinds import kind_of
from ecweights.plan import Plan
from ecweights.present.design import missing
from ecweights.ui import controls, display, stages
from ecweights.ui.workspace import workspace


def panel(results: Results, names: Sequence[str]) -> None:
    """Show what imputing costs in certainty if there are estimates, and otherwise what it does to the design."""
    if not results.weighting.is_imputed:
        return
    if results.eligible.outcome is None:
        display.small(next(str(note) for note in results.findings if note.code == "imputed_without_outcome"))
    with display.folded("Imputed values") as is_open:
        if not is_open:
            return
        if results.effects:
            display.section(missing.variance_section(results, names))
        else:
            display.section(stages.section(missing.missing_values_section, results))
            display.section(stages.section(missing.balance_range_section, results, names))


def imputation_sentence(results: Results) -> str:
    """A sentence on how often missing values are imputed, or nothing if they are not."""
    return f"Missing values are imputed {results.plan.imputations} times." if results.weighting.is_imputed else ""


def hidden_outcome_sentence(plan: Plan) -> str:
    """A sentence on what awaits the patients whose hidden outcome turns out to be missing."""
    fate = "have it imputed" if plan.missing == "impute" and kind_of(plan).can_impute else "leave"
    return f"Patients whose outcome is missing will {fate} when outcomes are revealed."


def needs_seed(plan: Plan) -> bool:
    """Whether the treatment of missing values draws random numbers."""
    return plan.missing == "impute"


def selector() -> None:
    work = workspace()
    choices = {
        "exclude": "Exclude the patient (complete cases)",
        "impute": "Keep the patient, by multiple imputation",
        "indicator": "Keep the patient, with a missing-value indicator",
    }
    help_text = (
        "Imputation also fills in a missing outcome. The other choices exclude those patients."
        if kind_of(work.plan).can_impute
        else "Patients who lack a time or an event are always excluded."
    )
    options = controls.named_choices(choices)
    controls.setting(st.radio, "When a covariate is missing", "missing", **options, horizontal=True, help=help_text)
    if work.plan.missing == "impute":
        controls.setting(st.number_input, "Imputations", "imputations", min_value=2, max_value=200, step=10, width=200)
