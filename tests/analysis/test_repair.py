import numpy as np
import pytest

from benchmarks.grades import PLAN, tables
from ecweights import InputError
from ecweights.analysis.pipeline import run_pipeline
from ecweights.analysis.repair import find_repair, model_faults, repair
from ecweights.present.design.repair import repair_text
from tests.data import CONTINUOUS, simulated

WIDER = tables(np.random.default_rng(0), mean=0, sd=1.5, curve=0.5)


def skewed(seed):
    """Sources that a square alone does not balance."""
    trial, external = simulated(sizes=(90, 90, 400), seed=seed)
    return trial, external.assign(x2=np.exp(external["x2"] - 0.6) - 1.2)


def test_a_missing_square_is_added_and_nothing_else_changes():
    results = run_pipeline(*WIDER, PLAN)
    assert model_faults(results, "ATT")
    repaired = repair(results, "ATT")
    assert repaired == PLAN.replace(transforms={"x": "square"})
    assert not model_faults(run_pipeline(*WIDER, repaired), "ATT")


def test_sound_weights_are_left_alone():
    assert repair(run_pipeline(*simulated(), CONTINUOUS), "ATT") == CONTINUOUS


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("settings", [{}, {"trim": (0.05, 0.95)}])
def test_a_repair_keeps_the_patients_and_ends_no_worse(seed, settings):
    frames, plan = skewed(seed), CONTINUOUS.replace(**settings)
    before = run_pipeline(*frames, plan)
    after = run_pipeline(*frames, repair(before, "ATT"))
    assert list(after.cohort.rows) == list(before.cohort.rows)
    grave = [sum(found.severity == "unreliable" for found in model_faults(run, "ATT")) for run in (before, after)]
    assert grave[1] <= grave[0]
    assert after.weighting.is_feasible("ATT")


def test_the_outcome_has_no_say_even_through_imputation():
    trial, external = (table.assign(x=table["x"].mask(table.index % 9 == 0)) for table in WIDER)
    plan = PLAN.replace(missing="impute", imputations=3)
    reversed_outcome = external.assign(**{plan.outcome: -100 * external[plan.outcome]})
    first, second = (find_repair(run_pipeline(trial, table, plan), "ATT") for table in (external, reversed_outcome))
    assert first.changes
    assert first.after.weights().equals(second.after.weights())


def test_an_estimand_that_loses_its_weights_is_named():
    trial, external = simulated(sizes=(60, 60, 6000), shift=3)  # The registry's mean is beyond every trial patient.
    found = find_repair(run_pipeline(trial, external, CONTINUOUS), "ATT")
    assert found.changes["propensity"] == "entropy"
    assert not found.after.weighting.is_feasible("ATI")
    assert "It leaves ATI with no estimate." in repair_text(found, ["ATI", "ATT", "ATO"])


def test_an_unknown_estimand_is_refused():
    with pytest.raises(InputError, match="no estimand called"):
        repair(run_pipeline(*WIDER, PLAN), "ATE")
