import pytest

from ecweights.cohort.carry_over import carry_over
from ecweights.cohort.guess import guess_plan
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
