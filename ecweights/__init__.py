"""Balancing weights for trials that borrow external controls.

The names in `__all__`, with `__version__`, are the public interface, and docs/library.md introduces them.
Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ecweights.version import __version__ as __version__

__all__ = ["Analysis", "InputError", "Plan", "Scenario", "analyze", "read_table", "simulate"]

if TYPE_CHECKING:
    from ecweights.errors import InputError
    from ecweights.library import Analysis, analyze
    from ecweights.plan import Plan
    from ecweights.reading import read_table
    from ecweights.simulation.run import simulate
    from ecweights.simulation.scenario import Scenario
else:
    # Imported on first use, so that the dashboard's server can listen while pandas loads.
    _MODULES = {
        "Analysis": "library",
        "analyze": "library",
        "InputError": "errors",
        "read_table": "reading",
        "Plan": "plan",
        "simulate": "simulation.run",
        "Scenario": "simulation.scenario",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'ecweights' has no attribute {name!r}")
        return getattr(import_module(f"ecweights.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
