"""Who each target population is, in words that stay true when a mixture is chosen or trial patients are dropped."""

from ecweights.analysis.pipeline import Results
from ecweights.core.arrays import CONCURRENT, TREATED
from ecweights.present.style import IN_BRIEF, WHO


def trial_patients_dropped(results: Results) -> int:
    """How many patients of the compared arms a filter or trimming has removed."""
    chosen = [exclusion for exclusion in results.cohort.exclusions if exclusion.cause in ("filter", "trimmed")]
    return sum(exclusion.counts[TREATED] + exclusion.counts[CONCURRENT] for exclusion in chosen)


def those_who_remain(results: Results) -> str:
    """The trial's patients after some were dropped, to follow "patients like"."""
    left = results.cohort.sizes.trial
    return f"the {left:,} of the trial's {left + trial_patients_dropped(results):,} who remain"


def _shares(trial_share: float) -> tuple[str, str]:
    return f"{100 * trial_share:.3g}%", f"{100 * (1 - trial_share):.3g}%"


def who(name: str, results: Results) -> str:
    """A population in a phrase that can follow "that is"."""
    if name == "ATI" and results.plan.trial_share is not None:
        trial, external = _shares(results.plan.trial_share)
        return f"a chosen mixture, {trial} patients like the trial's and {external} like those in the external data"
    if name == "ATT" and trial_patients_dropped(results):
        return f"patients like {those_who_remain(results)}, in either arm"
    if name == "ATI" and trial_patients_dropped(results):
        return "everyone who remains in the trial and the external data, so the larger source counts for more"
    return WHO[name]


def in_brief(name: str, results: Results) -> str:
    """A population in a few words, for a figure's axis or a table's row."""
    if name == "ATI" and results.plan.trial_share is not None:
        trial, external = _shares(results.plan.trial_share)
        return f"{trial} trial, {external} external"
    if name == "ATT" and trial_patients_dropped(results):
        return f"the {results.cohort.sizes.trial:,} trial patients left"
    if name == "ATI" and trial_patients_dropped(results):
        return "all who remain in both"
    return IN_BRIEF[name]
