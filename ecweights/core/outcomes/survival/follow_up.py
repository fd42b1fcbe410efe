"""Weights for how one group came to be observed: who lived long enough to enter, and who stayed in follow-up."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecweights.core.arrays import Flags, Floats, Integers, ratio
from ecweights.core.outcomes.survival.cox import CoxModel
from ecweights.core.outcomes.survival.risk_table import patients_at_risk
from ecweights.core.weights.logistic import Design

# Both keep the work in proportion to the patients. With no more distinct times than these, nothing is approximated.
ENTRY_BINS = 32
UPDATES = 64
_LARGEST_LOG_WEIGHT = np.log(1e6)  # Only against overflow: far smaller weights are called unreliable.


class CensoringWeights(NamedTuple):
    """Each patient's `last` weight, (batch, patients), and by how much the weight at risk grows just after `times`."""

    last: Floats
    times: Floats
    growth: Floats


class ThinStart(NamedTuple):
    """The time before the horizon in which late entry leaves few patients at risk.

    `hazard` is the cumulative hazard to be expected in it, and `unseen_hazard` that while nobody at all is at risk.
    `ends_curve` says that everyone at risk had the event at once, which leaves a Kaplan–Meier curve at 0 for good.
    """

    until: float
    hazard: float
    unseen_hazard: float
    events: int
    ends_curve: bool


