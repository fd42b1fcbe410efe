"""A method's settings, applied to a scenario by the code that applies them to a real trial."""

from ecweights.analysis.estimates.results import judged_measures
from ecweights.analysis.estimates.rule import comparison_under
from ecweights.core.comparison import Comparison
from ecweights.core.measures import Measure
from ecweights.kinds import KINDS
from ecweights.plan import Method, Plan
from ecweights.simulation.scenario import Scenario, measure_of


def judged_measure(method: Method, scenario: Scenario) -> Measure:
    """The scenario's measure, with the method's confidence and margin."""
    return judged_measures([measure_of(scenario)], Plan(**dict(method.method())))[0]


def planned_comparison(method: Method, name: str, scenario: Scenario) -> Comparison:
    return comparison_under(name, method, KINDS[scenario.outcome].bias_measure, bool(scenario.n_control))
