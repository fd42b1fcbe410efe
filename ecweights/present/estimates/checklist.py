"""The checklist: for each estimand, which checks passed, which raised a caution, and which cannot be made."""

from collections.abc import Iterable, Sequence

import pandas as pd

from ecweights.analysis.pipeline import Results
from ecweights.checks.outcomes import do_controls_differ
from ecweights.core.estimator import ESTIMANDS
from ecweights.findings import Basis, Finding, grade
from ecweights.kinds import MEASURES
from ecweights.present.formats import joined
from ecweights.present.section import Section, Table
from ecweights.present.style import SIGNS
from ecweights.present.view import leading_measure

AGREEMENT, FOLLOW_UP, OTHER = "agreement of the controls", "follow-up", "other cautions"
HAZARDS = "proportional hazards"
_OF_WEIGHTS = {
    "overlap": ("extreme_weights", "no_counterpart", "no_weight", "out_of_reach"),
    "balance": ("imbalance",),
    "model fit": ("model_misfit", "many_terms", "scores_held_fixed"),
}
TOPICS = {
    **_OF_WEIGHTS,
    "missing values": (
        "many_missing",
        "left_out_differ",
        "blank_not_applicable",
        "much_imputed",
        "imputed_tables_fail",
    ),
    AGREEMENT: ("controls_disagree", "sites_differ"),
    FOLLOW_UP: (
        "beyond_follow_up",
        "short_follow_up",
        "entry_ignored",
        "few_at_risk",
        "dependent_censoring",
        "extreme_censoring_weights",
    ),
    HAZARDS: ("non_proportional_hazards",),
}
# By topic, or by code.
_REASONS = {
    "overlap": "poor overlap",
    "balance": "imbalance after weighting",
    "model fit": "a doubtful propensity model",
    "missing values": "missing values",
    AGREEMENT: "controls that disagree",
    FOLLOW_UP: "gaps in follow-up",
    HAZARDS: "a hazard ratio that changes over time",
    "few_events": "few events",
    "few_patients": "few patients",
    "arms_imbalanced": "arms that differ at baseline",
}
_NEEDS = {
    AGREEMENT: "Agreement needs concurrent controls and outcomes in view.",
    FOLLOW_UP: "Follow-up needs a time to event in view.",
}
PASSED, UNCHECKED, NOT_NEEDED = f"{SIGNS['ok']} passed", "cannot be checked", "not needed"


def topic_of(finding: Finding) -> str:
    return next((topic for topic, codes in TOPICS.items() if finding.code in codes), OTHER)


def known_reasons(findings: Iterable[Finding]) -> list[str]:
    """The findings in plain words, once each. Those of no topic are left out, unless they have words of their own."""
    reasons = (_REASONS.get(finding.code) or _REASONS.get(topic_of(finding)) for finding in findings)
    return list(dict.fromkeys(filter(None, reasons)))


def reasons_for(findings: Iterable[Finding]) -> str:
    """Why an estimate is in doubt, to follow "because of"."""
    return joined(known_reasons(findings)) or "a problem that the checks found"


def trust_in_each(results: Results, names: Sequence[str], measure: str = "") -> str:
    """Which estimands to distrust, if any. Only the worst grade gives its reasons, to keep a first screen short."""
    found = {name: results.cautions(name, measure) for name in names}
    sentences: list[str] = []
    for severity, advice, link in (("unreliable", "Do not quote {}", "or"), ("caution", "Read {} with caution", "and")):
        if whom := [name for name in names if grade(found[name]) == severity]:
            worst = (finding for name in whom for finding in found[name] if finding.severity == severity)
            reasons = "" if sentences else f", because of {reasons_for(worst)}"
            sentences.append(f"{advice.format(joined(whom, link))}{reasons}.")
    return " ".join(sentences)


def _state(results: Results, name: str, measure: str, topic: str) -> str:
    """One cell of the checklist."""
    severity = grade(finding for finding in results.cautions(name, measure) if topic_of(finding) == topic)
    if severity != "ok":
        return f"{SIGNS[severity]} {severity}"
    basis = results.basis(name)
    if (topic in _OF_WEIGHTS and Basis.WEIGHTS not in basis) or (topic == AGREEMENT and Basis.BORROWED not in basis):
        return NOT_NEEDED
    if topic in _OF_WEIGHTS and name in ESTIMANDS and not results.weighting.is_feasible(name):
        return UNCHECKED
    if topic == AGREEMENT:
        return _agreement(results, name, measure)
    if topic == FOLLOW_UP and not results.horizon:
        return UNCHECKED
    return "none" if topic == OTHER else PASSED


def _agreement(results: Results, name: str, measure: str) -> str:
    """Whether the controls agree. A rule that allows for disagreement raises no caution, which is not passing."""
    differences = results.effects.control_differences if results.effects else {}
    if not any(estimand == name and row["p_value"] >= 0 for (estimand, _), row in differences.items()):
        return UNCHECKED
    compared = next(offered for offered in results.measures if offered.name == measure)
    return "differ; allowed for" if do_controls_differ(results, name, compared) else PASSED


def checklist_section(results: Results, names: Sequence[str], measure: str = "") -> Section:
    measure = measure or (leading_measure(results).name if results.effects else "")
    compares_hazards = bool(measure) and MEASURES[measure].level == "hazard"
    topics = [topic for topic in (*TOPICS, OTHER) if topic != HAZARDS or compares_hazards]
    states = pd.DataFrame({name: [_state(results, name, measure, topic) for topic in topics] for name in names})
    states.insert(0, "Check", [topic.capitalize() for topic in topics])
    unchecked = [topic for topic, state in zip(topics, states[names[0]], strict=True) if state == UNCHECKED]
    footnote = " ".join(_NEEDS[topic] for topic in unchecked if topic in _NEEDS)
    sentence = "Passing is no proof: these checks can miss a bias, and cannot see what was not measured."
    return Section("What was checked?", sentence, tables=[Table("Checklist", states, states, footnote)])
