"""Several analyses of the same files, side by side."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ecweights.analysis.alternatives import has_same_outcome
from ecweights.analysis.pipeline import Results
from ecweights.core.estimator import ESTIMANDS
from ecweights.errors import InputError, listed
from ecweights.findings import grade
from ecweights.plan import Plan
from ecweights.present.design.cohort import who_is_analysed
from ecweights.present.estimates.verdict import borrowing_note
from ecweights.present.forest import forest
from ecweights.present.formats import NOT_ESTIMABLE, Scale, effective, joined, number
from ecweights.present.section import Section, Table
from ecweights.present.settings import changes_text
from ecweights.present.style import GRADE_WORDS
from ecweights.present.view import EffectView, effect_views

PRESENT = "Present analysis"


@dataclass(frozen=True, eq=False)
class Effect:
    """One measure's estimates. Two analyses share an axis only if they have the same `quantity` and `contrast`."""

    rows: pd.DataFrame
    scale: Scale
    quantity: str
    contrast: str

    @classmethod
    def of(cls, view: EffectView) -> "Effect":
        rows = view.rows.assign(note=[borrowing_note(view, name) for name in view.rows.index])
        return cls(rows, view.scale, view.quantity, view.contrast)


@dataclass(frozen=True, eq=False)
class Digest:
    """What a comparison needs of one analysis. It holds no patient's data, so many can be kept.

    `effects` has the leading measure first. `who` gives the reason if the analysis was refused.
    """

    who: str
    design: dict[str, dict[str, float | str]] = field(default_factory=dict)
    effects: dict[str, Effect] = field(default_factory=dict)

    @classmethod
    def of(cls, analyse: Callable[[], Results]) -> "Digest":
        try:
            results = analyse()
        except InputError as error:
            return cls(f"Refused: {error.cause}")
        return cls.of_results(results)

    @classmethod
    def of_results(cls, results: Results) -> "Digest":
        weighting = results.weighting
        design: dict[str, dict[str, float | str]] = {
            name: {
                "external_ess": np.nan if results.plan.borrows_nothing else weighting.effective_sizes(name)[2],
                "largest_smd": abs(weighting.worst_balance(name)["smd"]),
                "grade": grade(results.cautions(name)),
            }
            for name in ESTIMANDS
        }
        effects = {view.measure.name: Effect.of(view) for view in effect_views(results)}
        return cls(who_is_analysed(results.cohort), design, effects)

    def effect(self, measure: str) -> Effect | None:
        return self.effects.get(measure) or next(iter(self.effects.values()), None)

    def row(self, estimand: str, measure: str) -> dict[str, float | str]:
        effect = self.effect(measure)
        numbers = effect.rows.loc[estimand].drop(["caution", "note"]).to_dict() if effect else {}
        return {"external_ess": np.nan, "largest_smd": np.nan, **self.design.get(estimand, {}), **numbers}

    def cells(self, estimand: str, measure: str) -> dict[str, str]:
        if not self.design:
            return {}
        row, effect = self.row(estimand, measure), self.effect(measure)
        external_ess = float(row["external_ess"])
        cells = {
            "External ESS": "none borrowed" if np.isnan(external_ess) else effective(external_ess),
            "Largest SMD": number(float(row["largest_smd"]), 2),
        }
        if effect:
            cells["Estimate"] = effect.scale.with_limits(row).replace(" percentage", "")
        return cells | {"Grade": GRADE_WORDS[str(row["grade"])]}


def before_and_after(before: Digest, after: Digest, names: Sequence[str], measure: str = "") -> Table:
    rows = [
        {"Estimand": name, "When": when, **digest.cells(name, measure)}
        for name in names
        if name in ESTIMANDS
        for when, digest in (("Before", before), ("After", after))
    ]
    shown = pd.DataFrame(rows).fillna("")
    return Table("Before and after", shown.assign(Estimand=shown["Estimand"].mask(shown["When"] == "After", "")), shown)


