"""The pipeline's stages for this session, each computed again only when its own inputs change."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from ecweights.analysis.design.weigh import WeightedCohort
from ecweights.analysis.estimates.outcome import fit_adjusted_trial
from ecweights.analysis.estimates.results import estimate_effects
from ecweights.analysis.estimates.rule import adjusted_trial_plan
from ecweights.analysis.estimates.stages import check_room_for, fit_outcomes, fit_weights
from ecweights.analysis.pipeline import Results
from ecweights.cohort.build import Cohort, build_cohort
from ecweights.cohort.join import Files, Joined, join_files
from ecweights.cohort.log import Log
from ecweights.core.comparison import Comparison
from ecweights.core.fit import OutcomeFit
from ecweights.errors import InputError
from ecweights.memory import check_room
from ecweights.parallel import Progress
from ecweights.plan import Plan, Source, Stage
from ecweights.present.section import Section
from ecweights.present.view import EffectView
from ecweights.reading import FileTable, load_table
from ecweights.ui import refit
from ecweights.ui.display import progress_bar
from ecweights.ui.workspace import workspace

Value = TypeVar("Value")
_VIEWS_KEPT = 2  # The choices for the external controls, besides the plan's own.


def files_key() -> Hashable:
    return tuple(record.model_dump_json() for record in workspace().files.values())


def key(stage: Stage) -> Hashable:
    """A key that changes exactly when the stage's result may."""
    return files_key(), workspace().visible_plan.stage_key(stage)


def table(source: Source, position: int = 0) -> FileTable:
    work = workspace()
    if work.uploads[source][position].is_on_trial:
        refit.try_reading_options(work, source, position)
    data, record = work.uploads[source][position].data, work.records(source)[position]
    key = record.model_dump_json(exclude={"patient_id"})
    return work.remember(f"{source}-{position}", key, lambda: load_table(data, record.name, record.reading))


def files(source: Source) -> Files:
    """The source's tables before they are joined, as `run_pipeline` takes them."""
    records = workspace().records(source)
    tables = [table(source, position).frame for position in range(len(records))]
    return Files(tables, [record.patient_id for record in records])


def joined(source: Source) -> Joined:
    """The source's files as one table, with a row for each patient."""
    work, given = workspace(), files(source)
    settings = work.plan.model_dump_json(include=Plan.fields_up_to(Stage.COHORT) - {"covariates", "labels"})
    key = work.files[source].model_dump_json(), settings
    return work.remember(f"{source}-joined", key, lambda: join_files(given.frames, source, work.plan, given.chosen_ids))


def frames() -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The trial's table and the external one. The plan is fitted to new files, unless it is pinned."""
    work = workspace()
    if absent := [source for source in work.sources if source not in work.uploads]:
        cause = "No data are loaded yet." if len(absent) == len(work.sources) else f"The {absent[0]} file is missing."
        raise InputError(cause, "Upload your files, or try an example.", "files")
    try:
        sources = [_with_rows_chosen(source) for source in work.sources]
    except InputError as error:
        raise InputError(error.cause, error.remedy, "files") from None
    identity = tuple(_identity(source) for source in sources)
    has_example_plan = work.example and work.mapped_to is None
    if identity != work.mapped_to and not work.pinned and not has_example_plan:
        refit.fit_plan(work, sources, [table("trial", position) for position in range(len(work.uploads["trial"]))])
    work.mapped_to = identity
    trial, *external = (source.table() for source in sources)
    return trial, external[0] if external else None


def _identity(found: Joined) -> Hashable:
    """What a plan is fitted to: the source's columns, and each file's contents and sheet."""
    records = workspace().records(found.source)
    return tuple(found.frame.columns), *((record.sha256, record.reading.sheet) for record in records)


def _with_rows_chosen(source: Source) -> Joined:
    """The joined source, unless a choice of rows is waiting. A pinned plan has settled what it does without."""
    work, found = workspace(), joined(source)
    may_skip = work.pinned or source in work.skips_repeats
    for repeats in found.repeats:
        if repeats.choices and (not may_skip or found.reads(repeats.waiting, work.visible_plan)):
            raise InputError(repeats.cause, "Choose the row to use on the Data page.")
    return found


def review() -> tuple[Cohort | InputError, Log]:
    """The cohort or why there is none, with every question that arose on the way."""
    trial, external = frames()
    if not workspace().holds("cohort", key(Stage.COHORT)):
        try:
            check_room(len(trial) + (0 if external is None else len(external)), len(workspace().plan.covariates))
        except InputError as error:
            return error, Log()  # Not remembered, since memory may come free.

    def build() -> tuple[Cohort | InputError, Log]:
        log = Log()
        try:
            return build_cohort(trial, external, workspace().visible_plan, log), log
        except InputError as error:
            return InputError(*error.args), log

    return workspace().remember("cohort", key(Stage.COHORT), build)


