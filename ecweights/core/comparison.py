"""Which groups an estimate compares, and the external controls' share ω of its control arm."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ecweights.core.arrays import CONCURRENT, EXTERNAL, TREATED, Floats, ratio
from ecweights.core.estimator import ESTIMANDS, external_share

HEADLINE = ("ATI", "ATT", "ATO")
TRIAL_ONLY = "Trial only"
NAIVE_POOLING = "Naive pooling"
ADJUSTED_TRIAL = "Trial only, adjusted"  # For its own covariates: the yardstick by which borrowing is judged.
ADJUSTED = (*ESTIMANDS, ADJUSTED_TRIAL)  # Those that read the covariates.
RULES_THAT_CHOOSE = ("adaptive", "bounded", "hierarchical")
_OWN_RULES: dict[str, str | float] = {TRIAL_ONLY: 0.0, ADJUSTED_TRIAL: 0.0, NAIVE_POOLING: "size"}


class BiasPrior(NamedTuple):
    """A mixture of normal distributions around 0, for the external controls' bias on its own scale."""

    probabilities: tuple[float, ...]
    variances: tuple[float, ...]


class Groups(Protocol):
    """The three groups' numbers of patients and effective sizes, each (batch, 3)."""

    @property
    def patients(self) -> Floats: ...
    @property
    def ess(self) -> Floats: ...


@dataclass(frozen=True)
class Comparison:
    """Treated against pooled controls under one estimand's weights; with `of_controls`, external against concurrent.

    `bias` is taken out of the external outcomes first: a shift in mean or risk, or a log hazard multiplier.
    `bound` is the largest bias, on the same scale, that the interval allows for. `site_prior` is what the spread
    among the sites says of it.
    """

    estimand: str
    borrowing: str | float = "size"
    bias: float = 0.0
    of_controls: bool = False
    bound: float = 0.0
    prior_agreement: float = 0.5
    site_prior: BiasPrior | None = None

    @property
    def chooses_share(self) -> bool:
        """Whether ω depends on the outcomes. If so, only a `BorrowingLine` can tell it."""
        return self.borrowing in RULES_THAT_CHOOSE and self.estimand not in _OWN_RULES

    @property
    def uses_line(self) -> bool:
        return self.chooses_share or self.bound > 0 or self.is_bayesian

    @property
    def is_bayesian(self) -> bool:
        """Whether its interval is a credible one."""
        return self.borrowing == "adaptive" or self.site_prior is not None

    @property
    def anchors(self) -> list["Comparison"]:
        """The plain comparisons from which this one's interval is made."""
        shares = (0.0, 1.0) if self.chooses_share else (self.borrowing,)
        return [self.fixed_at(share) for share in shares]

    def fixed_at(self, borrowing: str | float) -> "Comparison":
        return Comparison(self.estimand, borrowing, self.bias, self.of_controls)

    @property
    def groups(self) -> list[int]:
        """Which groups stand for μ11, μ10 and μ2."""
        return [EXTERNAL, CONCURRENT, CONCURRENT] if self.of_controls else [TREATED, CONCURRENT, EXTERNAL]

    def omega(self, groups: Groups) -> Floats:
        """The external share of the control arm: by numbers of patients, by effective sizes, or fixed."""
        if self.chooses_share:
            raise ValueError(f"The groups' sizes do not tell the share that the {self.borrowing} rule borrows.")
        rule = _OWN_RULES.get(self.estimand, self.borrowing)
        if isinstance(rule, str):
            sizes = groups.ess if rule == "ess" else groups.patients
            return external_share(sizes[:, CONCURRENT], sizes[:, EXTERNAL])
        return np.where(groups.patients[:, CONCURRENT] > 0, rule, 1.0)

    def arm_sizes(self, groups: Groups) -> Floats:
        """Each arm's effective size, 1 / Σ (share² / ESS), as (batch, 2)."""
        return ratio(np.ones(1), ratio(self.arms(groups) ** 2, groups.ess[:, None]).sum(axis=2))

    def arms(self, groups: Groups) -> Floats:
        """Each arm's shares of the three groups, (batch, 2, 3). NaN if it needs a group that has no weight."""
        omega = self.omega(groups)[:, None]
        first, concurrent, external = np.eye(3)[self.groups]
        arms = np.empty((len(omega), 2, 3))
        arms[:, 0], arms[:, 1] = first, concurrent + omega * (external - concurrent)
        return np.where((arms > 0) & (groups.ess[:, None] == 0), np.nan, arms)
