from pathlib import Path

from ecweights.ui import navigation, workspace

workspace.forget_what_came_from_them()
navigation.run(Path(__file__).resolve().parent)
