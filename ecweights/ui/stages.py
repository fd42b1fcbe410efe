"""The pipeline's stages for this session, each computed again only when its own inputs change."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import pandas as pd

from ecweights.analysis import Results
from ecweights.cohort.build import Cohort, build_cohort
from ecweights.cohort.guess import guess_plan
from ecweights.cohort.log import Log
from ecweights.errors import InputError
from ecweights.fitting.estimates import estimate_effects
from ecweights.fitting.outcome import fit_outcome
from ecweights.fitting.weigh import weigh
from ecweights.plan import Plan, Source, Stage
from ecweights.present.section import Section
from ecweights.reading import Table, load_table
from ecweights.ui.display import progress_bar
from ecweights.ui.workspace import workspace


def key(stage: Stage = Stage.ESTIMATES) -> Hashable:
    """Changes exactly when the stage's result may."""
    work = workspace()
    files = tuple(record.model_dump_json() for record in work.files.values())
    return files, work.visible_plan.model_dump_json(include=Plan.fields_up_to(stage))


def table(source: Source) -> Table:
    upload = workspace().uploads[source]
    name, reading = upload.record.name, upload.record.reading
    return workspace().remember(source, upload.record.model_dump_json(), lambda: load_table(upload.data, name, reading))


def frames() -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The trial's table and the external one. New files get a freshly guessed plan, unless it is pinned."""
    work = workspace()
    if absent := [source for source in work.sources if source not in work.uploads]:
        cause = "No data are loaded yet." if len(absent) == len(work.sources) else f"The {absent[0]} file is missing."
        raise InputError(cause, "Upload your files, or try an example.", "files")
    try:
        tables = [table(source) for source in work.sources]
    except InputError as error:
        raise InputError(error.cause, error.remedy, "files") from None
    trial, external = tables[0].frame, None if work.combined else tables[1].frame
    identity = tuple(
        (record.sha256, each.options.sheet, tuple(each.frame.columns))
        for record, each in zip(work.files.values(), tables, strict=True)
    )
    if identity != work.mapped_to and not work.pinned and not (work.example and work.mapped_to is None):
        work.plan = guess_plan(trial, external).replace(labels=tables[0].labels)
    work.mapped_to = identity
    return trial, external


def review() -> tuple[Cohort | InputError, Log]:
    """The cohort or why there is none, with every question that arose on the way."""
    trial, external = frames()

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
    return found


def design() -> Results:
    """Everything up to the weights."""
    patients, work = cohort(), workspace()
    plan = work.visible_plan
    weighting = work.remember("weighting", key(Stage.WEIGHTS), lambda: weigh(patients.covariates, patients.sizes, plan))
    return work.remember("design", key(Stage.REPORT), lambda: Results(plan, patients, weighting, None))


def results() -> Results:
    """With effects, if there is an outcome in view."""
    before, work = design(), workspace()
    plan = before.plan
    if before.eligible.outcome is None:
        return before
    fits = work.remember("fit", key(Stage.FIT), lambda: fit_outcome(before.eligible, before.weighting, plan))
    with progress_bar(f"Bootstrapping {plan.replicates:,} replicates") as progress:
        effects = work.remember("effects", key(Stage.ESTIMATES), lambda: estimate_effects(fits, plan, progress))
    work.outcomes_seen = True
    return work.remember("results", key(Stage.REPORT), lambda: replace(before, effects=effects))


def section(build: Callable[..., Section], subject: Any, *choices: Any, stage: Stage = Stage.REPORT) -> Section:
    """`build(subject, *choices)`, where the subject is a result of that stage."""
    identity = key(stage), getattr(subject, "measure", None), repr(choices)
    return workspace().remember(build.__qualname__, identity, lambda: build(subject, *choices), keep=6)
