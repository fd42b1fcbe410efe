"""Where simulated patients' covariates come from: the paper's two, or the user's own, resampled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ecweights.analysis.design.terms import build_model
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import Flags, Floats, Sizes
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.weights.logistic import Design
from ecweights.core.weights.propensity import logistic_weights
from ecweights.errors import InputError
from ecweights.plan import Plan
from ecweights.simulation.planning.registry import shifted_shares
from ecweights.simulation.scenario import TRIAL_MEAN_RISK, TRIAL_RISK_VARIANCE, Scenario, sizes_of

_GRID_POINTS = 1201
_LARGEST_POOL = 20_000
_LEAST_SPREAD = 1e-9  # Anything less is rounding error.


@dataclass(frozen=True, eq=False)
class Support:
    """Both sources as points: each one's prognostic `risk`, its mass in either source, and its true score."""

    risk: Floats
    trial: Floats
    external: Floats
    pi: Floats

    def shares(self, estimand: str) -> Floats:
        h = ESTIMANDS[estimand].h
        mass = self.trial * h(np.ones(1)) + self.external * h(np.zeros(1))
        if not mass.any():  # Unlike the others, the overlap population is not made of whole sources.
            mass = (self.trial + self.external) * h(self.pi)
        return np.asarray(mass / mass.sum())


@dataclass(frozen=True, eq=False)
class PaperPopulation:
    """X1 ~ Bernoulli(½) in both sources; X2 ~ N(0, 1) in the trial and N(ec_mean, ec_variance) outside it."""

    @property
    def indicators(self) -> Flags:
        return np.array([True, False])

    def draw(self, scenario: Scenario, batch: int, random: np.random.Generator) -> tuple[Design, Floats]:
        sizes = sizes_of(scenario)
        matrix = np.ones((batch, 3, sizes.total))
        matrix[:, 1] = random.random((batch, sizes.total), dtype=np.float32) < 0.5
        matrix[:, 2] = random.standard_normal((batch, sizes.total))
        matrix[:, 2, sizes.trial :] *= np.sqrt(scenario.ec_variance)
        matrix[:, 2, sizes.trial :] += scenario.ec_mean
        return Design(matrix), matrix[:, 1] + matrix[:, 2]

    def support(self, scenario: Scenario) -> Support:
        """An even grid over X2, for X1 = 0 and then 1. For smooth densities the plain sum is exact to rounding."""
        sizes, sd = sizes_of(scenario), np.sqrt(scenario.ec_variance)
        grid = np.linspace(min(-9, scenario.ec_mean - 9 * sd), max(9, scenario.ec_mean + 9 * sd), _GRID_POINTS)
        x2 = np.tile(grid, 2)
        trial = sizes.trial * np.exp(-(x2**2) / 2) + 1e-300
        external = sizes.external * np.exp(-(((x2 - scenario.ec_mean) / sd) ** 2) / 2) / sd + 1e-300
        return Support(x2 + np.repeat([0, 1], len(grid)), trial, external, trial / (trial + external))


@dataclass(frozen=True, eq=False)
class OwnPopulation:
    """Uploaded covariates as a design (terms, patients), trial patients first. Without `chances`, all are drawn alike.

    No outcome is read. Prognosis is put along the direction in which the sources differ most, which is the hard case.
    """

    matrix: Floats
    pool: Sizes
    risk: Floats
    indicators: Flags
    chances: Floats | None = None

    @classmethod
    def of(cls, covariates: Sequence[Variable], sizes: Sizes, plan: Plan) -> "OwnPopulation":
        random = np.random.default_rng(plan.seed)
        trial, external = (
            random.permutation(np.arange(sizes.total)[source])[:_LARGEST_POOL] for source in sizes.sources
        )
        pool, chosen = Sizes(len(trial), 0, len(external)), np.concatenate([trial, external])
        return cls._of_pool([covariate.take(chosen) for covariate in covariates], pool, plan)

    @classmethod
    def of_registry(cls, covariates: Sequence[Variable], plan: Plan, means: Mapping[str, float]) -> "OwnPopulation":
        """A registry as both sources. The trial draws from it with the chances that give it these `means`."""
        chosen = np.random.default_rng(plan.seed).permutation(len(covariates[0].values))[:_LARGEST_POOL]
        chances = shifted_shares([covariate.take(chosen) for covariate in covariates], means)
        twice = [covariate.take(np.tile(chosen, 2)) for covariate in covariates]
        return cls._of_pool(twice, Sizes(len(chosen), 0, len(chosen)), plan, chances)

    @classmethod
    def _of_pool(
        cls, covariates: Sequence[Variable], pool: Sizes, plan: Plan, chances: Floats | None = None
    ) -> "OwnPopulation":
        model = build_model(covariates, plan, np.ones(pool.total, dtype=bool))
        matrix, trial = model.design.matrix[0], pool.sources[0]
        root = np.sqrt(_relative_chances(pool, chances))
        source_score = np.linalg.lstsq((matrix * root).T, ~pool.in_trial() * root)[0] @ matrix
        for index in (source_score, matrix[1:].sum(axis=0)):  # The second serves sources that do not differ.
            centred = index - np.average(index[trial], weights=chances)
            if (spread := np.sqrt(np.average(centred[trial] ** 2, weights=chances))) > _LEAST_SPREAD:
                risk = TRIAL_MEAN_RISK + centred / spread * np.sqrt(TRIAL_RISK_VARIANCE)
                return cls(matrix, pool, risk, np.array([term.is_indicator for term in model.terms]), chances)
        raise InputError("The uploaded covariates do not vary within the trial.", "Simulate without resampling them.")

    def draw(self, scenario: Scenario, batch: int, random: np.random.Generator) -> tuple[Design, Floats]:
        sizes = sizes_of(scenario)
        trial = random.choice(self.pool.trial, (batch, sizes.trial), p=self.chances)
        drawn = np.hstack([trial, random.integers(self.pool.trial, self.pool.total, (batch, sizes.external))])
        return Design(np.ascontiguousarray(self.matrix[:, drawn].swapaxes(0, 1))), self.risk[drawn]

    def support(self, scenario: Scenario) -> Support:
        """The pool's patients, mixed as in the scenario, with the scores of a logistic model fitted to them all."""
        sizes, in_trial = sizes_of(scenario), self.pool.in_trial()
        mass = np.where(in_trial, sizes.trial / self.pool.trial, sizes.external / self.pool.external)
        mass *= _relative_chances(self.pool, self.chances)
        pi = logistic_weights(Design(self.matrix[None]), self.pool, mass[None])[0].pi[0]
        return Support(self.risk, mass * in_trial, mass * ~in_trial, pi)


def _relative_chances(pool: Sizes, chances: Floats | None) -> Floats:
    """How much likelier each patient is to be drawn than the average one of their source."""
    return np.ones(pool.total) if chances is None else np.append(chances * pool.trial, np.ones(pool.external))


Population = PaperPopulation | OwnPopulation
