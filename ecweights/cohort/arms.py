"""Who is treated, who is a control, and who is neither."""

import re
from dataclasses import dataclass

import numpy as np

from ecweights import limits
from ecweights.arrays import CONCURRENT, EXTERNAL, TREATED, Flags, Integers
from ecweights.cohort import levels
from ecweights.cohort.columns import Cells
from ecweights.cohort.log import Log
from ecweights.cohort.sides import name_key
from ecweights.cohort.table import Table
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Basis, Question
from ecweights.plan import Plan, Value

OTHER_ARM = 3
_VAGUE_NAMES = ("a", "group")
ARM_NAME = (
    r"a|(act)?arm(s|cd)?|trt(\d\d)?[pa]?n?|treat(ed|ment)?|tx|rx|group|(treatment|study|trial)_(arm|group)|allocation"
)
_CONTROL_WORDS = frozenset(
    {"placebo", "control", "controls", "usual", "standard", "sham", "untreated", "comparator", "observation"}
    | {"external", "historical", "supportive", "soc", "bsc", "pbo", "ctr", "ctrl", "0", "no", "n", "false", "none"}
)
_FILLER_WORDS = frozenset(
    {"active", "alone", "arm", "as", "best", "care", "concurrent", "group", "matched", "matching", "of", "only"}
    | {"therapy", "treatment"}
)


@dataclass(frozen=True)
class ArmNames:
    """The user's own words for the arms, where they are words rather than codes."""

    treated: str = "Treated"
    control: str = "Control"


def assign_arms(table: Table) -> tuple[Integers, ArmNames]:
    """A group for every uploaded row; those of no comparison are excluded. A filter can remove an arm."""
    plan, groups = table.plan, np.where(table.in_trial, TREATED, EXTERNAL)
    if (name := plan.treatment) is None:
        message = "No treatment column is chosen: this is a single-arm analysis, with every trial patient as treated."
        table.log.note("single_arm", message)
        _check_single_arm(table)
        return groups, ArmNames()

    cells, eligible = table.all_cells(name, "trial"), table.kept("trial")
    arms = levels.distinct_values(cells.values[eligible], limits.LEVELS)
    if arms is None:
        raise InputError(f"{quoted(name)} has too many values to be the arm.", "Choose another.", "treatment")
    if not arms and plan.source:
        cause = f"{quoted(name)} is blank in all {cells.side.title}."
        raise InputError(cause, "Check the value that marks trial patients, and the treatment column.", "trial")
    treated, control = _choose_arms(name, arms, plan, table.log)
    blank = np.zeros_like(eligible)
    # Apart, so that a filtered-out "Screen failure" does not stop Y and Yes from being one arm.
    for rows in (np.flatnonzero(eligible), np.flatnonzero(~eligible)):
        is_treated, blank[rows] = levels.cells_among(cells.values.iloc[rows], [treated])
        is_control = levels.cells_among(cells.values.iloc[rows], [control] if control else [])[0]
        groups[rows] = np.select([is_treated, is_control], [TREATED, CONCURRENT], OTHER_ARM)
    other = groups[table.in_trial] == OTHER_ARM
    table.exclude({f"Missing {quoted(name)}": blank[eligible], "In another arm": other[eligible]}, ("trial",))

    external = table.uploaded["external"]
    if external.find(name) or name in external.pairs:
        (cells,) = table.column(name, Basis.EXTERNAL, ("external",))
        _exclude_treated(table, cells, _treated_externals(cells, arms, control, plan))
    else:  # The external file may record treatment under another name.
        remedy = f"If they were treated, pair that column with {quoted(name)}."
        _look_for_treated(table, treated, remedy, Question("external_columns", name, tuple(external.frame.columns)))
    coded = levels.is_yes_no([treated]) or treated.isdigit()
    return groups, ArmNames() if coded else ArmNames(treated, control or "Control")


def means_control(arm: str) -> bool:
    """The whole label must say so: "Drug + standard care" and "Tight glucose control" are treatments."""
    words = set(re.findall(r"[^\W_]+", levels.key(arm))) - _FILLER_WORDS
    return bool(words) and words <= _CONTROL_WORDS


def _is_arm_name(name: str) -> bool:
    return bool(re.fullmatch(ARM_NAME, name_key(name)))


