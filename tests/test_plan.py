from typing import get_args

import pytest

from ecweights import InputError, Plan
from ecweights.analysis.design.weigh import weigh
from ecweights.analysis.estimates.outcome import fit_outcome
from ecweights.analysis.estimates.results import estimate_effects
from ecweights.cohort.build import build_cohort
from ecweights.kinds import KINDS, MEASURES
from ecweights.plan import MeasureName, Stage, Tag
from tests.data import BINARY, TIMED, simulated


@pytest.mark.parametrize("plan", [BINARY.replace(estimator="augmented", trim=(0.2, 0.8)), TIMED])
def test_no_stage_reads_a_field_that_is_declared_for_a_later_one(plan, monkeypatch):
    """If one did, the dashboard would go on showing its result after that field had changed."""
    read = set()
    monkeypatch.setattr(
        Plan, "__getattribute__", lambda self, name: read.add(name) or object.__getattribute__(self, name)
    )

    def run(stage, step, *arguments):
        read.clear()
        result = step(*arguments, plan)
        fields = read & set(Plan.model_fields)
        if plan.stage_key(stage) != plan.replace(borrowing=0).stage_key(stage):
            fields.discard("borrowing")  # Whether anything is borrowed is part of this stage's key.
        fields.discard("endpoints")  # Only to know their columns.
        assert set() < fields <= Plan.fields_up_to(stage)
        return result

    cohort = run(Stage.COHORT, build_cohort, *simulated())
    weighting = run(Stage.WEIGHTS, weigh, cohort.covariates, cohort.sizes)
    run(Stage.ESTIMATES, estimate_effects, run(Stage.FIT, fit_outcome, cohort, weighting))


def test_the_design_stage_names_no_column_of_the_outcome():
    roles = {role: f"column of {role}" for role in Plan.tagged(Tag.COLUMN)}
    hidden = Plan(**roles, horizon=3, event_value=2).without_outcome()
    assert hidden == Plan(**{role: roles[role] for role in ("treatment", "source", "external_site")})


def test_every_kind_of_outcome_has_words_for_measures_that_a_plan_can_name():
    assert set(MEASURES) == set(get_args(MeasureName))
    for kind in KINDS.values():
        assert set(kind.words.quantities) == {measure.name for measure in kind.measures}
        assert set(kind.roles) <= set(Plan.tagged(Tag.COLUMN, Tag.OUTCOME))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"horizon": 0}, "The setting “horizon” must be above 0."),
        ({"replicates": 2.5}, "The setting “replicates” must be a whole number."),
        ({"bias_bound": -1}, "The setting “bias bound” must be at least 0."),
        ({"trim": (0.9, 0.1)}, "In “trim”, the lowest score to keep must be below the highest."),
    ],
)
def test_a_bad_setting_gets_a_plain_sentence_and_names_its_field(fields, cause):
    with pytest.raises(InputError) as raised:
        Plan(**fields)
    assert (raised.value.cause, [raised.value.field]) == (cause, list(fields))
