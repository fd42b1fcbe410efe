import pandas as pd
import pytest

from ecweights.cohort.guessing.carry_over import carry_over, forget_outdated
from ecweights.cohort.guessing.coding import Coding, codings
from ecweights.cohort.guessing.guess import guess_plan
from tests.data import SURVIVAL, pbc

TRIAL, EXTERNAL = pbc()
EXTERNAL = EXTERNAL.assign(sex=EXTERNAL["sex"].map({"M": 1, "F": 2}), died=EXTERNAL["died"].map({0: "no", 1: "dead"}))
PLAN = SURVIVAL.replace(
    external_event_value="dead",
    external_levels={"sex": {1: "M", 2: "F"}},
    transforms={"bilirubin": "log"},
    filters=[{"column": "edema", "keep": [0], "source": "trial"}],
    primary_estimand="ATO",
)
RESET = {"outcome", "external_event_value", "horizon"}


@pytest.mark.parametrize(
    ("trial", "external", "changed", "named"),
    [
        (TRIAL[::-1], EXTERNAL.rename(columns=str.upper), set(), ""),
        (TRIAL.drop(columns="bilirubin"), EXTERNAL, {"covariates", "transforms"}, "“bilirubin”"),
        (TRIAL.drop(columns="edema"), EXTERNAL, {"filters"}, "filter “edema”"),
        (TRIAL.replace({"D-penicillamine": "DPCA"}), EXTERNAL, {"treated"}, "“D-penicillamine”"),
        (TRIAL.rename(columns={"arm": "treatment"}), EXTERNAL, {"treatment"}, "“treatment” is a guess"),
        (TRIAL.drop(columns="arm"), EXTERNAL, set(), "“arm” is no longer in the trial file: choose another"),
        (TRIAL.rename(columns={"days": "time"}), EXTERNAL.rename(columns={"days": "time"}), RESET, "value, horizon"),
        (TRIAL, EXTERNAL.assign(sex="F"), {"external_levels"}, "levels for “sex”"),
        (TRIAL, EXTERNAL.replace({"dead": "yes"}), {"external_event_value"}, "“dead”"),
        (TRIAL, EXTERNAL.drop(columns="albumin"), set(), "external file has no “albumin”"),
    ],
)
def test_only_what_no_longer_applies_changes_and_it_is_named(trial, external, changed, named):
    plan, dropped = carry_over(PLAN, guess_plan(trial, external), trial, external)
    assert {name for name, value in plan if value != getattr(PLAN, name)} == changed
    assert [named in sentence for sentence in dropped] == [True] * bool(named)


@pytest.mark.parametrize(
    ("old", "new", "is_recoded"),
    [
        ([0, 0, 1], [1.0, 0.0, 0.0, None], False),
        ([0, 0, 1], [1, 1, 0], True),
        (["Y", "N", "N"], [1, 0, 0], False),
        (["dead", "dead", "alive"], ["alive", "alive", "Dead"], False),
        (["dead", "alive"], ["dead", "alive", "transplant"], True),
        (range(50, 90), range(52, 95), False),
        (range(50, 90), range(110, 200), True),
        (range(-20, 20), range(-2000, 2000, 100), True),
        (pd.date_range("2020", periods=20), pd.date_range("2021", periods=30), False),
        (range(20), [None] * 20, True),
        ([], [], False),
    ],
)
def test_a_revision_is_told_from_another_coding(old, new, is_recoded):
    assert Coding.of("x", pd.Series(old)).is_recoded_in(Coding.of("X", pd.Series(new))) == is_recoded


def test_the_order_of_dates_is_asked_again_for_the_file_whose_dates_changed():
    dated = pd.DataFrame({"end": [f"{day}/{month}/2020" for day in range(1, 12) for month in (2, 3)]})
    plan = SURVIVAL.replace(outcome="end", date_order={"trial": "day_first", "external": "day_first"})
    kept, _, _ = forget_outdated(plan, plan, codings(dated, dated, plan), dated[::-1], dated[1:])
    assert kept.date_order == {"trial": "day_first"}
