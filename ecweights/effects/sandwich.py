"""The covariance of the three group means, from each patient's influence on them. docs/method.md has the equations.

A patient's influence has a direct part, and a part by way of the propensity model: r_i x_iᵀ H⁻¹ s, where s is the
mean's sensitivity to the model's coefficients. The second part's sums are shared by every estimand.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ecweights.arrays import Floats, Sizes
from ecweights.weighting.estimands import Scores
from ecweights.weighting.logistic import Design, invert


@dataclass(frozen=True, eq=False)
class ScoreInfluence:
    """`inverse` is H⁻¹ and `residuals` r = (z − π) / (1 − ℓ). Per group: Σ r x, and the centred Σ (r x)(r x)ᵀ."""

    design: Design
    inverse: Floats
    residuals: Floats
    totals: list[Floats]
    scatter: list[Floats]

    @classmethod
    def of(cls, design: Design, scores: Scores, sizes: Sizes) -> "ScoreInfluence":
        inverse = invert(design.information(scores.variance))
        residuals = np.hstack([scores.external[:, : sizes.trial], -scores.trial[:, sizes.trial :]])
        residuals /= np.maximum(1 - design.leverages(inverse, scores.variance), 1e-6)
        totals, scatter = [], []
        for group, size in zip(sizes.slices, sizes, strict=True):
            part, own = design.part(group), residuals[:, group]
            totals.append(total := part.totals(own))
            scatter.append(part.information(own**2, ridge=0) - total[:, :, None] * total[:, None] / max(size, 1))
        return cls(design, inverse, residuals, totals, scatter)


@dataclass(frozen=True, eq=False)
class Influence:
    """`direct[g][m]` is the influence of group g's patients on mean m, (batch, patients); absent means none.

    `sensitivity` is ∂ means / ∂ coefficients, (batch, 3, terms), if the scores were estimated.
    """

    direct: Sequence[dict[int, Floats]]
    sensitivity: Floats | None

    def covariance(self, sizes: Sizes, scores: ScoreInfluence | None) -> Floats:
        """(batch, 3, 3, 3): entry [b, g] is the part of the means' covariance that comes from group g's patients."""
        covariance = np.zeros((len(self.direct[0][0]), 3, 3, 3))
        for index, (group, size) in enumerate(zip(sizes.slices, sizes, strict=True)):
            if not size:
                continue
            part, direct = covariance[:, index], self.direct[index]
            centres = {mean: values.mean(axis=1) for mean, values in direct.items()}
            for first, second in combinations_with_replacement(direct, 2):
                products = np.vecdot(direct[first], direct[second]) - size * centres[first] * centres[second]
                part[:, first, second] = part[:, second, first] = products
            if scores is not None and self.sensitivity is not None:
                directions = self.sensitivity @ scores.inverse
                part += directions @ scores.scatter[index] @ directions.mT
                for mean, values in direct.items():
                    along = scores.design.part(group).totals(values * scores.residuals[:, group])
                    cross = np.vecdot(directions, (along - centres[mean][:, None] * scores.totals[index])[:, None])
                    part[:, mean] += cross
                    part[:, :, mean] += cross
            part *= (size - 1) / size
        return covariance
