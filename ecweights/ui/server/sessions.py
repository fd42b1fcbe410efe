"""Finding and ending browser sessions. Streamlit has no public way to, so this file reaches into its internals."""

import math
from contextlib import suppress
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

from streamlit import runtime
from streamlit.runtime.app_session import AppSession
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState


def _manager() -> Any:
    return runtime.get_instance()._session_mgr


def check_internals() -> None:
    """Raises `AttributeError` or `TypeError` unless Streamlit is built as this file expects."""
    drop_expired(set())
    disconnected()
    attrgetter("media_file_mgr.remove_orphaned_files")(runtime.get_instance())
    attrgetter("eventloop")(runtime.get_instance()._get_async_objs())
    attrgetter("get", "delete", "_cache._maxsize")(_manager()._session_storage)
    attrgetter("shutdown")(AppSession)
    attrgetter("session_state.fget")(AppSession)(SimpleNamespace(_session_state=None))  # Where `_end` replaces it.


def keep_until_expiry() -> None:
    """Streamlit keeps the latest 128 disconnected sessions, so empty visits would push out work that waits."""
    _manager()._session_storage._cache._maxsize = math.inf


def drop_expired(known: set[AppSession]) -> set[AppSession]:
    """End those of the `known` sessions whose time is up. Returns all that remain."""
    manager = _manager()
    with manager._storage_lock:
        manager._session_storage._cache.expire()
        present = {info.session for info in manager.list_sessions()}
    for session in known - present:
        _end(session)
    return present


def disconnected() -> dict[str, SessionState]:
    """The state of each session that is within its lifetime but has no browser, by ID, the latest last."""
    manager = _manager()
    with manager._storage_lock:
        return {info.session.id: info.session.session_state for info in manager._session_storage.list()}


def take(session_id: str) -> SessionState | None:
    """End a disconnected session and hand over its state. Under the lock, its own tab cannot reconnect meanwhile."""
    manager = _manager()
    with manager._storage_lock:
        info = manager._session_storage.get(session_id)
        if info is None:
            return None
        manager._session_storage.delete(session_id)
    state: SessionState = info.session.session_state
    runtime.get_instance()._get_async_objs().eventloop.call_soon_threadsafe(_end, info.session)
    return state


def _end(session: AppSession) -> None:
    session.shutdown()
    session._session_state = SessionState()  # Clearing it would keep the widgets' callbacks, and their data.
    drop_unused_downloads()


def drop_unused_downloads() -> None:
    """Streamlit marks a download that no page offers on one call, and deletes it on the next."""
    if runtime.exists():
        for _ in range(2):
            runtime.get_instance().media_file_mgr.remove_orphaned_files()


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