def cohort() -> Cohort:
    found = review()[0]
    if isinstance(found, InputError):
        raise InputError(*found.args)
    workspace().require_confirmed_roles()
    return found


def _remember(name: str, stage: Stage, plan: Plan, compute: Callable[[], Value]) -> Value:
    """A stage's value under `plan`. A plan that is only viewed shares the stages that it leaves alone."""
    work, identity = workspace(), (files_key(), plan.stage_key(stage))
    as_viewed = partial(work.remember, f"viewed-{name}", identity, compute, keep=_VIEWS_KEPT)
    if identity != key(stage):
        return as_viewed()
    was_viewed = work.holds(f"viewed-{name}", identity)  # And has since been made the plan.
    return work.remember(name, identity, as_viewed if was_viewed else compute)


def design(viewed: Plan | None = None) -> Results:
    """The results up to the weights, under the session's plan or a `viewed` one that has the same cohort."""
    patients, plan = cohort(), viewed or workspace().visible_plan

    identity = files_key(), plan.stage_key(Stage.WEIGHTS)
    if not any(workspace().holds(name, identity) for name in ("weighting", "viewed-weighting")):
        check_room_for(patients, plan)
    with progress_bar(f"Imputing and weighting {plan.imputations} tables") as progress:
        weighting = _remember("weighting", Stage.WEIGHTS, plan, lambda: fit_weights(patients, plan, progress))
    return _remember("design", Stage.REPORT, plan, lambda: Results(plan, patients, weighting.relabelled(plan), None))


def results(viewed: Plan | None = None) -> Results:
    """`design(viewed)`, with the effects and the adjusted trial alone if there is an outcome in view."""
    before = design(viewed)
    plan = before.plan
    if before.eligible.outcome is None:
        return before
    patients, weighting = before.eligible, before.weighting
    with progress_bar(f"Estimating in {plan.imputations} imputed tables") as progress:
        fits = _remember("fit", Stage.FIT, plan, lambda: fit_outcomes(patients, weighting, plan, progress))
    fits = fits | _adjusted_trial(before)
    with progress_bar(f"Bootstrapping {plan.replicates:,} replicates") as progress:
        effects = _remember("effects", Stage.ESTIMATES, plan, lambda: estimate_effects(fits, plan, progress))
    workspace().note_shown(plan)
    return _remember("results", Stage.REPORT, plan, lambda: replace(before, effects=effects))


def _adjusted_trial(before: Results) -> dict[str, OutcomeFit]:
    """The fit of the adjusted trial alone, with its bootstrap done. No borrowing rule or estimator changes it."""
    plan = before.plan

    def fit(progress: Progress) -> dict[str, OutcomeFit]:
        fits = fit_outcomes(before.eligible, before.weighting, plan, progress, fit_adjusted_trial)
        for name, fitted in fits.items():
            if fitted.bootstrap:
                fitted.bootstrap.prepare(fitted.endpoint.measures, Comparison(name).anchors, progress)
        return fits

    identity = files_key(), plan.stage_key(Stage.WEIGHTS), adjusted_trial_plan(plan).stage_key(Stage.FIT)
    with progress_bar("Adjusting the trial alone") as progress:
        return workspace().remember("adjusted-trial", identity, partial(fit, progress), keep=_VIEWS_KEPT)


def further(name: str, identity: Hashable, doing: str, compute: Callable[[Progress], Value], keep: int = 1) -> Value:
    """The remembered result of work that goes through the patients again, as subgroups and reports do.

    It needs as much room as the analysis, shows its progress, and stops with the page. A download button's own callable
    can do none of that, so give it only what is left to format.
    """
    work = workspace()
    if not work.holds(name, identity):
        check_room_for(cohort(), work.visible_plan)
    with progress_bar(doing) as progress:
        return work.remember(name, identity, partial(compute, progress), keep)


def section(build: Callable[..., Section], subject: EffectView | Results | WeightedCohort, *choices: Any) -> Section:
    """`build(subject, *choices)`, remembered under the subject's own plan and measure."""
    if isinstance(subject, WeightedCohort):
        about: Hashable = subject.plan.stage_key(Stage.WEIGHTS), subject.plan.stage_key(Stage.COHORT)
    elif isinstance(subject, Results):
        about = subject.plan.stage_key(Stage.REPORT), subject.effects is None
    else:
        about = subject.results.plan.stage_key(Stage.REPORT), subject.measure
    identity = files_key(), about, repr(choices)
    return workspace().remember(build.__qualname__, identity, lambda: build(subject, *choices), keep=6)
