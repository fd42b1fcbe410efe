"""Letting go of widgets that have left the screen. Streamlit has no public way to, so this reaches into its state."""

from contextlib import suppress

from streamlit.runtime.scriptrunner import get_script_run_ctx


def forget() -> None:
    """Streamlit keeps the callback of every widget that it has ever drawn, and so the tables and results in it."""
    if (context := get_script_run_ctx()) is None:
        return
    # If Streamlit is built otherwise, the page still works, and the data go when the session ends.
    with suppress(AttributeError), context.session_state._lock:
        widgets = context.session_state._state._new_widget_state
        on_screen = widgets.states.keys() | context.shared.widget_ids_this_run.snapshot()
        for stale in widgets.widget_metadata.keys() - on_screen:
            del widgets.widget_metadata[stale]
