"""One scenario, the paper's whole study, and the Trial design page's plan."""

from functools import partial

from benchmarks.common import seconds
from ecweights import Scenario, simulate
from ecweights.simulation.paper import run_study
from ecweights.simulation.planning.outlook import plan_trial
from ecweights.simulation.planning.settings import Planning


def run() -> None:
    for external in (300, 1000):
        scenario = Scenario(n_external=external, phi=0.25, ec_mean=1, ec_variance=1.5)
        taken = seconds(partial(simulate, scenario), 5)
        print(f"One scenario, {200 + external:,} patients × 1,000 replicates: {taken:.2f} s (target: 0.5 s)")
    print(f"The paper's study, 144 scenarios × 1,000 replicates: {seconds(run_study, 1):.1f} s (target: 30 s)")
    print(f"The Trial design page's default plan: {seconds(partial(plan_trial, Planning()), 1):.1f} s")
