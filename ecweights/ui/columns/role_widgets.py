"""What the widgets for a column's role share: the mark on a guess, and values as the file spells them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from ecweights.cohort.values import levels
from ecweights.plan import as_list
from ecweights.ui import controls
from ecweights.ui.workspace import workspace

# Otherwise a browser that draws an unanswered widget again picks its first option, and sends that as the user's answer.
UNANSWERED: dict[str, Any] = {"index": None}


def spelled(value: Any, choices: Sequence[str]) -> str | None:
    """A plan's value as the file spells it: 1 or True may be "Yes" there."""
    if value is None:
        return None
    return next(iter(levels.among(choices, [value])), str(value))


def marked(label: str, role: str) -> str:
    return f"{label} :orange-badge[guess]" if role in workspace().guessed_roles() else label


def several(label: str, setting: str, names: Mapping[str, str], save: Callable[[Any], object], **options: Any) -> None:
    """For a setting that takes one value or a list."""
    chosen = list(dict.fromkeys(spelled(each, list(names)) for each in as_list(getattr(workspace().plan, setting))))
    controls.bound(
        st.multiselect,
        marked(label, setting),
        f"several-{setting}",
        chosen,
        lambda values: save(values[0] if len(values) == 1 else values or None),
        options=list(dict.fromkeys([*names, *chosen])),
        format_func=lambda each: names.get(each, each),
        placeholder="Choose one or more",
        wrap=True,
        **options,
    )


def assign(role: str, column: str | None, **also: Any) -> None:
    """A column that takes a role stops being a covariate."""
    work = workspace()
    work.plan = work.plan.with_covariates([name for name in work.plan.covariates if name != column])
    work.change(**{role: column}, **also)
