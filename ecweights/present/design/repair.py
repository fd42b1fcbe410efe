"""What a repair or a remedy will do, in words, before it is applied."""

from collections.abc import Sequence

from ecweights.analysis.pipeline import Results
from ecweights.analysis.repair import Repair
from ecweights.core.arrays import EXTERNAL
from ecweights.errors import counted
from ecweights.present.estimates.checklist import reasons_for
from ecweights.present.formats import effective, joined, number
from ecweights.present.settings import changes_text


def repair_text(repair: Repair, shown: Sequence[str]) -> str:
    """What it changes, where the estimand ends, and which of the estimands that are shown it makes worse."""
    name, stages = repair.estimand, (repair.before, repair.after)
    worth_before, worth_after = (effective(stage.weighting.effective_sizes(name)[EXTERNAL]) for stage in stages)
    left = repair.after.cautions(name)
    sentences = [
        f"It will {changes_text(repair.before.plan, repair.after.plan, ', and ')}.",
        f"It will still be in doubt, because of {reasons_for(left)}."
        if left
        else "That clears the cautions on its weights.",
        f"The largest SMD is then {number(abs(repair.after.weighting.worst_balance(name)['smd']), 2)}, "
        f"and the external controls count as {worth_after} patients instead of {worth_before}.",
        *_harm(repair, [other for other in repair.worsened if other in shown]),
    ]
    return " ".join(filter(None, sentences))


def _harm(repair: Repair, worsened: Sequence[str]) -> list[str]:
    unsolved = [name for name in worsened if not repair.after.weighting.is_feasible(name)]
    others = [name for name in worsened if name not in unsolved]
    return [
        f"It leaves {joined(unsolved)} with no estimate." if unsolved else "",
        f"It adds to the cautions on {joined(others)}." if others else "",
    ]


def dropping_text(before: Results, after: Results) -> str:
    """How many of the trial's patients a remedy leaves out, if any."""
    present, remaining = before.cohort.sizes.trial, after.cohort.sizes.trial
    if remaining >= present:
        return ""
    whom = "randomised patient" if before.cohort.sizes.concurrent else "trial patient"
    return (
        f"This drops {present - remaining:,} of the {counted(present, whom)}. "
        f"The estimates are then about the {remaining:,} who remain, and no longer about the trial as enrolled."
    )
