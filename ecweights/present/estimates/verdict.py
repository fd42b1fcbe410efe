"""The estimates in one breath: what the effect is, for whom, and how far to trust it."""

from collections.abc import Mapping, Sequence

import numpy as np

from ecweights.core.comparison import TRIAL_ONLY
from ecweights.present.estimates.checklist import topics_of, trust_in_each
from ecweights.present.estimates.margin import hypothesis, margin_caveat, margin_words, verdict
from ecweights.present.formats import NOT_ESTIMABLE, in_sentence, joined
from ecweights.present.style import POPULATIONS
from ecweights.present.view import EffectView

POSITIONS = {1: "lies above", 0: "includes", -1: "lies below"}


def headline(view: EffectView, names: Sequence[str]) -> str:
    """The result and how far to trust it. Without a primary estimand it speaks of all alike, and picks none."""
    if primary := view.results.plan.primary_estimand:
        result, trust = effect_sentence(view, primary), _trust_in_one(view, primary)
    elif all(view.rows.loc[name, "grade"] == "unreliable" for name in names):
        return _nothing_to_quote(view, names)
    else:
        result = _story(view, names)
        trust = trust_in_each(view.results, names, view.measure.name) or "No check raised a caution."
    return " ".join(filter(None, [result, margin_caveat(view.scale), trust]))


def _nothing_to_quote(view: EffectView, names: Sequence[str]) -> str:
    grave = [finding for name in names for finding in view.cautions(name) if finding.severity == "unreliable"]
    sentence = f"None of the estimates should be quoted as it stands: see {joined(topics_of(grave))}."
    if TRIAL_ONLY not in view.rows.index or view.rows.loc[TRIAL_ONLY, "grade"] == "unreliable":
        return sentence
    alone = view.scale.with_limits(view.rows.loc[TRIAL_ONLY])
    return f"{sentence} For the {view.quantity}, the trial alone gives {alone}, {view.direction}."


def effect_sentence(view: EffectView, name: str) -> str:
    row, scale, arms, measure = view.rows.loc[name], view.scale, view.arms, view.measure
    where = f"In the {POPULATIONS[name]} ({name})"
    if np.isnan(row["estimate"]):
        return f"{where}, the {in_sentence(measure.label)} is {NOT_ESTIMABLE}."
    if scale(row["estimate"]) == scale(measure.no_effect):
        size = f"about the same with {arms.treated} as with {arms.control}"
    elif measure.is_ratio:
        size = f"{scale(row['estimate'])} times as high with {arms.treated} as with {arms.control}"
    else:
        direction = "higher" if row["estimate"] > 0 else "lower"
        size = f"{scale(abs(row['estimate']))}{scale.unit} {direction} with {arms.treated} than with {arms.control}"
    # "3 lower" beside an interval of negative numbers needs the signed estimate between them.
    signed = f"difference {scale(row['estimate'])}, " if row["estimate"] < 0 else ""
    interval = f"{signed}{scale.interval_name} {scale.limits(row)}"
    return f"{where}, the {view.quantity} {_verb(view)} {size} ({interval}).{_against_null(view, name)}"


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


def _story(view: EffectView, names: Sequence[str]) -> str:
    """What the estimates that may be quoted say together."""
    rows, scale = view.rows.loc[list(names)].dropna(subset=["estimate", "ci_low"]), view.scale
    rows = rows[rows["grade"] != "unreliable"]
    if rows.empty:
        return f"The {in_sentence(view.measure.label)} has no interval in any population."
    sides = {side: [name for name, row in rows.iterrows() if scale.side(row) == side] for side in (1, -1, 0)}
    sides = {side: whom for side, whom in sides.items() if whom}
    low, high = rows["estimate"].min(), rows["estimate"].max()
    span = f"estimates {scale(low)} to" if scale(low) != scale(high) else "about"
    estimates = f"{span} {scale.short(high)}"
    if view.measure.margin is not None:
        return _story_of_margin(view, sides, estimates)
    is_one_size = rows["ci_low"].max() <= low and high <= rows["ci_high"].min()
    return _story_of_direction(view, sides, estimates, is_one_size, are_all_quoted=len(rows) == len(names))


def _story_of_direction(
    view: EffectView, sides: Mapping[int, Sequence[str]], estimates: str, is_one_size: bool, are_all_quoted: bool
) -> str:
    """Which way the effect goes. `sides` has the estimands whose intervals lie on each side of no effect."""
    arms = view.arms
    subject = f"with {arms.treated}, the {view.quantity} {_verb(view)}"
    words = {1: "higher", -1: "lower", 0: "not clearly different"}
    that = "those" if _verb(view) == "are" else "that"
    against = f"{f'from {that} with' if list(sides) == [0] else 'than with'} {arms.control}"
    (first, whom), *others = sides.items()
    if others:
        rest = joined([f"{words[side]} for {joined(estimands)}" for side, estimands in others])
        lead = "The estimates are close, but not equally clear" if is_one_size else "The stories differ"
        return f"{lead}: {subject} {words[first]} {against} for {joined(whom)}, but {rest}."
    lead = "The populations tell the same story" if is_one_size or 0 in sides else "The estimates vary only in size"
    who = f"{lead}:" if are_all_quoted else f"For {joined(whom)},"
    return f"{who} {subject} {words[first]} {against} ({estimates})."


def _story_of_margin(view: EffectView, sides: Mapping[int, Sequence[str]], estimates: str) -> str:
    """The verdicts on the margin. `sides` has the estimands whose intervals lie on each side of it."""
    scale = view.scale
    contrast = f"{'ratio of' if view.measure.is_ratio else 'difference in'} the {view.quantity} ({estimates})"
    opening = f"The {contrast} is judged against {margin_words(scale)}."
    if hypothesis(scale):
        verdicts = "; ".join(f"{verdict(scale, side)} for {joined(whom)}" for side, whom in sides.items())
        return f"{opening} Verdict on {view.arms.treated}: {verdicts}."
    positions = "; ".join(f"{POSITIONS[side]} it for {joined(whom)}" for side, whom in sides.items())
    return f"{opening} The interval {positions}."


def _trust_in_one(view: EffectView, name: str) -> str:
    topics = joined(topics_of(view.cautions(name)))
    return {
        "ok": f"No check raised a caution for {name}.",
        "caution": f"Read it with caution: see {topics}.",
        "unreliable": f"It is unreliable, so do not quote it: see {topics}.",
    }[view.rows.loc[name, "grade"]]
