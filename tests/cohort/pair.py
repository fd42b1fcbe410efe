"""A clean pair of tables, and checks that a messy version of it gives the same answer."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest

from ecweights import InputError, Plan, analyze, read_table
from ecweights.cohort.build import build_cohort
from ecweights.cohort.log import Log
from ecweights.findings import cautions

PLAN = Plan(outcome="fev1", treatment="arm", treated="Drug", covariates=["age", "weight", "sex", "smoker", "site"])
BINARY = PLAN.replace(outcome="died")
SURVIVAL = PLAN.replace(outcome="days", event="died", horizon=200, replicates=20)


def _patients(count, shift, seed):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "age": random.normal(55 + 4 * shift, 8, count).round(),
            "weight": random.normal(75, 10, count).round(1),
            "sex": random.choice(["Male", "Female"], count),
            "smoker": random.choice(["Yes", "No"], count, p=[0.3 + 0.2 * shift, 0.7 - 0.2 * shift]),
            "site": random.choice(["East", "North", "West"], count),
            "fev1": random.normal(3 - 0.3 * shift, 0.5, count).round(2),
            "days": random.exponential(400, count).round() + 1,
            "died": random.integers(0, 2, count),
        }
    )


# Shared by every test: change them only through copies, such as `assign` makes.
RCT = _patients(80, 0, seed=1).assign(arm=["Drug", "Placebo"] * 40)
EC = _patients(120, 1, seed=2)


def run(rct=RCT, ec=EC, plan=PLAN, **settings):
    return analyze(rct, ec, plan.replace(**settings))


def clean(plan=PLAN, without=0):
    """The clean pair's analysis, less its first few external patients."""
    return _clean(plan.model_dump_json(), without)


@cache
def _clean(plan, without):
    return run(RCT, EC[without:], Plan.model_validate_json(plan))


def warned(rct=RCT, ec=EC, plan=PLAN, **settings):
    """The warnings alone: a mere note would be easy to miss."""
    return " ".join(map(str, cautions(build_cohort(rct, ec, plan.replace(**settings)).findings)))


def alarms(rct=RCT, ec=EC, plan=PLAN, **settings):
    """The severity of each finding that is more than a note, by its code."""
    return {each.code: each.severity for each in cautions(build_cohort(rct, ec, plan.replace(**settings)).findings)}


def effects(setting, rct=RCT, ec=EC, plan=PLAN, **settings):
    """What each answer to the question about a setting would do."""
    with (log := Log()).carrying_on():
        build_cohort(rct, ec, plan.replace(**settings), log)
    (question,) = (each.question for each in log.questions.values() if each.question.setting == setting)
    return [answer.effect for answer in question.answers]


def refusal(*arguments, **settings):
    with pytest.raises(InputError) as raised:
        run(*arguments, **settings)
    assert raised.value.remedy
    return raised.value


def assert_same(found, expected=None):
    """Equal estimates, intervals and scores. The default is the clean pair's."""
    expected = expected or clean()
    assert list(found.estimates["measure"]) == list(expected.estimates["measure"])
    for column in ("estimate", "se", "ci_low", "ci_high"):
        np.testing.assert_allclose(found.estimates[column], expected.estimates[column], rtol=1e-7, atol=1e-10)
    np.testing.assert_allclose(found.weights["score"], expected.weights["score"], rtol=1e-7)


def noted(analysis, *words):
    return any(all(word in note for word in words) for note in analysis.notes)


def result(analysis, estimand, measure=None):
    rows = analysis.estimates[analysis.estimates["estimand"] == estimand]
    return (rows[rows["measure"] == measure] if measure else rows).iloc[0]


def with_cells(frame, column, cells):
    """A copy with some cells of one column replaced, by row position."""
    values = frame[column].tolist()
    for row, value in cells.items():
        values[row] = value
    return frame.assign(**{column: values})


def recoded(frame, column, pairs):
    return frame.assign(**{column: frame[column].map(pairs)})


def through_csv(frame, name="registry.csv", **options):
    file = io.BytesIO(frame.to_csv(index=False, **options).encode())
    file.name = name
    return read_table(file)
