"""Widgets that mirror a value held in the workspace, so that choices survive page switches and restored plans."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import streamlit as st

from ecweights.errors import InputError
from ecweights.ui.workspace import workspace

Choice = TypeVar("Choice")


def bound(
    widget: Callable[..., Any], label: str, key: str, value: Any, save: Callable[[Any], object], **options: Any
) -> None:
    """Show `value`, and pass a change to `save`. A change that it refuses is explained, and undone."""

    def changed() -> None:
        try:
            save(st.session_state[key])
        except InputError as error:
            workspace().refusal = InputError(*error.args)

    if value is None and widget in (st.radio, st.selectbox):
        options.setdefault("index", None)  # Or the browser falls to the first option, and the next click saves it.
    # Even if unchanged: a browser that has just drawn this page shows the widget's default until it is told otherwise.
    st.session_state[key] = value
    widget(label, key=key, on_change=changed, **options)


def announce(text: str) -> None:
    """Tell the user what else a change has changed. `text` is never a user's, and is read as Markdown."""
    st.toast(text, icon=":material/info:", duration="long")


def select(
    label: str,
    key: str,
    value: Any,
    choices: Sequence[Any],
    save: Callable[[Any], object],
    none: str = "",
    **options: Any,
) -> None:
    """A selectbox that never swaps a value that has left its options for another. `none` names the empty choice."""
    listed = list(dict.fromkeys([*choices, *([] if value is None else [value])]))
    if none:
        text = options.pop("format_func", str)
        options["format_func"] = lambda choice: none if choice == "" else text(choice)
        bound(
            st.selectbox,
            label,
            key,
            "" if value is None else value,
            lambda new: save(None if new == "" else new),
            options=["", *listed],
            **options,
        )
    else:
        bound(st.selectbox, label, key, value, save, options=listed, **{"placeholder": "Choose one", **options})


def setting(widget: Callable[..., Any], label: str, name: str, **options: Any) -> None:
    """A widget for one field of the plan."""
    work = workspace()
    bound(widget, label, name, getattr(work.plan, name), lambda value: work.change(**{name: value}), **options)


def named_choices(names: Mapping[Any, str]) -> dict[str, Any]:
    return {"options": list(names), "format_func": names.__getitem__}


def view(
    widget: Callable[..., Any],
    label: str,
    name: str,
    choices: Mapping[Choice, str],
    default: Choice | None = None,
    **options: Any,
) -> Choice:
    """A choice of what to look at. It is no part of the plan, and changes no result."""
    views = workspace().views
    preferred = (views.get(name), default, *choices)
    value: Choice = next(choice for choice in preferred if choice is not None and choice in choices)
    if widget == st.segmented_control:
        options["required"] = True
    bound(
        widget, label, f"view-{name}", value, lambda new: views.update({name: new}), **named_choices(choices), **options
    )
    return value


def switch(label: str, name: str, default: bool = False, **options: Any) -> bool:
    views = workspace().views
    value = bool(views.get(name, default))
    bound(st.toggle, label, f"view-{name}", value, lambda new: views.update({name: new}), **options)
    return value
