"""Each check of a time to an event speaks where it should, and the pages say what it found."""

import numpy as np
import pytest

from ecweights.present.survival.curves import curves_section
from ecweights.present.survival.follow_up import follow_up_in_methods, follow_up_section
from ecweights.present.survival.hazards import hazards_section
from ecweights.present.view import EffectView
from tests.data import results
from tests.registry import REGISTRY, registry

CODES = {"few_at_risk", "dependent_censoring", "extreme_censoring_weights", "non_proportional_hazards"}
DIFFERENCES = {"survival_difference", "rmst_difference"}


def reached(found, code, name="ATT"):
    """The gravest severity for each measure."""
    return {
        measure.name: each.severity
        for measure in found.measures
        for each in reversed(found.cautions(name, measure.name))
        if each.code == code
    }


def view(found):
    return EffectView(found, found.measures[0])


def test_sound_registries_seldom_raise_a_caution():
    found = [results(*registry(seed, late=True), REGISTRY, entry="entry", replicates=60) for seed in range(12)]
    assert sum(any(reached(each, code) for code in CODES) for each in found) <= 1


def test_losing_the_sicker_cautions_what_borrows_from_them_until_the_fix_is_applied():
    tables = registry(lost=True)
    found = results(*tables, REGISTRY)
    finding = next(each for each in found.cautions("ATT", "survival_difference") if each.code == "dependent_censoring")
    assert "external controls" in finding.message
    assert "“x2”" in finding.message
    assert not reached(found, "dependent_censoring", "Trial only")
    assert not reached(results(*tables, REGISTRY, borrowing=0), "dependent_censoring")
    assert "can bias" in follow_up_section(view(found)).sentence
    fixed = results(*tables, REGISTRY, **finding.fix)
    assert not reached(fixed, "dependent_censoring")
    assert "censoring weights" in " ".join(follow_up_in_methods(fixed))


def test_loss_that_follows_a_harmless_covariate_is_only_noted():
    trial, external = registry(sizes=(100, 50, 2000))
    end = np.random.default_rng(1).exponential(np.where(external["x1"], 40, 120))
    external = external.assign(
        time=np.minimum(external["time"], end), event=external["event"] * (external["time"] < end)
    )
    (finding,) = (each for each in results(trial, external, REGISTRY).findings if each.code == "dependent_censoring")
    assert finding.severity == "note"
    assert "“x1”" in finding.message


def test_loss_after_the_horizon_cautions_the_hazard_ratio_alone():
    trial, external = (each.assign(time=each["time"] + 1) for each in registry(lost=True))
    trial.loc[::10, ["time", "event"]], external.loc[::10, ["time", "event"]] = (0.5, 1), (0.5, 1)
    assert reached(results(trial, external, REGISTRY, horizon=1), "dependent_censoring") == {"hazard_ratio": "caution"}


def test_one_who_stays_among_many_who_leave_is_an_extreme_weight():
    trial, external = registry(lost=True)
    external.loc[external["x2"].idxmax(), ["time", "event"]] = 17, 1
    found = results(trial, external, REGISTRY, censoring="weighted")
    assert set(reached(found, "extreme_censoring_weights")) == {*DIFFERENCES, "hazard_ratio"}
    assert not reached(found, "extreme_censoring_weights", "Trial only")
    assert follow_up_section(view(found)).tables[0].data["largest_censoring_weight"].max() > 20


def test_a_registry_that_nobody_enters_early_says_nothing_of_early_survival():
    trial, external = registry(late=True)
    external = external.query("entry > 3")
    pooled, alone = (results(trial, external, REGISTRY, entry="entry", borrowing=share) for share in (0.5, 1))
    assert set(reached(pooled, "few_at_risk").values()) == {"caution"}
    assert reached(alone, "few_at_risk") == dict.fromkeys(DIFFERENCES, "unreliable") | {"hazard_ratio": "caution"}
    assert not reached(alone, "few_at_risk", "Trial only")


def test_a_curve_that_its_first_patient_ends_is_unreliable():
    trial, external = registry(late=True)
    external = external.query("entry > 0.02").copy()
    external.loc[external.index[0], ["entry", "time", "event"]] = 0, 0.01, 1
    found = results(trial.query("arm == 1"), external, REGISTRY, entry="entry")
    assert reached(found, "few_at_risk")["survival_difference"] == "unreliable"


def test_crossing_hazards_caution_the_hazard_ratio_alone():
    trial, external = registry()
    trial["time"] = np.where(trial["arm"], trial["time"] ** 2 / 12, trial["time"])
    found = results(trial, external, REGISTRY, replicates=100, confidence=0.9)
    assert reached(found, "non_proportional_hazards") == {"hazard_ratio": "caution"}
    section = hazards_section(view(found), "ATT")
    assert "falls over time" in section.sentence
    assert "90% CI" in section.tables[0].shown
    assert section.tables[0].data["estimate"].iloc[0] > 1 > section.tables[0].data["estimate"].iloc[-1]


@pytest.mark.parametrize(
    "changes",
    [
        {"trim": (0.2, 0.4), "missing": "indicator"},
        {"propensity": "entropy", "borrowing": "adaptive"},
        {"missing": "impute", "imputations": 2, "borrowing": "bounded", "bias_bound": 1.2},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_late_entry_and_weighted_censoring_work_with_the_other_options(changes):
    trial, external = registry(lost=True, late=True)
    trial.loc[::15, "x2"] = np.nan
    settings = {"entry": "entry", "censoring": "weighted", "outcome_name": "death", "outcome_unit": "months"}
    found = results(trial, external, REGISTRY, replicates=60, confidence=0.8, **settings, **changes)
    assert np.isfinite(found.estimates[["estimate", "ci_low", "ci_high"]]).all(axis=None)
    curves = curves_section(view(found), "ATT")
    assert curves.sentence.startswith("The median time to death is")
    assert curves.sentence.count("months (80% CI") == 2
    assert hazards_section(view(found), "ATT").figure
    assert follow_up_section(view(found)).tables[0].data["entered_late"].iloc[-1] > 200
