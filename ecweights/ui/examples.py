"""Opening an example. Each is analysed once for the whole server, and every session starts from those results.

Only the files that come with ecweights are shared in this way. What a session works out itself stays its own.
"""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

from ecweights.errors import InputError
from ecweights.examples import EXAMPLES, Example
from ecweights.saved_plan import other_data_notices
from ecweights.ui.workspace import Workspace, start_over, working_on, workspace

_prepared: dict[str, dict[str, dict[Hashable, Any]]] = {}


def open_example(example: Example) -> None:
    """Put an example in place of the session's data, and name the page on which it opens."""
    before = workspace()
    planning, waiting = before.planning, before.saved() if before.expected and not before.uploads else None
    start_over(collect=bool(before.uploads) and not before.example)
    work = workspace()
    _fill(work, example)
    work.planning, work.memory = planning, _copied(_prepared.get(example.title, {}))
    # A plan that was saved from an example has no other way to get its files.
    if waiting and not any(other_data_notices(waiting.files, work.files)):
        work.restore(waiting)
    work.views["next page"] = "populations.py" if work.outcomes_hidden else "estimates.py"


def _fill(work: Workspace, example: Example) -> None:
    for source, data in zip(work.sources, example.files(), strict=True):
        work.add_file(source, f"{example.stem}_{source}.csv", data)
    work.example, work.plan = example, example.plan


def _copied(memory: dict[str, dict[Hashable, Any]]) -> dict[str, dict[Hashable, Any]]:
    """The same results, in a memory that can gain and lose others without changing the original."""
    return {name: dict(held) for name, held in memory.items()}


def prepare(example: Example) -> None:
    """Work out what Estimates first shows of an example, under each choice for the external controls."""
    # Not before: the first page does without pandas.
    from ecweights.present.estimates.side_by_side import estimates_section
    from ecweights.present.estimates.verdict import do_estimates_differ
    from ecweights.present.survival.curves import curves_section
    from ecweights.present.view import EffectView, leading_measure
    from ecweights.ui import stages
    from ecweights.ui.results import effects, external_controls, subgroups

    with working_on(Workspace()) as work:
        _fill(work, example)
        names = effects.shown_estimands()
        for plan in external_controls.choices(stages.results()).values():
            results = stages.results(plan)
            view = EffectView(results, leading_measure(results))
            stages.section(estimates_section, view, names)
            if "curves" in results.kind.sections:
                stages.section(curves_section, view, view.main, False)
            elif do_estimates_differ(view, names):
                subgroups.why_section(view, names)
            _prepared[example.title] = _copied(work.memory)


def prepare_all() -> None:
    with suppress(InputError):  # Short of memory, the rest are worked out by the sessions that open them.
        for example in EXAMPLES.values():
            prepare(example)
