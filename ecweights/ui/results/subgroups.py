"""The parts of Estimates that repeat the analysis within subgroups."""

from collections.abc import Hashable, Sequence
from functools import partial

import streamlit as st

from ecweights.analysis.subgroups import cut_points, split
from ecweights.cohort.build import Cohort
from ecweights.errors import InputError, quoted
from ecweights.plan import Stage
from ecweights.present.estimates import subgroups as present
from ecweights.present.estimates.verdict import do_estimates_differ
from ecweights.present.section import Section
from ecweights.present.view import EffectView
from ecweights.ui import controls, display, navigation, stages
from ecweights.ui.results import effects
from ecweights.ui.workspace import workspace

_QUICK_TO_REFIT = 50_000  # Patients. With more, the refitting waits to be asked for.


def _key(view: EffectView) -> tuple[Hashable, ...]:
    """A key for work on the results in view, which need not be the plan's."""
    return stages.key(Stage.COHORT), view.results.plan.stage_key(Stage.ESTIMATES)


def why_they_differ(view: EffectView, names: Sequence[str]) -> None:
    """Draw the effect along a covariate. It is worked out if the estimates differ and that is quick, or on request."""
    results, differ = view.results, do_estimates_differ(view, names)
    is_quick = results.cohort.sizes.total <= _QUICK_TO_REFIT and results.weighting.method.is_refitted
    has_room = "curves" not in results.kind.sections  # Curves come first.
    title = present.WHY if differ else "Why might they differ?"
    with display.folded(title, differ and is_quick and has_room) as is_open, navigation.explaining_refusals():
        if is_open:
            display.section(why_section(view, names), heading=False)


def why_section(view: EffectView, names: Sequence[str]) -> Section:
    compute = partial(present.why_split, view, names)
    along = stages.further("why", (*_key(view), *names), "Estimating along the covariate", compute, keep=3)
    return stages.section(present.why_section, view, names, along)


def choose(cohort: Cohort) -> None:
    """Draw the choice of subgroups. It works while outcomes are hidden, so that they can be fixed in advance."""
    work = workspace()
    plan = work.plan
    offered = list(dict.fromkeys([*plan.covariates, *plan.subgroups]))
    controls.setting(
        st.pills,
        "Split by",
        "subgroups",
        options=offered,
        selection_mode="multi",
        format_func=lambda name: display.plain(plan.label(name)),
    )
    with st.container(horizontal=True):
        for variable in cohort.covariates:
            if variable.levels or variable.name not in plan.subgroups:
                continue
            cuts = plan.subgroup_cuts.get(variable.name) or cut_points(variable, cohort)
            controls.bound(
                st.text_input,
                f"Cut {display.plain(variable.label)} at",
                f"cuts-{variable.name}",
                "; ".join(f"{cut:.12g}" for cut in cuts),
                partial(_set_cuts, variable.name),
                width=260,
                help="Numbers with semicolons between them. Left empty, it is the trial's median.",
            )


def _set_cuts(name: str, text: str) -> None:
    try:
        cuts = [float(number) for number in text.replace(";", " ").replace("−", "-").split()]
    except ValueError:
        raise InputError(f"{quoted(text)} is not a list of numbers.", "Write them like this: 50; 62.5") from None
    workspace().set_entry("subgroup_cuts", name, cuts or None)


def panel(view: EffectView) -> None:
    work, results = workspace(), view.results
    choose(results.eligible)
    if not work.plan.subgroups:
        return
    estimand, splits = effects.choose_estimand(), []
    with navigation.explaining_refusals():
        for name in work.plan.subgroups:
            cuts = work.plan.subgroup_cuts.get(name, [])
            key, compute = (*_key(view), name, *cuts), partial(split, results, name, cuts)
            splits.append(stages.further("split", key, "Estimating in each subgroup", compute, keep=12))
        display.section(present.subgroups_section(view, splits, estimand, work.saved()), heading=False)