def alternatives_section(
    plan: Plan,
    plans: Mapping[str, Plan],
    digests: Mapping[str, Digest],
    estimand: str,
    measure: str = "",
    after_lock: Sequence[str] = (),
) -> Section:
    """The analyses side by side. `digests` has one for the `PRESENT` plan, and then one for each of `plans`."""
    changes = {PRESENT: "", **{name: changes_text(plan, other) or "the same" for name, other in plans.items()}}
    changes |= {name: f"{changes[name]} (pinned after the lock)" for name in after_lock}
    first = digests[PRESENT].effect(measure)
    other_outcomes = [name for name, other in plans.items() if not has_same_outcome(plan, other)]
    alike = {
        name: effect.rows.loc[estimand]
        for name, digest in digests.items()
        if first
        and name not in other_outcomes
        and (effect := digest.effect(measure))
        and (effect.quantity, effect.contrast) == (first.quantity, first.contrast)
    }
    table = _table(digests, changes, alike.keys(), other_outcomes, estimand, measure)
    if first is None:
        return Section("Alternatives", _design_sentence(digests, estimand), tables=[table])
    rows = pd.DataFrame(alike.values()).assign(label=list(alike), style=estimand)
    sentence = _sentence(rows, first.scale, estimand)
    if other_outcomes:
        sentence += f" Left out, for being about another outcome: {listed(other_outcomes)}."
    if after_lock:
        sentence += f" {len(after_lock)} {'was' if len(after_lock) == 1 else 'were'} pinned after the lock."
    return Section("Alternatives", sentence, _forest(rows, first, estimand), [table])


def _table(
    digests: Mapping[str, Digest],
    changes: Mapping[str, str],
    alike: Container[str],
    other_outcomes: Container[str],
    estimand: str,
    measure: str,
) -> Table:
    """A row for each analysis. Those that are not `alike` estimate something other than the present one does."""
    shown, data = [], []
    for name, digest in digests.items():
        cells, effect = digest.cells(estimand, measure), digest.effect(measure)
        if effect and name not in alike:
            cells["Estimate"] += ", for another outcome" if name in other_outcomes else f", for the {effect.quantity}"
        head = {"Analysis": name, "How it differs": changes[name], "Who": digest.who.removeprefix("Analysed: ")}
        is_as_present = name != PRESENT and digest.design and digest.who == digests[PRESENT].who
        shown.append(head | ({"Who": "as many patients"} if is_as_present else {}) | cells)
        data.append({**head, **digest.row(estimand, measure)})
    footnote = "ESS: the effective number of external controls. SMD: the largest imbalance left after weighting."
    return Table(f"Alternatives, {estimand}", pd.DataFrame(shown).fillna(""), pd.DataFrame(data), footnote)


def _forest(rows: pd.DataFrame, first: Effect, estimand: str) -> go.Figure:
    return forest(rows, first.scale, f"{estimand}: {first.contrast}")


def _design_sentence(digests: Mapping[str, Digest], estimand: str) -> str:
    sound = [name for name, digest in digests.items() if digest.design and digest.design[estimand]["grade"] == "ok"]
    verb = "raises" if len(sound) == 1 else "raise"
    return f"Without outcomes, {len(sound)} of the {len(digests)} analyses {verb} no caution for {estimand}."


def _sentence(rows: pd.DataFrame, scale: Scale, estimand: str) -> str:
    rows = rows.dropna(subset="estimate")
    if len(rows) < 2:
        return f"The {estimand} is {NOT_ESTIMABLE}." if rows.empty else f"Only one analysis gives this {estimand}."
    sides = [scale.side(row) for _, row in rows.iterrows()]
    others = [label for label, side in zip(rows["label"], sides, strict=True) if side != sides[0]]
    low, high = rows["estimate"].min(), rows["estimate"].max()
    span = f"is {scale.short(high)}" if scale(low) == scale(high) else f"runs from {scale(low)} to {scale.short(high)}"
    verdict = f"The conclusion changes with {joined(others)}." if others else "The conclusion is the same in all."
    if unreliable := int((rows["grade"] == "unreliable").sum()):
        verdict += f" {unreliable} of the {len(rows)} {'is' if unreliable == 1 else 'are'} unreliable."
    return f"Across {len(rows)} analyses, the {estimand} {span}. {verdict}"
