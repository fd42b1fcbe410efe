from pathlib import Path

from ecweights.ui import hidden_outcomes, navigation

hidden_outcomes.forget_what_came_from_them()
navigation.run(Path(__file__).resolve().parent)
