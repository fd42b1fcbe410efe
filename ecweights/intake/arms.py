"""Who is treated, who is a control, and who is neither."""

from dataclasses import dataclass

import numpy as np

from ecweights import limits
from ecweights.arrays import CONCURRENT, EXTERNAL, TREATED, Flags, Integers
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.intake import levels
from ecweights.intake.log import Log, Question
from ecweights.intake.sides import Side
from ecweights.intake.variables import paired_levels
from ecweights.plan import Plan, Value

OTHER_ARM = 3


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
        return Arms(groups, ArmNames(), {})

    values = levels.distinct_values(trial.keeping(eligible[:in_trial]).cells(plan.treatment, log), limits.LEVELS)
    if values is None:
        raise InputError(f"{quoted(plan.treatment)} has too many values to be the arm.", "Choose another.", "treatment")
    treated, control = _choose_arms(plan.treatment, values, plan, log)
    cells = trial.cells(plan.treatment, log)
    is_treated, blank = levels.cells_among(cells, [treated])
    is_control = levels.cells_among(cells, [control] if control else [])[0]
    groups[:in_trial] = np.select([is_treated, is_control], [TREATED, CONCURRENT], OTHER_ARM)

    no_arm = np.pad(blank, (0, len(external.rows)))
    exclusions = {f"Missing {quoted(plan.treatment)}": no_arm, "In another arm": (groups == OTHER_ARM) & ~no_arm}
    if external.find(plan.treatment) or plan.treatment in external.pairs:
        active = _treated_externals(plan.treatment, external, eligible[in_trial:], values, control, plan, log)
        exclusions["External patient who was treated"] = np.pad(active, (in_trial, 0))
    coded = levels.is_yes_no([treated]) or treated.isdigit()
    return Arms(groups, ArmNames() if coded else ArmNames(treated, control or "Control"), exclusions)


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
    codes, typed = levels.encode(external.cells(column, log))
    texts = paired_levels(column, typed, plan, log)
    occurs = np.isin(np.arange(len(texts)), codes[eligible])
    is_active = levels.matching(texts, [arm for arm in arms if arm != control])
    decided = levels.matching(typed, plan.external_levels.get(column, {}))
    unknown = occurs & ~levels.matching(texts, arms) & ~decided
    if control is None and levels.is_yes_no([*arms, *texts]):
        unknown[:] = False
    names = [text for text, each in zip(typed, unknown, strict=True) if each]
    # One unfamiliar word for everyone, such as "Usual care", can only be the control condition.
    is_plain = occurs.sum() == 1 and not any(levels.key(name) in levels.YES for name in names)
    if names and is_plain:
        log.note(f"The external patients' {quoted(column)} is {listed(names)}; they are taken as controls.")
    elif names or decided.any():
        cause = f"{quoted(column)} is {listed(arms)} in the trial but {listed(typed)} in {external.title}."
        remedy = "Say which arm each external value stands for."
        question = Question("external_levels", column, cause, remedy, tuple(typed[: limits.LEVELS]), tuple(arms))
        log.ask(question, answered=not names)

    active: Flags = np.append(is_active, False)[codes] & eligible
    if active.any():
        cause = (
            f"By {quoted(column)}, {counted(int(active.sum()), 'patient')} in {external.title} had a trial treatment "
            f"({external.name_rows(active)}). Treated patients cannot be external controls."
        )
        question = Question("treated_externals", column, cause, "Exclude them, or check that this is the right file.")
        log.ask(question, answered=plan.treated_externals == "exclude")
    return active
