from pathlib import Path

from ecweights.ui import navigation, workspace

workspace.forget_hidden_outcomes()
navigation.run(Path(__file__).resolve().parent)
