"""Data that the user has done with leave the server's memory."""

import gc
import weakref

import pytest

from tests.browser.driver import PAGES
from tests.ui.test_pages import EXTERNAL, TRIAL, Session


def watch(work):
    """The uploads, their tables, and the results with the patients in them."""
    (results,) = work.memory["results"].values()
    frames = [table.frame for name in ("trial-0", "external-0") for table in work.memory[name].values()]
    uploads = [upload for uploads in work.uploads.values() for upload in uploads]
    return [weakref.ref(held) for held in (*uploads, *frames, results, results.eligible, results.weighting)]


@pytest.mark.parametrize("button", ["Clear data", "Lung function"])
def test_nothing_of_the_old_files_is_held(button):
    session = Session(trial=TRIAL, external=EXTERNAL)
    for title in (*PAGES[1:], "Data"):
        session.go(title)
    watched = watch(session.work)
    session.set("button", button)
    gc.collect()
    assert [type(reference()).__name__ for reference in watched if reference() is not None] == []
