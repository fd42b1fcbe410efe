"""Balancing weights for trials that borrow external controls.

The names in `__all__` are the public interface; docs/reference.md describes them. Every submodule is private.
"""

from ecweights.analysis import Analysis, analyze
from ecweights.errors import InputError
from ecweights.intake.reading import read_table
from ecweights.plan import Plan
from ecweights.simulation.run import simulate
from ecweights.simulation.scenario import Scenario

__all__ = ["Analysis", "InputError", "Plan", "Scenario", "analyze", "read_table", "simulate"]
