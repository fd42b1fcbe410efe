import pytest

from ecweights import analyze
from tests.data import CONTINUOUS, estimates, simulated


def notes(trial, external, plan):
    return analyze(trial, external, plan).findings.query("code == 'depends_on_borrowing' and estimand == 'ATT'")


@pytest.mark.parametrize("margin", [None, -0.3])
def test_the_note_stands_exactly_where_the_cautious_interval_loses_the_conclusion(margin):
    plan, seen = CONTINUOUS.replace(margin=margin), set()
    for seed in range(12):
        trial, external = simulated(seed, (40, 15, 150))
        trial["y"] -= 0.45 * trial["arm"]
        pooled, cautious = (
            estimates(trial, external, plan, borrowing=rule).loc["ATT"].iloc[0] for rule in ("size", "adaptive")
        )
        depends = any(pooled["ci_low"] > null >= cautious["ci_low"] for null in {0, margin or 0})
        found = notes(trial, external, plan)
        assert list(found["fix"]) == [{"borrowing": "adaptive"}] * depends
        assert set(found["severity"]) <= {"note"}
        seen.add(bool(depends))
    assert seen == {True, False}


def test_a_single_arm_trial_is_judged_by_its_sites_and_a_rule_that_allows_for_bias_is_not_judged():
    trial, external = simulated(3, (200, 0, 400))
    external["registry"] = external.index % 2
    plan = CONTINUOUS.replace(treatment=None, external_site="registry")
    trial["y"] -= estimates(trial, external, plan).loc["ATT", "ci_low"].item() - 0.02  # Just clear of no effect.
    assert list(notes(trial, external, plan)["fix"]) == [{"borrowing": "hierarchical"}]
    assert notes(trial, external, plan.replace(external_site=None)).empty
    assert notes(trial, external, plan.replace(bias_bound=0.01)).empty
