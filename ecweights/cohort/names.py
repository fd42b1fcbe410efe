"""What a column's name suggests. A name may raise a question or a first guess, but never changes a result."""

import re
from collections.abc import Iterable

ARM = r"a|(act)?arm(s|cd)?|trt(\d\d)?[pa]?n?|treat(ed|ment)?|tx|rx|group|(treatment|study|trial)_(arm|group)|allocation"
PATIENT_ID = (
    r"(u?subj(ect)?|pat(ient)?|pt|participant|record|person|case|p)?_?(id|identifier)(_?(no|nr|num|number))?"
    r"|(subj(ect)?|pat(ient)?|participant)(_?(no|nr|num|number|code))?|mrn|seqn|rownames"
)
ANY_ID = r".*(id|identifier|key|code|no|nr|num|number|#|name|pseudonym|barcode)"
CLUSTER = r".*(site|cent(re|er)|hosp|clinic|country|registry|match|pair|strat|famil|house).*|study(id)?|cohort|source"
IMPUTATION = r"_?(mi|imp|imputation)(_?(no|nr|num|number|m))?_?"
OCCASION = rf"a?visit(n|num|_no|_number|_name)?|param(cd)?|time_?point|redcap_event_name|tstart|{IMPUTATION}"
AGE = r"(.*_)?age(_(at_.*|y.*))?"
BASELINE = (
    r".*(base|screen|before|prior|initial|first_visit).*|pre_?(test|score|op|treat).*"
    r"|(.*_)?(bl|pre|start|0)(_.*)?|.*[a-z]0"
)
CENSORING = r".*(cnsr|(?<!li)cens).*"
ALIVE = r"(?!.*(discharg|dead|died|death))(.*alive.*|.*surviv(ed|or|es|ing).*|(.*_)?(living|lives)(_status|_at_.*)?)"
MAY_BE_ALIVE = r"(.*_)?(surv|survival|survive|live|ongoing|lost|ltfu)|.*free(_.*)?|(no|non|not|still|remains?)_.*"
EVENT = (
    r"cnsr|.*cens(or(ed)?)?|(.*_)?(event|status|stat)|died|dead|death|deceased|alive|surviv(ed|ing)"
    r"|relapsed?|recur|progress(ed|ion)|recurr(ed|ence)|fail(ed|ure)"
)
NOT_AN_EVENT = r".*(smok|marital|perform|ecog|hiv|baseline|her2|receptor|menopaus|employ|insur|consent).*"
_VISIT = r"(at_)?((weeks?|wk|w|months?|mo|m|days?|d|years?|yr|y|visit|v|t)_?)?0*[1-9]\d*(_?(w|m|d|y)[a-z]*)?"
_LATER = rf"{_VISIT}|post|after|final|end|last|follow_?up|fu|eo[st]"
_TIME_UNIT = r"(time|days|weeks|months|years)"
_SURVIVAL = r"(os|pfs|dfs|efs|rfs|surv(ival)?|(overall|[a-z]+_free)_survival|follow_?up)"
_ENDS_FOLLOW_UP = r"(.*_)?(death|died|dead|relaps|progress|recurr|fail|event|censor).*"
_FOLLOW_UP = (
    rf"{_TIME_UNIT}|tte|time_to_.*|{_SURVIVAL}|({_SURVIVAL}|fu)(_?(in_)?{_TIME_UNIT})+"
    rf"|{_TIME_UNIT}_((from|since)_.*_)?(to|until)_{_ENDS_FOLLOW_UP}"
)
_ENTRY = (
    r"(.*_)?(entry|entered|enter|enrol+(ed|ment)?|inclusion|(left_?|l)?trunc(at(ion|ed))?)(time|date|day|dt|age)?(_.*)?"
    r"|t_?start|t_?0|time_?0|(start|begin)_?(time|days?|weeks?|months?|years?)|time_?start|(obs|risk)[a-z]*_start.*"
    r"|.*_to_(sequencing|seq|test(ing)?|ngs|cgp|consent|registration|referral)(_.*)?"
)


def name_key(name: object) -> str:
    return re.sub(r"[\s_.]+", "_", str(name).strip().casefold())


def is_named(pattern: str, name: str | None) -> bool:
    return name is not None and bool(re.fullmatch(pattern, name_key(name)))


def named(pattern: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if is_named(pattern, name)]


def is_id_name(name: str) -> bool:
    return is_named(PATIENT_ID, name)


def is_entry_name(name: str, time: str) -> bool:
    """Whether it names a time of entry. An age at entry does only if the time is an age too; a weight never does."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
    if is_named(AGE, spaced) or is_named(".*_?age", spaced):
        return is_named(_ENTRY, spaced) and is_named(f"{AGE}|.*_?age", time)
    return is_named(_ENTRY, spaced) and not is_named(r"(?!(time|day|week|month|year|date)s?_).*_at_.*", spaced)


def words(name: str) -> str:
    """A descriptive name as lower-case words joined by "_", without a unit or remark in brackets."""
    spaced = re.sub(r"\(.*?\)|\[.*?\]|(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return "_".join(re.findall(r"[^\W_]+", spaced)).casefold()


def is_baseline_of(name: str, later: str) -> bool:
    """Whether `later` is `name` at a later visit, as fev1_w12 and post_fev1 are of fev1."""
    stem = re.escape(words(name))
    joint = "_" if stem[-1:].isdigit() else "_?"
    return is_named(rf"{stem}{joint}({_LATER})|({_LATER})_{stem}", words(later))


def is_follow_up(name: str) -> bool:
    return is_named(_FOLLOW_UP, words(name))


def may_end_follow_up(name: str) -> bool:
    """Whether a flag of this name, beside a follow-up time, is probably its event. Alone, it is too weak a sign."""
    is_history = is_named(rf"{BASELINE}|{NOT_AN_EVENT}|.*(history|previous|heart|renal|adverse).*", words(name))
    return is_named(_ENDS_FOLLOW_UP, words(name)) and not is_history


def event_names(names: Iterable[str]) -> list[str]:
    return [name for name in named(EVENT, names) if not is_named(NOT_AN_EVENT, name)]


def belong_together(time: str, event: str) -> bool:
    """Whether two names make a pair, as OS_MONTHS and OS_STATUS do, or failtime and failcens."""
    pair = f"{name_key(time)} {name_key(event)}"
    return bool(re.fullmatch(r"(.+?)_?(time|days|weeks|months|years)? \1_?(event|status|stat|cens.*|cnsr)", pair))


def are_opposites(first: str, second: str) -> bool:
    """Whether two names are opposites, as male and female are, or smoker and non_smoker."""
    short, long = sorted((re.sub(r"^(is|sex|gender)_", "", name_key(name)) for name in (first, second)), key=len)
    return bool(re.fullmatch(rf"(fe|wo|un|non?|not|never)[_-]?{re.escape(short)}", long))