@dataclass(frozen=True, eq=False)
class FollowUp:
    """One group's patients in falling order of `times`. `members` are their positions among all patients."""

    members: Integers
    terms: Floats
    entries: Floats
    times: Floats
    events: Floats
    horizon: float

    @classmethod
    def of(
        cls, group: slice, terms: Design, entries: Floats, times: Floats, events: Floats, horizon: float
    ) -> "FollowUp":
        members = group.start + np.argsort(-times[group], kind="stable")
        own = terms.matrix.take(members, axis=2)
        own -= own.mean(axis=2, keepdims=True)
        return cls(members, own, entries[members], times[members], events[members], horizon)

    def _model(self, happened: Flags, everyone: bool = False) -> CoxModel | None:
        if not happened.any():
            return None
        used = slice(None if everyone else np.count_nonzero(self.times >= self.times[happened].min()))
        return CoxModel(
            Design(self.terms[:, :, used]), self.entries[used], self.times[used], happened[used].astype(float)
        )

    @cached_property
    def event_model(self) -> CoxModel | None:
        return self._model(self.events == 1, everyone=True)

    @cached_property
    def censoring_models(self) -> tuple[CoxModel | None, CoxModel | None]:
        """Before the horizon and from it on, so that a study's planned end does not dilute the model of dropout.

        Those censored at the group's last time leave nobody behind to stand in for them.
        """
        censored = (self.events == 0) & (self.times < self.times[0])
        return self._model(censored & (self.times < self.horizon)), self._model(censored & (self.times >= self.horizon))

    def thin_start(self, few: int) -> ThinStart:
        """Few are at risk because of late entry when they are under `few`, and more than that have yet to enter."""
        late = np.sort(self.entries[self.entries > 0])
        ends = np.unique(np.minimum(np.concatenate([late, self.times]), self.horizon))
        at_risk = patients_at_risk(late, self.times[::-1], ends)
        is_thin = (at_risk < few) & (len(late) - np.searchsorted(late, ends) > at_risk)
        deaths = self.times[self.events == 1]
        died = np.bincount(np.searchsorted(ends, deaths), minlength=len(ends) + 1)[:-1]
        # The rate up to the middle event, since a registry's later years may be much quieter than its first.
        middle = np.median(deaths) if len(deaths) else 0.0
        exposure = np.maximum(np.minimum(self.times, middle) - self.entries, 0).sum()
        hazards = np.diff(ends, prepend=0) * ratio((deaths <= middle).sum(), exposure)
        return ThinStart(
            until=float(ends[is_thin].max(initial=0)),
            hazard=float(hazards @ is_thin),
            unseen_hazard=float(hazards @ (is_thin & (at_risk == 0))),
            events=int(died @ is_thin),
            ends_curve=bool((is_thin & (died > 0) & (died == at_risk)).any()),
        )

    def survival_to_entry(self, counts: Floats) -> Floats:
        """α(x) = Σ a_j S(L_j | x) / Σ a_j over the entry times L_j, with a_j = 1 / S(L_j | x_j).

        Entry times are gathered into bins, each of which stands at its mean cumulative hazard.
        """
        if not self.entries.any() or (model := self.event_model) is None:
            return np.ones_like(counts)
        risks = model.risks(model.refit(counts))
        at_entry = model.hazard(counts, risks).take(model.steps_before_entry, axis=1)
        stands_for = counts * np.exp(np.minimum(risks * at_entry, _LARGEST_LOG_WEIGHT))
        order = np.argsort(model.steps_before_entry, kind="stable")
        ranked = model.steps_before_entry[order]
        # Those who enter before any event are a bin of their own, however many they are.
        bins = np.union1d(0, np.searchsorted(ranked, _spread(ranked[ranked > 0], ENTRY_BINS, "lower")))
        shares, sums = (
            np.add.reduceat(values[:, order], bins, axis=1) for values in (stands_for, stands_for * at_entry)
        )
        chances = np.zeros_like(risks)
        for share, hazard in zip(shares.T, ratio(sums, shares).T, strict=True):
            chances += share[:, None] * np.exp(-hazard[:, None] * risks)
        return ratio(chances, shares.sum(axis=1, keepdims=True))

    def largest_censoring_weight(self, until: float = np.inf) -> float:
        everyone = np.ones((1, len(self.times)))
        return float(self.censoring_weights(everyone, everyone[None], until).last.max())

    def censoring_weights(self, counts: Floats, masses: Floats, until: float = np.inf) -> CensoringWeights:
        """G(t) / G(t | x): the group's chance of staying in follow-up from entry to t, over the patient's own.

        `masses`, (batch, sets, patients), are the weights that these multiply; `growth` is (batch, sets, times).
        """
        weights, times, growth = np.ones_like(counts), [], []
        for model in filter(None, self.censoring_models):
            own = counts[:, : len(model.times)]
            risks = model.risks(model.refit(own))
            hazards = model.hazard(own, risks), model.hazard(own)
            entered = model.steps_before_entry if self.entries.any() else model.steps_before_entry[:1]
            at_entry, earlier = [cumulative.take(entered, axis=1) for cumulative in hazards], np.log(weights)
            updates = _spread(model.times[model.events == 1], UPDATES, "higher")
            for time in updates[updates < until]:
                step, staying = (
                    np.searchsorted(model.steps, time) + 1,
                    np.s_[..., : np.count_nonzero(self.times > time)],
                )
                baseline, average = (
                    np.maximum(hazard[:, step, None] - before[staying], 0)
                    for hazard, before in zip(hazards, at_entry, strict=True)
                )
                updated = risks[staying] * baseline - average + earlier[staying]
                np.exp(np.clip(updated, -_LARGEST_LOG_WEIGHT, _LARGEST_LOG_WEIGHT, out=updated), out=updated)
                times.append(time)
                growth.append(np.vecdot(masses[staying], (updated - weights[staying])[:, None]))
                weights[staying] = updated
        return CensoringWeights(
            weights, np.array(times), np.moveaxis(np.reshape(growth, (-1, *masses.shape[:2])), 0, 2)
        )


def _spread(values: Floats | Integers, most: int, end: str) -> Floats:
    """The distinct values, or if they are too many, the `end` ("lower" or "higher") of each of `most` equal parts."""
    if len(distinct := np.unique(values)) <= most:
        return distinct.astype(float)
    parts = np.array_split(np.sort(values), most)
    return np.unique([part[0 if end == "lower" else -1] for part in parts]).astype(float)
