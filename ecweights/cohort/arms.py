"""Who is treated, who is a control, and who is neither."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecweights import limits
from ecweights.arrays import CONCURRENT, EXTERNAL, TREATED, Flags, Integers
from ecweights.cohort import levels
from ecweights.cohort.log import Log, Question
from ecweights.cohort.sides import Side, name_key
from ecweights.cohort.variables import paired_levels
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.plan import Plan, Value

OTHER_ARM = 3
_TREATED_EXTERNAL = "External patient who was treated"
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


@dataclass(frozen=True, eq=False)
class Arms:
    """A group for every uploaded row, trial rows first, and the rows that belong to no comparison."""

    groups: Integers
    names: ArmNames
    exclusions: dict[str, Flags]


def assign_arms(trial: Side, external: Side, eligible: Flags, plan: Plan, log: Log) -> Arms:
    """Only the `eligible` rows decide which arms there are, so a filter can remove an arm."""
    in_trial = len(trial.rows)
    groups = np.repeat([TREATED, EXTERNAL], [in_trial, len(external.rows)])
    if plan.treatment is None:
        log.note("No treatment column is chosen: this is a single-arm analysis, with every trial patient as treated.")
        active = _check_single_arm(trial.keeping(eligible[:in_trial]), external, eligible[in_trial:], plan, log)
        return Arms(groups, ArmNames(), {_TREATED_EXTERNAL: np.pad(active, (in_trial, 0))})

    cells = trial.cells(plan.treatment, log)
    arms = levels.distinct_values(cells[eligible[:in_trial]], limits.LEVELS)
    if arms is None:
        raise InputError(f"{quoted(plan.treatment)} has too many values to be the arm.", "Choose another.", "treatment")
    if not arms and plan.source:
        cause = f"{quoted(plan.treatment)} is blank in all {trial.title}."
        raise InputError(cause, "Check the value that marks trial patients, and the treatment column.", "trial")
    treated, control = _choose_arms(plan.treatment, arms, plan, log)
    blank = np.zeros(in_trial, dtype=bool)
    # Apart, so that a filtered-out "Screen failure" does not stop Y and Yes from being one arm.
    for rows in (np.flatnonzero(eligible[:in_trial]), np.flatnonzero(~eligible[:in_trial])):
        is_treated, blank[rows] = levels.cells_among(cells.iloc[rows], [treated])
        is_control = levels.cells_among(cells.iloc[rows], [control] if control else [])[0]
        groups[rows] = np.select([is_treated, is_control], [TREATED, CONCURRENT], OTHER_ARM)

    no_arm = np.pad(blank, (0, len(external.rows)))
    exclusions = {f"Missing {quoted(plan.treatment)}": no_arm, "In another arm": (groups == OTHER_ARM) & ~no_arm}
    if external.find(plan.treatment) or plan.treatment in external.pairs:
        active = _treated_externals(plan.treatment, external, eligible[in_trial:], arms, control, plan, log)
        exclusions[_TREATED_EXTERNAL] = np.pad(active, (in_trial, 0))
    else:
        _check_unpaired_arms(plan.treatment, external.keeping(eligible[in_trial:]), treated, plan, log)
    coded = levels.is_yes_no([treated]) or treated.isdigit()
    return Arms(groups, ArmNames() if coded else ArmNames(treated, control or "Control"), exclusions)


def means_control(arm: str) -> bool:
    """The whole label must say so: "Drug + standard care" and "Tight glucose control" are treatments."""
    words = set(re.findall(r"[^\W_]+", levels.key(arm))) - _FILLER_WORDS
    return bool(words) and words <= _CONTROL_WORDS


def _is_arm_name(name: str) -> bool:
    return bool(re.fullmatch(ARM_NAME, name_key(name)))


def _check_single_arm(trial: Side, external: Side, eligible: Flags, plan: Plan, log: Log) -> Flags:
    """The files may record treatment although no column is chosen for it. Returns the treated external patients."""
    active = np.zeros_like(eligible)
    for name, cells in trial.unmapped(lambda name: _is_arm_name(name) and name not in plan.covariates):
        values = levels.distinct_values(cells, 4) or []
        if len(values) > 1:
            log.warn(f"{quoted(name)} holds {listed(values)}. If these are arms, choose it as the treatment column.")
        elif values and not means_control(values[0]):
            if external.find(name) and name_key(name) not in _VAGUE_NAMES:
                active |= eligible & levels.cells_among(external.cells(name, log), values)[0]
                _ask_to_exclude(name, external, active, plan, log)
                continue
            remedy = f"They are analysed as controls. If they were treated, choose {quoted(name)} as the treatment."
            for cause in _signs_of_treatment(external.keeping(eligible), values[0], plan):
                log.warn(f"{cause} {remedy}")
    return active


def _check_unpaired_arms(column: str, external: Side, treated: str, plan: Plan, log: Log) -> None:
    """The external file may record treatment under another name."""
    remedy = f"They are analysed as controls. If they were treated, pair that column with {quoted(column)}."
    for cause in _signs_of_treatment(external, treated, plan):
        log.warn(f"{cause} {remedy}")
        log.ask(Question("external_columns", column, cause, remedy, tuple(external.frame.columns)), answered=True)


def _signs_of_treatment(external: Side, treated: str, plan: Plan) -> Iterator[str]:
    used = [external.find(name) for name in plan.covariates]
    for name, cells in external.unmapped(_is_arm_name):
        if name not in used and (active := levels.cells_among(cells, [treated])[0]).any():
            patients = counted(int(active.sum()), "patient")
            yield f"{quoted(name)} is {quoted(treated)} for {patients} in {external.title}."


def _choose_arms(column: str, values: list[str], plan: Plan, log: Log) -> tuple[str, str | None]:
    holds = f"The treatment column {quoted(column)} holds {listed(values) or 'only blanks'}"

    def pick(wanted: list[Value], candidates: list[str], role: str) -> str:
        found = [text for text, match in zip(candidates, levels.matching(candidates, wanted), strict=True) if match]
        if len(found) != 1:
            problem = f"no patient has {listed(wanted)}" if len(wanted) == 1 else f"it is not clear which is {role}"
            raise InputError(f"{holds}: {problem}.", f"Choose the {role} arm.", role)
        return found[0]

    treated = pick([plan.treated] if plan.treated is not None else [1, "true", "yes"], values, "treated")
    others = [value for value in values if value != treated]
    if plan.treated is None and not levels.is_yes_no(values):
        log.warn(f"{holds}. {quoted(treated)} is taken as the treated arm: check that this is right.")
    if plan.control is not None:
        return treated, pick([plan.control], others, "control")
    if len(others) > 1:
        raise InputError(f"{holds}.", "Choose the control arm; the other arms will be excluded.", "control")
    if not others:
        log.warn(f"Every trial patient is in the arm {quoted(treated)}, so this is a single-arm analysis.")
    return treated, others[0] if others else None


def _treated_externals(
    column: str, external: Side, eligible: Flags, arms: list[str], control: str | None, plan: Plan, log: Log
) -> Flags:
    external = external.keeping(eligible)
    codes, typed = levels.encode(external.cells(column, log))
    texts = paired_levels(column, typed, plan, log)
    if blanks := int((codes < 0).sum()):
        tell = log.warn if levels.matching(texts, [arm for arm in arms if arm != control]).any() else log.note
        tell(f"{quoted(column)} is blank for {counted(blanks, 'external patient')}; they are taken as controls.")
    is_active = levels.matching(texts, [arm for arm in arms if arm != control])
    decided = levels.matching(typed, plan.external_levels.get(column, {}))
    unknown = ~levels.matching(texts, arms) & ~decided
    if control is None and levels.is_yes_no([*arms, *texts]):
        unknown[:] = False
    names = [text for text, each in zip(typed, unknown, strict=True) if each]
    # One unfamiliar word for everyone, such as "Usual care", is the control condition, unless the file is wrong.
    is_plain = len(set(levels.keys_of(texts))) == 1 and not any(levels.key(name) in levels.YES for name in names)
    if names and is_plain:
        tell = log.note if means_control(names[0]) else log.warn
        tell(f"The external patients' {quoted(column)} is {listed(names)}; they are taken as controls.")
    elif names or decided.any():
        cause = f"{quoted(column)} is {listed(arms)} in the trial but {listed(typed)} in {external.title}."
        remedy = "Say which arm each external value stands for."
        question = Question("external_levels", column, cause, remedy, tuple(typed[: limits.LEVELS]), tuple(arms))
        log.ask(question, answered=not names)

    active: Flags = np.append(is_active, False)[codes]
    _ask_to_exclude(column, external, active, plan, log)
    among_all = np.zeros_like(eligible)
    among_all[eligible] = active
    return among_all


def _ask_to_exclude(column: str, external: Side, active: Flags, plan: Plan, log: Log) -> None:
    if active.any():
        cause = (
            f"By {quoted(column)}, {counted(int(active.sum()), 'patient')} in {external.title} had a trial treatment "
            f"({external.name_rows(active)}). Treated patients cannot be external controls."
        )
        question = Question("treated_externals", column, cause, "Exclude them, or check that this is the right file.")
        log.ask(question, answered=plan.treated_externals == "exclude")
