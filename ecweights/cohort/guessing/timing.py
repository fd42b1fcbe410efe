"""What names say of when a column was recorded, and of which event ends a time. They serve only for guesses."""

import re
from collections.abc import Sequence

from ecweights.cohort import names
from ecweights.cohort.names import is_named, words

# What no treatment changes, or what describes a patient on entering a study. The paper calls its covariates X.
_TRAIT = (
    r"x\d+|age(_at_onset)?|sex|gender|(fe)?male|race|ethnic(ity)?|black|hisp(anic)?|educ[a-z]*|marr(ied)?|marital"
    r"|height|weight|bmi|smok(er|ing)|meno(paus[a-z]+)?|diabet(es|ic)|stage|grade|histol(ogy)?|subtype|nodes|ecog"
    r"|strat(um|a)|site|region|country"
)
_TRAIT_IN_FULL = (
    rf"((is|patient|current|ever|tumou?r|disease|positive)_)?({_TRAIT})"
    r"(_?(n|cd|code|id|cat|group|band|gr\dn?|status|ps|years|yrs?|months|kg|lbs?|cm))?"
)
_AT_BASELINE = (
    r"(.*_)?(base(line)?|bl|screening|prior|previous|prev|history|hx|pre|pre(test|op|treatment))(_.*)?"
    r"|.*(baseline|[a-z_]0)|(bmi|[a-z]{4,})bl|.*_at_(diagnosis|dx|entry|enrol+ment|randomi[sz]ation|inclusion|index)"
)
_LATER = (
    r"(.*_)?(p?chg|change|diff|delta|from_base(line)?|post|after|final|last|follow_?up|outcome|endpoint)(_.*)?"
    r"|(.*_)?(death|died|dead|discharge)(_.*)?|.*(dt|dtm|dtc)|(.*_)?date(_.*)?|redcap_.*|.*_(complete|timestamp)"
)
_ENDPOINT = r"aval|(.*_)?(respon(se|der)|remission|relapsed?|recurrence|progression)(_.*)?"
_TIME = r"aval|.*time|(.*_)?(days|months|weeks|years)|time_to_.*|follow_?up.*|os|pfs|survival.*"
_NOT_A_TIME = r"(.*_)?age(_.*)?|.*(duration|since|pro(thrombin|time)|educ|pack|diag(nosis)?_?time).*"

_ENDING = r"(time|days|weeks|months|years|stat(us)?|event|cens(or(ed)?)?|cnsr)$"
_SAYS_NOTHING = (
    r"|aval|adt|tte|fu|follow(up)?|up|obs|to|from|until|in|of|or|the|at|first|last|end(ed)?|stop|exit|contact|seen|date"
    r"|flag|is|free|randomi[sz]ation|primary|outcome|endpoint|y|study"
)
_SYNONYMS = {
    "death": r"os|overall|surv.*|death|died|dead|deceased|alive|vital|mortality",
    "progression": r"pfs|ttp|prog.*",
    "relapse": r"rfs|dfs|rel|relaps.*|recur.*",
}


def is_from_baseline(name: str, columns: Sequence[str] = ()) -> bool:
    """Whether the name says baseline, or is a trait's. Beside weight_baseline, a plain weight is the later one."""
    spelled = words(name)
    if is_named(_LATER, spelled):
        return False
    if is_named(_AT_BASELINE, spelled):
        return True
    if not is_named(_TRAIT_IN_FULL, spelled):
        return False
    twins = names.named(rf"(base(line)?|bl|pre)_{spelled}|{spelled}_?(base(line)?|bl|pre|0)", map(words, columns))
    return not twins


def seems_later(name: str) -> bool:
    """Whether the name is plainly that of an outcome, a follow-up time, a date or a record's own bookkeeping."""
    if is_from_baseline(name):
        return False
    return is_named(f"{_LATER}|{_ENDPOINT}", words(name)) or names.is_follow_up(name) or bool(names.event_names([name]))


def is_time(name: str) -> bool:
    return (names.is_follow_up(name) or is_named(_TIME, words(name))) and not is_named(_NOT_A_TIME, words(name))


def event_ending(time: str, times: Sequence[str], events: Sequence[str]) -> str | None:
    """The one of `events` that ends `time`, or None if the names leave a doubt. `times` are the file's others."""
    if is_named("aval", time):
        return _only(names.named(names.CENSORING, events) or [event for event in events if not _subject(event)])
    if alike := [event for event in events if names.belong_together(time, event)]:
        return _only(alike)
    if alike := [event for event in events if _share_a_subject(time, event)]:
        return _only(alike)
    return _event_by_elimination(time, [other for other in times if other != time], events)


def _event_by_elimination(time: str, others: Sequence[str], events: Sequence[str]) -> str | None:
    """The one event that none of the other times claims. One with a plain name, such as "status", goes first."""
    unclaimed = [event for event in events if not any(_share_a_subject(other, event) for other in others)]
    plain = [event for event in unclaimed if not _subject(event)]
    if _subject(time):
        return None if others else _only(plain)
    return _only(plain or unclaimed)


def _only(found: Sequence[str]) -> str | None:
    return found[0] if len(found) == 1 else None


def _share_a_subject(time: str, event: str) -> bool:
    """As TimeToRecurrence and relapsed do, or by an initial, as dtime and death do."""
    of_time, of_event = _subject(time), _subject(event)
    if len(of_time) == 1 and len(initial := min(of_time)) == 1:
        return bool(of_event) and words(event).startswith(initial)
    return bool(of_time) and of_time == of_event


def _subject(name: str) -> set[str]:
    """What a time or an event is of. It is empty for a name such as "months" or "status"."""
    found = set()
    for word in words(name).split("_"):
        stem = re.sub(_ENDING, "", word)
        if not re.fullmatch(_SAYS_NOTHING, stem):
            found.add(next((term for term, pattern in _SYNONYMS.items() if re.fullmatch(pattern, stem)), stem))
    return found - {"death"} or found  # Progression-free survival ends with "progressed" as with "progressed or died".
