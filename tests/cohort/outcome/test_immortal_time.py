"""Patients who had to survive until treatment are noticed, and ordinary times are not taken for a wait."""

import numpy as np
import pandas as pd
import pytest

from ecweights import Plan
from ecweights.cohort.build import build_cohort
from ecweights.findings import Basis, cautions
from tests.cohort.pair import alarms, result, run

PLAN = Plan(outcome="months", event="died", covariates=["age"], horizon=24, replicates=50)


def patients(count, seed, mean=25):
    random = np.random.default_rng(seed)
    death, end = random.exponential(mean, count), random.uniform(24, 48, count)
    return pd.DataFrame(
        {"age": random.normal(60, 9, count), "months": np.minimum(death, end), "died": (death < end) * 1}
    )


def waited(name, low=2, high=12):
    trial = patients(300, 1).assign(**{name: np.random.default_rng(3).uniform(low, high, 300)})
    return trial[trial["months"] > trial[name]]


EXTERNAL = patients(400, 2)


@pytest.mark.parametrize("name", ["months_to_treatment", "DxToInfusion", "lag", "v17"])
def test_a_wait_is_named_whatever_it_is_called(name):
    (finding,) = cautions(build_cohort(waited(name), EXTERNAL, PLAN).findings)
    assert (finding.code, finding.fix) == ("entry_ignored", {"entry": name})
    assert not alarms(waited(name), EXTERNAL, PLAN, **finding.fix)


def test_the_entry_removes_a_false_effect():
    trial = waited("lag", 0, 20)
    plain, mended = (result(run(trial, EXTERNAL, PLAN, entry=entry), "ATT", "hazard_ratio") for entry in (None, "lag"))
    assert plain["ci_high"] < 1 < mended["ci_high"]


def test_a_date_of_treatment_is_a_wait():
    def dated(frame, **columns):
        start = pd.Timestamp("2018-01-01") + pd.to_timedelta(frame.index, "D")
        days = {new: pd.to_timedelta((frame[old].to_numpy() * 30).round(), "D") for new, old in columns.items()}
        return frame[["age", "died"]].assign(began=start, **{name: start + span for name, span in days.items()})

    tables = dated(waited("lag"), ended="months", infused="lag"), dated(EXTERNAL, ended="months")
    (finding,) = cautions(build_cohort(*tables, PLAN.replace(start="began", outcome="ended")).findings)
    assert finding.fix == {"entry": "infused"}


def test_a_trial_without_early_events_is_noticed_without_a_column():
    trial = waited("lag", 4, 8).drop(columns="lag")
    (finding,) = cautions(build_cohort(trial, EXTERNAL, PLAN).findings)
    assert (finding.code, finding.about) == ("entry_ignored", Basis.BORROWED)
    assert not alarms(trial, EXTERNAL, PLAN, confirmed={"months": ["entry_ignored"]})


@pytest.mark.parametrize("mean", [25, 100])
@pytest.mark.parametrize("seed", range(10, 15))
def test_other_times_and_a_strong_effect_are_ordinary(seed, mean):
    trial, random = patients(200, seed, mean), np.random.default_rng(seed + 100)
    trial = trial.assign(
        pfs=np.minimum(trial["months"], random.exponential(15, 200)),
        on_drug=trial["months"] * random.uniform(0.2, 0.9, 200),
        months_to_first_dose=np.minimum(random.uniform(0, 0.1, 200), trial["months"] / 2),
        creatinine=random.lognormal(-3, 0.2, 200),
    )
    assert not alarms(trial, EXTERNAL, PLAN)
