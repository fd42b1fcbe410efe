"""When the files change, the choices that still apply are kept, and the others are named."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from ecweights.cohort.guessing.carry_over import carry_over, follow_answers, forget_outdated
from ecweights.cohort.guessing.coding import codings
from ecweights.cohort.guessing.guess import guess_plan
from ecweights.cohort.guessing.parameter import parameter_words
from ecweights.cohort.join import Joined, redcap
from ecweights.cohort.sources import find_column
from ecweights.errors import InputError, quoted
from ecweights.plan import Plan, ReadOptions, Source, Tag, as_list
from ecweights.reading import FileTable, load_table
from ecweights.ui.workspace import Workspace

_GUESSED_COLUMNS = [role for role in Plan.tagged(Tag.COLUMN) if role not in ("entry", "external_site")]
_GUESSED = (*_GUESSED_COLUMNS, "trial", "treated", "control", "covariates")
_LAYOUT = ("encoding", "separator", "decimal", "header_row", "sheet")


def fit_plan(work: Workspace, sources: Sequence[Joined], trial_tables: Sequence[FileTable]) -> None:
    trial, external = sources[0], sources[1] if len(sources) > 1 else None
    refit, before = work.refit, work.plan
    refit.note_codings(before)
    chosen = refit.choices_in(before)
    choosing = [rule for source in sources for repeats in source.repeats for rule in repeats.filters]
    filters = [rule for rule in work.plan.filters if rule in choosing]
    guess = _first_plan(trial, external).replace(labels=_labels(trial, trial_tables), filters=filters)
    frames = trial.frame, external.frame if external else None
    carried, gone = carry_over(chosen, guess, *frames)
    work.plan, outdated, to_check = forget_outdated(carried, chosen, refit.codings, *frames)
    name_the_outcome(work, trial.frame)
    work.alternatives = {name: follow_answers(plan, before, work.plan) for name, plan in work.alternatives.items()}
    refit.chosen, refit.fitted, refit.dropped["plan"] = chosen, work.plan, [*gone, *outdated]
    refit.read_codings = partial(codings, *frames)
    _mark_guesses(work, frozenset(trial.frame.columns))
    _mark_to_check(work, to_check)


def name_the_outcome(work: Workspace, trial: pd.DataFrame) -> None:
    """Take the outcome's name and unit from ADaM's PARAM, once for each parameter. The user's own words stay."""
    proposed, before = parameter_words(trial, work.plan), work.views.get("parameter_words", {})
    if proposed != before and not (work.pinned or work.example):
        settings = (name for name in before | proposed if getattr(work.plan, name) in ("", before.get(name)))
        work.plan = work.plan.replace(**{name: proposed.get(name, "") for name in settings})
        work.views["parameter_words"] = proposed


def _mark_to_check(work: Workspace, columns: Sequence[str]) -> None:
    """Mark as guesses the roles of columns that have lost an answer, so that the user confirms them."""
    for name in columns:
        roles = (role for role in _GUESSED_COLUMNS if getattr(work.plan, role) == name)
        role = next(roles, "covariates")
        work.refit.guesses[role] = getattr(work.plan, role)


def _mark_guesses(work: Workspace, columns: frozenset[str]) -> None:
    """Mark the roles that were guesses, or that the new files brought. A new column may hold a trial's arms."""
    refit, plan = work.refit, work.plan
    guesses = {}
    for role in _GUESSED:
        value, known = getattr(plan, role), as_list(getattr(refit.chosen, role))
        if role in refit.guesses or any(item not in known for item in as_list(value)):
            guesses[role] = refit.guesses[role] if role in refit.guesses and as_list(value) == known else value
    if plan.treatment is None and (refit.chosen.treatment or not columns <= refit.trial_columns):
        guesses["treatment"] = None
    refit.guesses = {role: guess for role, guess in guesses.items() if guess not in (None, []) or role == "treatment"}
    refit.trial_columns = columns


def _labels(trial: Joined, tables: Sequence[FileTable]) -> dict[str, str]:
    if len(trial.names) <= 1:
        return tables[0].labels
    pairs = reversed(list(zip(tables, trial.names, strict=True)))
    return {names[name]: label for table, names in pairs for name, label in table.labels.items() if name in names}


def _first_plan(trial: Joined, external: Joined | None) -> Plan:
    """The plan guessed from the files. A REDCap covariate with several visits starts as its value at the first."""
    plain = [redcap.own_fields(source.frame) if source else None for source in (trial, external)]
    plan = guess_plan(*plain)
    covariates, pairs = [], {}
    for name in plan.covariates:
        first = redcap.at_first_visit(name)
        covariates.append(first if first in trial.frame else name)
        if external:
            found = find_column(external.frame, first)
            if bool(found) != (first in trial.frame):
                pairs[covariates[-1]] = found or find_column(external.frame, name) or name
    types = plan.types | {
        new: plan.types[old] for old, new in zip(plan.covariates, covariates, strict=True) if old in plan.types
    }
    patient_id = trial.id_columns[0] if trial.id_columns else plan.patient_id
    return plan.replace(covariates=covariates, external_columns=pairs, types=types, patient_id=patient_id)


def try_reading_options(work: Workspace, source: Source, position: int) -> None:
    """Keep the replaced file's layout for the new one, unless detection finds more of the plan's columns."""
    upload = work.uploads[source][position]
    name, inherited = upload.record.name, upload.record.reading
    detected = inherited.replace(**dict.fromkeys(_LAYOUT))
    plan = work.refit.choices_in(work.plan)
    wanted = [*plan.columns, *plan.external_columns.values()]

    def columns_found(options: ReadOptions) -> int:
        try:
            frame = load_table(upload.data, name, options).frame
        except InputError:
            return -1
        return sum(find_column(frame, column) is not None for column in wanted)

    fits = inherited == detected or columns_found(inherited) >= columns_found(detected)
    work.change_file(source, position, reading=inherited if fits else detected)
    if not fits:
        options = ", ".join(option.replace("_", " ") for option in _LAYOUT if getattr(inherited, option) is not None)
        sentence = f"What you chose for the old file ({options}) does not fit {quoted(name)}, and is detected afresh."
        work.refit.dropped.setdefault(source, []).append(sentence)
