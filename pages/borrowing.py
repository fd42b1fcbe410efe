from dataclasses import replace
from functools import partial

import streamlit as st

from ecweights.analysis.borrowing.rules_compared import bound_to_show
from ecweights.kinds import possible_kinds
from ecweights.plan import Stage
from ecweights.present import outcome_words
from ecweights.present.borrowing.gain import GAIN, gain_section
from ecweights.present.borrowing.rule import rule_timing
from ecweights.present.borrowing.rules_compared import ERROR_RATES, ESTIMATES, measured_error_rates, rules_section
from ecweights.present.borrowing.sites import site_shares_section, sites_section
from ecweights.present.borrowing.tipping import tipping_section
from ecweights.present.borrowing.worth import agreement_section
from ecweights.present.estimates import leave_out
from ecweights.present.estimates.checklist import trust_in_each
from ecweights.ui import controls, display, navigation, stages
from ecweights.ui.results import borrowing, effects, options
from ecweights.ui.workspace import workspace

work = workspace()
st.title("How much should we borrow?")
cohort = stages.cohort()
has_concurrent = bool(cohort.sizes.concurrent)

if cohort.outcome is None:
    beside, picture = st.columns([1, 3.2], gap="medium")
    with picture:
        estimand, design = effects.choose_estimand(), stages.design()
    with beside:
        if len(possible_kinds(work.plan)) > 1:
            options.measure_selector(cohort)  # It tells the unit of the bound.
        expected = borrowing.expected_rates(design, estimand)
    with picture:
        display.section(expected, heading=False)
    if work.plan.external_site:
        display.section(stages.section(site_shares_section, design, estimand))
    effects.outcomes_in_view()
elif effects.outcomes_in_view():
    top = st.container(horizontal=True, gap="medium")
    beside, picture = st.columns([1, 3.2], gap="medium")
    bound = borrowing.current_bound() or bound_to_show(cohort.outcome, None)
    with beside:  # Drawn before the fit, so that a choice which makes it fail can still be undone.
        borrowing.rule_input(has_concurrent, bound.value)
        unit = outcome_words.unit(cohort.outcome, work.plan)
        borrowing.bound_input(cohort.outcome.kind.bias_measure, unit, has_concurrent)
    with picture:
        results = stages.results()
    with top:
        pictures = {ESTIMATES: "Estimate", ERROR_RATES: "Error rates"}
        shown = controls.view(st.segmented_control, "Compare the rules by", "rules", pictures)
        estimand, view = effects.choose_estimand(), effects.choose_measure(results)

    if shown == ESTIMATES:
        with picture, display.progress_bar("Trying each rule") as progress:
            choices = stages.key(Stage.REPORT), estimand, view.measure, bound
            first = work.remember("rules", choices, partial(rules_section, view, estimand, bound, progress), keep=12)
    else:
        with beside:
            effect = borrowing.effect_input(view.measure, view.scale.unit.replace("percentage", "").strip())
        first = stages.section(measured_error_rates, view, estimand, bound, effect)
    with picture:
        doubt = trust_in_each(results, [estimand], view.measure.name)
        display.section(replace(first, warnings=[f"{doubt} Estimates says more."] if doubt else []), heading=False)
    effects.who_is_analysed(results)
    if timing := rule_timing(work.saved()):
        display.notice(f"The report will say: {timing}", "info")

    display.section(stages.section(tipping_section, view, estimand))
    if has_concurrent:
        display.section(stages.section(agreement_section, view, estimand))
    if work.plan.external_site:
        display.section(stages.section(sites_section, view, estimand))
    if has_concurrent:
        with display.folded(GAIN) as is_open:
            if is_open:
                display.section(stages.section(gain_section, view, estimand), heading=False)
    with display.folded(leave_out.TITLE) as is_open:
        if is_open:
            with display.progress_bar("Refitting") as progress:
                key = stages.key(Stage.REPORT), estimand, view.measure
                refit = partial(leave_out.leave_out_section, view, estimand, progress)
                display.section(work.remember("left out", key, refit, keep=12), heading=False)
    navigation.link("Report")
