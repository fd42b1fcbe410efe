"""The estimates in one breath: what the effect is, for whom, and how far to trust it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecweights.checks.borrowing import assumes_no_bias
from ecweights.present.borrowing.rule import bias_scale, bound_words
from ecweights.present.estimates.checklist import reasons_for
from ecweights.present.estimates.margin import hypothesis, margin_caveat, margin_words, verdict
from ecweights.present.formats import NOT_ESTIMABLE, in_sentence, joined, percent
from ecweights.present.view import EffectView
from ecweights.present.whom import those_who_remain, trial_patients_dropped

POSITIONS = {1: "lies above", 0: "includes", -1: "lies below"}
DEPENDS_ON_BORROWING = "depends on borrowing"
_WHERE = {
    "ATI": "Across both sources",
    "ATT": "In patients like the trial's",
    "ATO": "Where the two sources overlap",
    "ATEC": "In patients like the external ones",
}


def headline(view: EffectView, names: Sequence[str]) -> str:
    """The effect in the primary population, or else in the trial's; what it rests on; and any reason to doubt it."""
    main, has_primary = view.main, view.results.plan.primary_estimand is not None
    if has_nothing_to_quote(view, names):
        return _nothing_to_quote(view, names)
    others = "" if has_primary else _other_conclusions(view, names)
    basis = rests_on(view, main), _lost_by_borrowing(view)
    sentences = effect_sentence(view, main), margin_caveat(view.scale), *basis, _doubt(view, main), others
    return " ".join(filter(None, sentences))


def has_nothing_to_quote(view: EffectView, names: Sequence[str]) -> bool:
    """Whether every population's estimate is unreliable, and none is primary. The trial alone then leads."""
    is_unreliable = view.rows.loc[list(names), "grade"] == "unreliable"
    return view.results.plan.primary_estimand is None and bool(is_unreliable.all())


def _nothing_to_quote(view: EffectView, names: Sequence[str]) -> str:
    grave = [finding for name in names for finding in view.cautions(name) if finding.severity == "unreliable"]
    warning = f"Do not quote {joined(names, 'or')}, because of {reasons_for(grave)}."
    sentence = f"{warning} {rests_on(view, view.main)}".strip()
    if view.yardstick is None or view.rows.loc[view.yardstick, "grade"] == "unreliable":
        return sentence
    alone = replace(view.scale, interval_kind="CI").with_limits(view.rows.loc[view.yardstick])
    return f"{sentence} For the {view.quantity}, {view.yardstick_words} gives {alone}, {view.direction}."


def _lost_by_borrowing(view: EffectView) -> str:
    """That the trial alone is clear, where the ATT that borrows is not."""
    if view.main != "ATT" or view.yardstick is None or not view.results.omega("ATT", view.measure.name):
        return ""
    sides = _sides(view, ["ATT", view.yardstick])
    is_lost = sides.get("ATT") == 0 and sides.get(view.yardstick)
    return f"Without them, {view.yardstick_words} gives a clear result." if is_lost else ""


def effect_sentence(view: EffectView, name: str) -> str:
    row, scale, arms, measure = view.rows.loc[name], view.scale, view.arms, view.measure
    where = _where(view, name)
    if np.isnan(row["estimate"]):
        return f"{where}, the {in_sentence(measure.label)} is {NOT_ESTIMABLE}."
    if scale(row["estimate"]) == scale(measure.no_effect):
        size = f"about the same with {arms.treated} as with {arms.control}"
    elif measure.is_ratio:
        size = f"{scale(row['estimate'])} times as high with {arms.treated} as with {arms.control}"
    else:
        direction = "higher" if row["estimate"] > 0 else "lower"
        size = f"{scale(abs(row['estimate']))}{scale.unit} {direction} with {arms.treated} than with {arms.control}"
    return f"{where}, the {view.quantity} {_verb(view)} {size} ({_interval(view, name)}).{_against_null(view, name)}"


def _where(view: EffectView, name: str) -> str:
    """Whom an estimate is about. Filters and trimming narrow that."""
    results, where = view.results, _WHERE[name]
    if name == "ATI" and results.plan.trial_share is not None:
        where = f"In a mixture that is {percent(results.plan.trial_share, 0)} trial patients"
    if trial_patients_dropped(results):
        remaining = those_who_remain(results)
        return f"In patients like {remaining} (ATT)" if name == "ATT" else f"{where} ({name}, with {remaining})"
    return f"{where} ({name})" if results.weighting.kept.all() else f"{where} ({name}, after trimming)"


def _interval(view: EffectView, name: str) -> str:
    """The interval, to follow "3 lower". Its limits are in those words too, unless a signed margin comes next."""
    row, scale = view.rows.loc[name], view.scale
    limits = scale.limits(row)
    if not row["ci_low"] < 0:
        return f"{scale.interval_name} {limits}"
    if view.measure.margin is not None:
        return f"difference {scale(row['estimate'])}, {scale.interval_name} {limits}"
    low, high = limits.replace("−", "").split(" to ")
    words = f"{low} lower to {high} higher" if row["ci_high"] > 0 else f"{high} to {low} lower"
    return f"{scale.interval_name} {words}"


