"""What was said of one endpoint does not pass to another."""

import pytest

from ecweights import Plan
from ecweights.cohort.outcome.change import for_its_endpoint

BARE = Plan(outcome="AVAL", covariates=["age"])
SAID = {"outcome_name": "FEV1 at week 12", "outcome_unit": "mL", "margin": 50, "better": "higher", "horizon": 9}
FEV1 = BARE.replace(**SAID, bias_bound=30, borrowing="bounded")


def keeping(column, value):
    return [{"column": column, "keep": [value]}]


@pytest.mark.parametrize("column", ["PARAMCD", "QSTESTCD", "Outcome measure", "what"])
@pytest.mark.parametrize("then", ["SGRQ", None])
def test_another_endpoints_rows(column, then):
    old = FEV1.replace(filters=keeping(column, "FEV1"), external_factors={"AVAL": 1000}, labels={"AVAL": "FEV1"})
    filters = keeping(column, then) if then else []
    assert for_its_endpoint(old, old.replace(filters=filters)) == BARE.replace(filters=filters)


def test_another_column():
    assert for_its_endpoint(FEV1, FEV1.replace(outcome="CHG")) == BARE.replace(outcome="CHG")
    assert for_its_endpoint(FEV1, FEV1.replace(outcome="CHG", margin=4)).margin == 4


@pytest.mark.parametrize(
    "rule", [*keeping("sex", "F"), {"column": "age", "minimum": 18}, {"column": "test", "minimum": 1}]
)
def test_eligibility_keeps_everything(rule):
    plan = FEV1.replace(filters=keeping("PARAMCD", "FEV1"))
    narrowed = plan.replace(filters=[*plan.filters, rule])
    assert for_its_endpoint(plan, narrowed) == narrowed
    assert for_its_endpoint(narrowed, plan) == plan


def test_another_visit_keeps_the_scale():
    old, new = (FEV1.replace(filters=keeping("AVISIT", visit)) for visit in ("Week 12", "Week 24"))
    assert for_its_endpoint(old, new) == new.replace(outcome_name="")
