"""Who is treated, who is a control, and who is neither."""

import re
from dataclasses import dataclass

import numpy as np

from ecweights import limits
from ecweights.cohort import names
from ecweights.cohort.columns import Cells
from ecweights.cohort.log import Log
from ecweights.cohort.rows import CohortRows
from ecweights.cohort.values import blanks, levels
from ecweights.core.arrays import CONCURRENT, EXTERNAL, TREATED, Flags, Integers
from ecweights.errors import InputError, counted, listed, quoted
from ecweights.findings import Basis, Question
from ecweights.plan import Plan, Value, as_list

OTHER_ARM = 3
_USUAL_TREATED = (1, "true", "yes")
_MOST_UNCHOSEN_ARMS = 4  # A column with more values is unlikely to be an arm that was overlooked.
_VAGUE_NAMES = ("a", "group")
_NO_ARM = (
    r".*(scr(ee)?n|runin).*fail.*|failed(at)?(scr(ee)?n|runin).*|screenedout|sf|nottrt|unplan.*"
    r"|(not|non|never|un)(assi?gn|randomi[sz]|enrol|allocat|eligible|dosed|included).*"
    r"|(did)?not(meet|met|give).*(criteria|consent).*|(didnot|not?)consent.*"
    r"|(excluded|ineligible|withdr(awn|ew)|declined|refused).*"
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


def assign_arms(table: CohortRows) -> tuple[Integers, ArmNames]:
    """A group for every uploaded row; those of no comparison are excluded. A filter can remove an arm."""
    plan, groups = table.plan, np.where(table.in_trial, TREATED, EXTERNAL)
    if (name := plan.treatment) is None:
        message = "No treatment column is chosen: this is a single-arm analysis, with every trial patient as treated."
        table.log.note("single_arm", message)
        _check_single_arm(table)
        return groups, ArmNames()

    blanks.ask_about_flags(table.column(name, Basis.TRIAL, ("trial",)), "arm")
    cells, eligible = table.all_cells(name, "trial"), table.kept("trial")
    arms = levels.distinct_values(cells.values[eligible], limits.LEVELS)
    if arms is None:
        raise InputError(f"{quoted(name)} has too many values to be the arm.", "Choose another.", "treatment")
    if not arms and plan.source:
        cause = f"{quoted(name)} is blank in all {cells.origin.title}."
        raise InputError(cause, "Check the value that marks trial patients, and the treatment column.", "trial")
    treated, control = _choose_arms(name, arms, plan, table.log)
    blank = np.zeros_like(eligible)
    # Separately, so that a filtered-out "Screen failure" does not stop Y and Yes from being one arm.
    for rows in (np.flatnonzero(eligible), np.flatnonzero(~eligible)):
        is_treated, blank[rows] = levels.cells_among(cells.values.iloc[rows], treated)
        is_control = levels.cells_among(cells.values.iloc[rows], control)[0]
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
    coded = levels.is_yes_no(treated) or all(map(str.isdigit, treated))
    return groups, ArmNames() if coded else ArmNames(" or ".join(treated), " or ".join(control) or "Control")


def means_control(arm: str) -> bool:
    """Whether the whole label names a control. "Drug + standard care" and "Tight glucose control" do not."""
    words = set(re.findall(r"[^\W_]+", arm.casefold())) - _FILLER_WORDS
    return bool(words) and words <= _CONTROL_WORDS


def marks_controls(column: str) -> bool:
    """Whether a column's name, such as "placebo" or "is_control", says that 1 is not the treatment."""
    name = re.sub(r"^(is|got|on|received)_|_?(fl|flag|yn)$", "", names.name_key(column))
    return len(name) > 2 and means_control(name)


def _is_arm_name(name: str) -> bool:
    return names.is_named(names.ARM, name)


def _check_single_arm(table: CohortRows) -> None:
    """Looks for treatment that the files record although no column is chosen for it."""
    for name, typed in table.origin("trial").unmapped(_is_arm_name):
        values = [] if name in table.plan.covariates else levels.distinct_values(typed, _MOST_UNCHOSEN_ARMS) or []
        if len(values) > 1:
            remedy = "If these are arms, choose it as the treatment column."
            table.log.warn("arms_ignored", f"{quoted(name)} holds {listed(values)}.", remedy)
        elif values and not means_control(values[0]):
            if table.uploaded["external"].find(name) and names.name_key(name) not in _VAGUE_NAMES:
                (cells,) = table.column(name, Basis.EXTERNAL, ("external",))
                _exclude_treated(table, cells, levels.cells_among(cells.values, values)[0])
            else:
                _look_for_treated(table, values, f"If they were treated, choose {quoted(name)} as the treatment.")


def _look_for_treated(table: CohortRows, treated: list[str], remedy: str, question: Question | None = None) -> None:
    external = table.origin("external")
    used = [external.find(name) for name in table.plan.covariates]
    for name, cells in external.unmapped(_is_arm_name):
        if name not in used and (count := int(levels.cells_among(cells, treated)[0].sum())):
            found = f"{quoted(name)} is {listed(treated)} for {counted(count, 'patient')} in {external.title}"
            message = f"{found}, who are analysed as controls."
            table.log.on(Basis.EXTERNAL).warn("externals_may_be_treated", message, remedy, question)


def is_no_arm(value: str) -> bool:
    """Whether a value marks screen failures or the like, whom CDISC lists among the arms."""
    return bool(re.fullmatch(_NO_ARM, levels.key(value))) or (levels.is_unknown(value) and len(value) > 2)


def _choose_arms(column: str, values: list[str], plan: Plan, log: Log) -> tuple[list[str], list[str]]:
    """The column's values that mean treated, and those that mean control."""
    holds = f"The treatment column {quoted(column)} holds {listed(values) or 'only blanks'}"

    def pick(wanted: list[Value], candidates: list[str], role: str) -> list[str]:
        if absent := [arm for arm in wanted if not levels.among(candidates, [arm])]:
            problem = (
                f"{listed(absent)} is in both arms"
                if levels.among(values, absent)
                else f"no patient has {listed(absent)}"
            )
            raise InputError(f"{holds}: {problem}.", f"Choose the {role} arm.", role)
        return levels.among(candidates, wanted)

    if plan.treated is None:
        treated = _assume_treated(column, values, holds, log)
    else:
        treated = pick(as_list(plan.treated), values, "treated")
    others = [value for value in values if value not in treated]
    if plan.control is not None:
        return treated, pick(as_list(plan.control), others, "control")
    if unassigned := [value for value in others if is_no_arm(value)]:
        log.note("no_arm", f"Trial rows whose {quoted(column)} is {listed(unassigned)} are in neither arm.")
    others = [value for value in others if value not in unassigned]
    if len(others) > 1:
        raise InputError(f"{holds}.", "Choose the control arm; the other arms will be excluded.", "control")
    if not others:
        log.note("single_arm", f"The trial's only arm is {listed(treated)}, so this is a single-arm analysis.")
    return treated, others


def plainly_treated(column: str, values: list[str]) -> list[str]:
    """The yes of a yes/no column, unless its name suggests the controls. A plan need not say that it is treated."""
    is_plain = not marks_controls(column) and levels.is_yes_no(value for value in values if not is_no_arm(value))
    return levels.among(values, _USUAL_TREATED) if is_plain else []


def _assume_treated(column: str, values: list[str], holds: str, log: Log) -> list[str]:
    """The value 1, true or yes, for a plan that does not say which arm is treated."""
    treated = levels.among(values, _USUAL_TREATED)
    if len(treated) != 1:
        raise InputError(f"{holds}: it is not clear which is treated.", "Choose the treated arm.", "treated")
    if not plainly_treated(column, values):
        though = ", though the column's name suggests the controls" if marks_controls(column) else ""
        message = f"{holds}. {listed(treated)} is taken as the treated arm{though}."
        log.warn("treated_assumed", message, "Choose the treated arm.")
    return treated


def _treated_externals(cells: Cells, arms: list[str], control: list[str], plan: Plan) -> Flags:
    """Which external patients had one of the trial's active treatments."""
    name, log, typed = cells.name, cells.log, levels.encode(cells.typed)[1]
    codes, texts = levels.encode(cells.values)
    is_active = levels.matching(texts, [arm for arm in arms if arm not in control and not is_no_arm(arm)])

    def take_as_controls(what: str, is_sure: bool) -> None:
        remedy = "" if is_sure else "If they were treated, remove them with a row filter."
        message = f"{what}; they are taken as controls."
        log.warn("taken_as_controls", message, remedy, severity="note" if is_sure else "caution")

    if count := int((codes < 0).sum()):
        take_as_controls(f"{quoted(name)} is blank for {counted(count, 'external patient')}", not is_active.any())
    pairs = plan.external_levels.get(name, {})
    unknown = levels.others(levels.others(typed, arms), [*pairs, *plan.merged_levels.get(name, {})])
    if not control and levels.is_yes_no([*arms, *texts]):
        unknown = []
    # One unfamiliar word for everyone, such as "Usual care", is the control condition, unless the file is wrong.
    if unknown and len(set(levels.keys_of(texts))) == 1 and levels.key(unknown[0]) not in levels.YES:
        take_as_controls(f"The external patients' {quoted(name)} is {listed(unknown)}", means_control(unknown[0]))
    elif unknown or levels.among(typed, pairs):
        cause = f"{quoted(name)} is {listed(arms)} in the trial but {listed(typed)} in {cells.origin.title}."
        question = Question("external_levels", name, tuple(typed[: limits.LEVELS]), tuple(arms))
        log.ask("arms_differ", cause, "Say which arm each external value stands for.", question, answered=not unknown)
    active: Flags = np.append(is_active, False)[codes]
    return active


def _exclude_treated(table: CohortRows, cells: Cells, active: Flags) -> None:
    if active.any():
        cause = (
            f"By {quoted(cells.name)}, {counted(int(active.sum()), 'patient')} in {cells.origin.title} had a trial "
            f"treatment ({cells.origin.name_rows(active)}). Treated patients cannot be external controls."
        )
        remedy, answer = "Exclude them, or check that this is the right file.", table.plan.treated_externals
        question = Question("treated_externals", cells.name)
        cells.log.ask("treated_externals", cause, remedy, question, answered=answer == "exclude")
        table.exclude({"External patient who was treated": active}, ("external",))
