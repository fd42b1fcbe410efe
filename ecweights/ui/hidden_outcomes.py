"""What a session must let go of while its outcomes are hidden."""

from ecweights.ui.workspace import workspace


def forget_what_came_from_them() -> None:
    """Call it before every page, since any page can hide outcomes or bring in a plan."""
    work = workspace()
    if work.outcomes_hidden:
        work.planning = work.planning.without_outcomes()
        if work.simulated and work.simulated.from_outcomes:
            work.simulated = work.outlook = None
