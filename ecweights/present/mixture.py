"""Who each target population is, in words that stay true when the trial's share of the ATI is chosen."""

from ecweights.plan import Plan
from ecweights.present.style import IN_BRIEF, WHO


def _shares(trial_share: float) -> tuple[str, str]:
    return f"{100 * trial_share:.3g}%", f"{100 * (1 - trial_share):.3g}%"


def who(name: str, plan: Plan) -> str:
    """A population in a phrase that can follow "that is"."""
    if name != "ATI" or plan.trial_share is None:
        return WHO[name]
    trial, external = _shares(plan.trial_share)
    return f"a chosen mixture, {trial} patients like the trial's and {external} like those in the external data"


def in_brief(name: str, plan: Plan) -> str:
    """A population in a few words, for a figure's axis or a table's row."""
    if name != "ATI" or plan.trial_share is None:
        return IN_BRIEF[name]
    trial, external = _shares(plan.trial_share)
    return f"{trial} trial, {external} external"
