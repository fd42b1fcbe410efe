import pytest

from benchmarks.common import patients, peak_megabytes
from ecweights import memory
from ecweights.analysis.pipeline import run_pipeline
from ecweights.present.documents import patient_export
from tests.cohort.exports import EXTERNAL, TRIAL
from tests.data import CONTINUOUS, simulated
from tests.ui.test_meeting import opened
from tests.ui.test_pages import Session


@pytest.mark.parametrize("has_cohort", [False, True])
def test_an_analysis_that_would_not_fit_is_refused(monkeypatch, has_cohort):
    session = Session(trial=TRIAL, external=EXTERNAL)
    session.go("Columns")
    if not has_cohort:
        del session.work.memory["cohort"]
    monkeypatch.setattr(memory, "free_bytes", lambda: 10_000)
    assert "MB of memory" in session.go("Propensity" if has_cohort else "Columns")
    monkeypatch.undo()
    assert "MB of memory" not in session.go("Propensity"), "the refusal lasts only while memory is short"


def test_the_rule_covers_what_an_imputed_analysis_and_its_download_take(monkeypatch):
    monkeypatch.setattr(patient_export, "ROWS_AT_ONCE", 1000)  # As small a part as that of a large file.
    trial, external, plan = patients(200, 3000, 6)
    external.loc[::10, "x1"] = None
    plan = plan.replace(missing="impute", imputations=10, trim=(0.01, 0.9))
    run_pipeline(trial, external, plan.replace(imputations=2))  # Imports take memory too.
    taken = 2**20 * peak_megabytes(lambda: patient_export.patient_csv(run_pipeline(trial, external, plan)))
    assert memory.analysis_bytes(3200, 6) < taken < memory.analysis_bytes(3200, 6, imputations=10)


@pytest.fixture
def incomplete(monkeypatch):
    """A session with missing values, on a server that has room for one table only."""
    trial, external = simulated()
    external.loc[::10, "x1"] = None
    monkeypatch.setattr(memory, "free_bytes", lambda: memory.analysis_bytes(len(trial) + len(external), 2))
    with monkeypatch.context() as reading:
        reading.setattr(memory, "free_bytes", lambda: 2**32)
        return opened((trial, external), CONTINUOUS)


def test_imputations_need_room(incomplete):
    assert "MB of memory" not in incomplete.go("Propensity")
    incomplete.work.change(missing="impute", imputations=3)
    assert "in 3 imputed tables needs about" in incomplete.go("Propensity")


def test_an_alternative_needs_room_for_its_own_plan_and_runs_once_there_is_some(incomplete, monkeypatch):
    incomplete.work.alternatives["Imputed"] = CONTINUOUS.replace(missing="impute", imputations=3)
    assert "in 3 imputed tables needs about" in incomplete.go("Alternatives")
    monkeypatch.undo()
    assert "Refused" not in incomplete.go("Alternatives")


@pytest.mark.parametrize(("page", "work"), [("Estimates", "split"), ("Report", "slides")])
def test_subgroups_need_room_beside_the_analysis(monkeypatch, page, work):
    session = opened(simulated(), CONTINUOUS)
    session.go("Estimates")
    session.work.change(subgroups=["x1"])
    monkeypatch.setattr(memory, "free_bytes", lambda: 10_000)
    assert "MB of memory" in session.go(page)
    assert not session.work.memory.get(work)
    monkeypatch.undo()
    assert "MB of memory" not in session.go(page)
    assert session.work.memory[work]
