"""Ending browser sessions. Streamlit has no public way to, so this file reaches into its internals."""

from operator import attrgetter
from typing import Any

from streamlit import runtime
from streamlit.runtime.app_session import AppSession
from streamlit.runtime.state import SessionState


def _manager() -> Any:
    return runtime.get_instance()._session_mgr


def check_internals() -> None:
    """Raises `AttributeError` or `TypeError` unless Streamlit is built as this file expects."""
    drop_expired(set())
    attrgetter("media_file_mgr.remove_orphaned_files")(runtime.get_instance())
    attrgetter("shutdown")(AppSession)
    probe = AppSession.__new__(AppSession)
    state = probe._session_state = SessionState()
    if probe.session_state is not state:
        raise AttributeError("a session's state is not in _session_state")


def drop_expired(known: set[AppSession]) -> set[AppSession]:
    """End those of the `known` sessions whose time is up. Returns all that remain."""
    manager = _manager()
    with manager._storage_lock:
        manager._session_storage._cache.expire()
        present = {info.session for info in manager.list_sessions()}
    for session in known - present:
        _end(session)
    return present


def _end(session: AppSession) -> None:
    session.shutdown()
    session._session_state = SessionState()  # Clearing it would keep the widgets' callbacks, and their data.
    drop_unused_downloads()


def drop_unused_downloads() -> None:
    """Streamlit marks a download that no page offers on one call, and deletes it on the next."""
    if runtime.exists():
        for _ in range(2):
            runtime.get_instance().media_file_mgr.remove_orphaned_files()
