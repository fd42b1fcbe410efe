"""How simulated trials are analysed."""

from typing import NamedTuple

from ecweights.analysis.estimates.results import judged_measures
from ecweights.analysis.estimates.rule import comparison_under
from ecweights.core.comparison import Comparison
from ecweights.core.measures import Measure
from ecweights.core.outcomes.means import ENDPOINTS
from ecweights.plan import Borrowing, Estimator, Plan
from ecweights.simulation.scenario import Scenario, measure_of


class Method(NamedTuple):
    """The settings of a `Plan` that a simulation reads. They mean the same, and are checked by the same code."""

    borrowing: Borrowing = "size"
    estimator: Estimator = "weighting"
    propensity: str = "logistic"
    bias_bound: float | None = None
    prior_agreement: float = 0.5
    confidence: float = 0.95
    margin: float | None = None

    @classmethod
    def of(cls, settings: object) -> "Method":
        return cls(*(getattr(settings, name) for name in cls._fields))

    def plan(self) -> Plan:
        return Plan(**self._asdict())

    def measure(self, scenario: Scenario) -> Measure:
        return judged_measures([measure_of(scenario)], self.plan())[0]

    def comparison(self, name: str, scenario: Scenario) -> Comparison:
        return comparison_under(name, self.plan(), ENDPOINTS[scenario.outcome].bias_measure, bool(scenario.n_control))
