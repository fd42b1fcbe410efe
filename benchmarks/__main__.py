"""`python -m benchmarks [NAME ...]`: every timing and its baseline, in one run."""

import os
import platform
import sys
from importlib import import_module

NAMES = (
    "reading",
    "bootstrap",
    "registry",
    "follow_up",
    "kinds",
    "cautious",
    "imputation",
    "replay",
    "simulator",
    "pages",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"No benchmark is called {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
for name in sys.argv[1:] or NAMES:
    import_module(f"benchmarks.{name}").run()
