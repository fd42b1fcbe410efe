"""What the Trial design page takes from the loaded files, and keeping its settings in step with them."""

from collections.abc import Hashable
from typing import NamedTuple

import pandas as pd

from ecweights.cohort.build import Cohort
from ecweights.cohort.guessing.guess import values_of
from ecweights.cohort.sources import find_column
from ecweights.errors import InputError
from ecweights.kinds import BINARY, CONTINUOUS, Kind, possible_kinds
from ecweights.plan import Plan, Stage
from ecweights.simulation.planning.registry import guess_registry, registry_cohort
from ecweights.simulation.planning.settings import Planning
from ecweights.simulation.planning.start import starting_point
from ecweights.ui import stages
from ecweights.ui.workspace import workspace

_START = "planning_start"


class Start(NamedTuple):
    """The settings that some `files` suggested. Those that the user has not changed since go on following the data."""

    files: Hashable = ()
    planning: Planning = Planning()


def has_registry_alone() -> bool:
    return list(workspace().files) == ["external"]


def registry_table() -> pd.DataFrame:
    if "external" not in workspace().files:
        raise InputError("This simulation was planned from a registry, which is not loaded.", "Upload it.", "files")
    return stages.joined("external").table()


def data_key(planning: Planning) -> Hashable:
    """A key that changes when the patients that `planning` draws on may."""
    work = workspace()
    if planning.registry:
        return repr((work.files.get("external"), planning.registry, work.plan.filters, work.outcomes_hidden))
    return stages.key(Stage.WEIGHTS)


def cohort_for(planning: Planning) -> Cohort | None:
    """The patients that `planning` draws on, or None if there are no external controls."""
    work = workspace()
    if registry := planning.registry:
        visible = registry.without_outcome() if work.outcomes_hidden else registry
        return work.remember("registry", data_key(planning), lambda: registry_cohort(registry_table(), visible))
    return stages.cohort() if len(work.files) == len(work.sources) or planning.own_covariates else None


def follow_data() -> Cohort | None:
    """Bring the settings into step with the data, and return the cohort that they draw on.

    New files start the settings afresh, unless these came with a loaded or locked plan.
    """
    work = workspace()
    old, files = work.views.get(_START, Start()), stages.files_key()
    is_fixed = work.pinned and work.simulated is not None
    if files != old.files and not is_fixed:
        old = work.views[_START] = Start(files)
        work.planning = Planning()
    if has_registry_alone() and not work.planning.registry:
        work.planning = work.planning.replace(registry=guess_registry(registry_table()))
    if (cohort := cohort_for(work.planning)) is None or is_fixed:
        return cohort
    plan = work.planning.registry or work.plan
    new = starting_point(cohort, plan, _kind(cohort, plan).name, has_trial=not work.planning.registry)
    # What hiding the outcomes has reset must not pass for the user's own edit.
    suggested = old.planning if work.planning.from_outcomes else old.planning.without_outcomes()
    work.planning = work.planning.following(suggested, new)
    work.views[_START] = Start(files, new)
    work.outcomes_seen |= cohort.outcome is not None
    return cohort


def _kind(cohort: Cohort, plan: Plan) -> Kind:
    """The kind of outcome. While it is hidden, all that is looked at is whether it holds many different numbers."""
    if cohort.outcome:
        return cohort.outcome.kind
    kinds = possible_kinds(plan)
    if BINARY not in kinds or not plan.outcome:
        return kinds[0]
    frame = registry_table() if has_registry_alone() else stages.frames()[0]
    column = find_column(frame, plan.outcome)
    is_yes_no = column and (values_of(frame, column, 2) or not pd.to_numeric(frame[column], "coerce").notna().any())
    is_binary = plan.event_value is not None or (is_yes_no and plan.types.get(plan.outcome) != "numeric")
    return BINARY if is_binary else CONTINUOUS