def _check_single_arm(table: Table) -> None:
    """The files may record treatment although no column is chosen for it."""
    for name, typed in table.side("trial").unmapped(_is_arm_name):
        values = [] if name in table.plan.covariates else levels.distinct_values(typed, 4) or []
        if len(values) > 1:
            remedy = "If these are arms, choose it as the treatment column."
            table.log.warn("arms_ignored", f"{quoted(name)} holds {listed(values)}.", remedy)
        elif values and not means_control(values[0]):
            if table.uploaded["external"].find(name) and name_key(name) not in _VAGUE_NAMES:
                (cells,) = table.column(name, Basis.EXTERNAL, ("external",))
                _exclude_treated(table, cells, levels.cells_among(cells.values, values)[0])
            else:
                _look_for_treated(table, values[0], f"If they were treated, choose {quoted(name)} as the treatment.")


def _look_for_treated(table: Table, treated: str, remedy: str, question: Question | None = None) -> None:
    external = table.side("external")
    used = [external.find(name) for name in table.plan.covariates]
    for name, cells in external.unmapped(_is_arm_name):
        if name not in used and (count := int(levels.cells_among(cells, [treated])[0].sum())):
            found = f"{quoted(name)} is {quoted(treated)} for {counted(count, 'patient')} in {external.title}"
            message = f"{found}, who are analysed as controls."
            table.log.on(Basis.EXTERNAL).warn("externals_may_be_treated", message, remedy, question)


def _choose_arms(column: str, values: list[str], plan: Plan, log: Log) -> tuple[str, str | None]:
    holds = f"The treatment column {quoted(column)} holds {listed(values) or 'only blanks'}"

    def pick(wanted: list[Value], candidates: list[str], role: str) -> str:
        found = levels.among(candidates, wanted)
        if len(found) != 1:
            problem = f"no patient has {listed(wanted)}" if len(wanted) == 1 else f"it is not clear which is {role}"
            raise InputError(f"{holds}: {problem}.", f"Choose the {role} arm.", role)
        return found[0]

    treated = pick([plan.treated] if plan.treated is not None else [1, "true", "yes"], values, "treated")
    others = [value for value in values if value != treated]
    if plan.treated is None and not levels.is_yes_no(values):
        log.warn("treated_assumed", f"{holds}. {quoted(treated)} is taken as the treated arm.", "Choose it to confirm.")
    if plan.control is not None:
        return treated, pick([plan.control], others, "control")
    if len(others) > 1:
        raise InputError(f"{holds}.", "Choose the control arm; the other arms will be excluded.", "control")
    if not others:
        log.note("single_arm", f"Every trial patient is in the arm {quoted(treated)}: this is a single-arm analysis.")
    return treated, others[0] if others else None


def _treated_externals(cells: Cells, arms: list[str], control: str | None, plan: Plan) -> Flags:
    name, log, typed = cells.name, cells.log, levels.encode(cells.typed)[1]
    codes, texts = levels.encode(cells.values)
    is_active = levels.matching(texts, [arm for arm in arms if arm != control])

    def take_as_controls(what: str, is_sure: bool) -> None:
        remedy = "" if is_sure else "If they were treated, remove them with a row filter."
        message = f"{what}; they are taken as controls."
        log.warn("taken_as_controls", message, remedy, severity="note" if is_sure else "caution")

    if blanks := int((codes < 0).sum()):
        take_as_controls(f"{quoted(name)} is blank for {counted(blanks, 'external patient')}", not is_active.any())
    pairs = plan.external_levels.get(name, {})
    unknown = levels.others(levels.others(typed, arms), pairs)
    if control is None and levels.is_yes_no([*arms, *texts]):
        unknown = []
    # One unfamiliar word for everyone, such as "Usual care", is the control condition, unless the file is wrong.
    if unknown and len(set(levels.keys_of(texts))) == 1 and levels.key(unknown[0]) not in levels.YES:
        take_as_controls(f"The external patients' {quoted(name)} is {listed(unknown)}", means_control(unknown[0]))
    elif unknown or levels.among(typed, pairs):
        cause = f"{quoted(name)} is {listed(arms)} in the trial but {listed(typed)} in {cells.side.title}."
        question = Question("external_levels", name, tuple(typed[: limits.LEVELS]), tuple(arms))
        log.ask("arms_differ", cause, "Say which arm each external value stands for.", question, answered=not unknown)
    active: Flags = np.append(is_active, False)[codes]
    return active


def _exclude_treated(table: Table, cells: Cells, active: Flags) -> None:
    if active.any():
        cause = (
            f"By {quoted(cells.name)}, {counted(int(active.sum()), 'patient')} in {cells.side.title} had a trial "
            f"treatment ({cells.side.name_rows(active)}). Treated patients cannot be external controls."
        )
        remedy, answer = "Exclude them, or check that this is the right file.", table.plan.treated_externals
        question = Question("treated_externals", cells.name)
        cells.log.ask("treated_externals", cause, remedy, question, answered=answer == "exclude")
        table.exclude({"External patient who was treated": active}, ("external",))
