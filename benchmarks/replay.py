"""`ecweights run` for a time to event, beside one analysis of the same files."""

import contextlib
import io
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import seconds
from benchmarks.follow_up import timed_patients
from ecweights import analyze
from ecweights.replay import replay
from ecweights.saved_plan import SavedPlan

ANALYSE = (
    "import json, ecweights as e; plan = json.load(open('plan.json'));"
    "e.analyze(e.read_table('trial.csv'), e.read_table('external.csv'), "
    "e.Plan(**{name: plan[name] for name in e.Plan.model_fields}))"
)
RUN = ["-c", "from ecweights.cli import main; main()", "run", "plan.json", "--rct", "trial.csv", "--ec", "external.csv"]


def run() -> None:
    trial, external, plan = timed_patients(1, (500, 1500))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        trial.to_csv(folder / "trial.csv", index=False)
        external.to_csv(folder / "external.csv", index=False)
        (folder / "plan.json").write_text(SavedPlan(plan=plan).to_json())

        def quietly() -> None:
            with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
                replay(folder / "plan.json", [folder / "trial.csv"], [folder / "external.csv"], folder)

        def command(arguments: list[str]) -> None:
            environment = {"PYTHONPATH": str(Path(__file__).parents[1])}
            subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True)

        for how, pair in {
            "in a running process": (quietly, partial(analyze, trial, external, plan)),
            "each as a command": (partial(command, RUN), partial(command, ["-c", ANALYSE])),
        }.items():
            whole, one = map(seconds, pair)
            ratio = f"{whole / one:.1f}×; target: 2.5×"
            print(f"Replay of 2,000 times, {how}: {whole:.1f} s; one analysis {one:.1f} s ({ratio})")
