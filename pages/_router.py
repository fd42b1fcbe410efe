from pathlib import Path

from ecweights.ui import navigation

navigation.run(Path(__file__).resolve().parent)
