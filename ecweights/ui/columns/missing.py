"""Choosing what happens to missing values, and what the pages show of imputed ones."""

from collections.abc import Sequence

import streamlit as st

from ecweights.analysis.pipeline import Results
from ecweights.present.design import missing
from ecweights.ui import controls, display, stages
from ecweights.ui.workspace import workspace


def panel(results: Results, names: Sequence[str]) -> None:
    """On a page of estimates it shows what imputing costs in certainty, and elsewhere what it does to the design."""
    if not results.weighting.is_imputed:
        return
    if results.eligible.outcome is None:
        display.small(next(str(each) for each in results.findings if each.code == "imputed_without_outcome"))
    with display.folded("Imputed values") as is_open:
        if not is_open:
            return
        if results.effects:
            display.section(missing.variance_section(results, names))
        else:
            display.section(stages.section(missing.gaps_section, results))
            display.section(stages.section(missing.balance_range_section, results, names))


def selector() -> None:
    work = workspace()
    choices = {
        "exclude": "Exclude the patient (complete cases)",
        "impute": "Keep the patient, by multiple imputation",
        "indicator": "Keep the patient, with a missing-value indicator",
    }
    help_text = (
        "Patients who lack a time or an event are always excluded."
        if work.plan.event
        else "Imputation also fills in a missing outcome. The other choices exclude those patients."
    )
    options = controls.named_choices(choices)
    controls.setting(st.radio, "When a covariate is missing", "missing", **options, horizontal=True, help=help_text)
    if work.plan.missing == "impute":
        controls.setting(st.number_input, "Imputations", "imputations", min_value=2, max_value=200, step=10, width=200)