def _verb(view: EffectView) -> str:
    return "are" if view.measure.link == "logit" else "is"


def _against_null(view: EffectView, name: str) -> str:
    row = view.rows.loc[name]
    if np.isnan(row["ci_low"]):
        return ""
    side = view.scale.side(row)
    if view.measure.margin is None:
        return "" if side else " That could be no effect."
    position = f" The interval {POSITIONS[side]} {margin_words(view.scale)}"
    if hypothesis(view.scale) and row["grade"] != "unreliable":
        return f"{position}. Verdict on {view.arms.treated}: {verdict(view.scale, side)}."
    return f"{position}."


def depends_on_borrowing(view: EffectView, name: str) -> bool:
    """Whether this estimate reaches a conclusion that the cautious rule does not."""
    return bool(view.results.notes_on("depends_on_borrowing", name, view.measure.name))


def borrowing_note(view: EffectView, name: str) -> str:
    """What a forest plot says beside such an estimate."""
    return DEPENDS_ON_BORROWING if depends_on_borrowing(view, name) else ""


def rests_on(view: EffectView, name: str) -> str:
    """How much of the control arm is borrowed, and what the conclusion owes to that."""
    results, row = view.results, view.rows.loc[name]
    if not results.cohort.sizes.concurrent:
        return _single_arm(view, name)
    if np.isnan(row["ci_low"]):
        return ""
    if not results.reads_external_outcomes(name, view.measure.name):
        return "Nothing is borrowed: the control arm is the trial's own."
    share = f"External patients are {_share(results.omega(name, view.measure.name))} of the control arm"
    if depends_on_borrowing(view, name):
        return f"{share}, and the result is clear only if they are unbiased."
    if not assumes_no_bias(results, name):
        return f"{share}, and the interval allows for {_bias_allowed(view)}."
    if view.scale.side(row) and row["grade"] != "unreliable":
        return f"{share}, and the conclusion holds under the cautious rule too."
    return f"{share}, and are taken to be unbiased."


def _share(omega: float) -> str:
    """A share in percent, never rounded to none or all."""
    return "under 1%" if 0 < omega < 0.01 else "over 99%" if 0.99 < omega < 1 else percent(omega, 0)


def _bias_allowed(view: EffectView) -> str:
    bound = view.results.plan.bias_bound
    return "a bias in them" if bound is None else f"a bias of up to {bound_words(bound, bias_scale(view))}"


def _single_arm(view: EffectView, name: str) -> str:
    results = view.results
    sentence = "The trial has no controls of its own, so this rests wholly on the external ones"
    if results.rule(name).is_bayesian:
        return f"{sentence}. The interval allows for their sites' differences, but cannot see a bias that all share."
    if depends_on_borrowing(view, name):
        return f"{sentence}, and the result is clear only if they are unbiased."
    if results.rule(name).uses_line:
        return f"{sentence}. The interval allows for {_bias_allowed(view)}."
    return f"{sentence}."


def _doubt(view: EffectView, name: str) -> str:
    grade = view.rows.loc[name, "grade"]
    reasons = reasons_for(finding for finding in view.cautions(name) if finding.severity == grade)
    return {
        "ok": "",
        "caution": f"Read it with caution, because of {reasons}.",
        "unreliable": f"It is unreliable because of {reasons}, so do not quote it.",
    }[grade]


def _sides(view: EffectView, names: Sequence[str]) -> dict[str, int]:
    """On which side of the null each interval lies, for the estimates that may be quoted."""
    rows = view.rows.loc[list(names)].dropna(subset=["estimate", "ci_low"])
    return {str(name): view.scale.side(row) for name, row in rows.iterrows() if row["grade"] != "unreliable"}


def _other_conclusions(view: EffectView, names: Sequence[str]) -> str:
    """The populations in which the conclusion is another, so that the first sentence does not speak for all."""
    sides = _sides(view, names)
    if view.main not in sides:
        return ""
    by_side = {side: [name for name in sides if sides[name] == side] for side in POSITIONS if side != sides[view.main]}
    return " ".join(f"For {joined(whom)}, {_conclusion(view, side)}." for side, whom in by_side.items() if whom)


def _conclusion(view: EffectView, side: int) -> str:
    if hypothesis(view.scale):
        return f"the verdict is “{verdict(view.scale, side)}”"
    if view.measure.margin is not None:
        return f"the interval {POSITIONS[side]} the margin"
    if not side:
        return "there could be no effect"
    return f"the {view.measure.level} {_verb(view)} clearly {'higher' if side > 0 else 'lower'}"


def do_estimates_differ(view: EffectView, names: Sequence[str]) -> bool:
    """Whether one population's estimate lies outside another's interval, among those that may be quoted."""
    rows = view.rows.loc[list(_sides(view, names))]
    return bool(rows["estimate"].min() < rows["ci_low"].max() or rows["estimate"].max() > rows["ci_high"].min())
