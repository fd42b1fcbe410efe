import pytest

from ecweights import memory
from tests.cohort.exports import EXTERNAL, TRIAL
from tests.test_pages import Session


@pytest.mark.parametrize("has_cohort", [False, True])
def test_an_analysis_that_would_not_fit_is_refused(monkeypatch, has_cohort):
    session = Session(trial=TRIAL, external=EXTERNAL)
    session.go("Columns")
    if not has_cohort:
        del session.work.memory["cohort"]
    monkeypatch.setattr(memory, "free_bytes", lambda: 10_000)
    assert "MB of memory" in session.go("Propensity" if has_cohort else "Columns")
