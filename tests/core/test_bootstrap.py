import joblib
import numpy as np
import pandas as pd
import pytest

from ecweights import analyze
from ecweights.analysis.pipeline import run_pipeline
from ecweights.core import bootstrap
from ecweights.core.comparison import Comparison
from tests.data import BINARY, CONTINUOUS, ESTIMANDS, TIMED, by_hand, effect_by_hand, estimates, simulated

TRIAL, EXTERNAL = simulated()


@pytest.mark.parametrize("trim", [None, (0.15, 0.65)])
def test_the_interval_equals_a_loop_of_statsmodels_refits(trim):
    random, draws = np.random.default_rng(7), []
    for _ in range(40):
        groups = (TRIAL[:80], TRIAL[80:], EXTERNAL)
        treated, concurrent, external = (
            each.iloc[(random.random(len(each)) * len(each)).astype(int)] for each in groups
        )
        table = by_hand(pd.concat([treated, concurrent]), external)
        if trim:
            table = table[table["score"].between(*trim)]
            table = by_hand(table[table["z"] == 1], table[table["z"] == 0])
        draws.append([effect_by_hand(table, name) for name in ESTIMANDS])
    found = estimates(TRIAL, EXTERNAL, CONTINUOUS, interval="bootstrap", replicates=40, seed=7, trim=trim)
    limits = found.droplevel(1).loc[ESTIMANDS, ["ci_low", "ci_high"]].to_numpy()
    assert limits == pytest.approx(np.sort(draws, axis=0)[[0, -1]].T, abs=1e-3)


@pytest.mark.parametrize("estimator", ["weighting", "augmented"])
@pytest.mark.parametrize("plan", [CONTINUOUS, BINARY], ids=["continuous", "binary"])
def test_bootstrap_and_sandwich_standard_errors_agree(plan, estimator):
    frames = simulated(sizes=(300, 200, 600))
    sandwich = estimates(*frames, plan, estimator=estimator)
    resampled = estimates(*frames, plan, estimator=estimator, interval="bootstrap", replicates=2000)
    assert resampled["estimate"].equals(sandwich["estimate"])
    assert resampled["se"].to_numpy() == pytest.approx(sandwich["se"].to_numpy(), rel=0.06)


@pytest.mark.parametrize("plan", [BINARY.replace(interval="bootstrap", replicates=200), TIMED], ids=["binary", "timed"])
def test_only_the_seed_changes_the_interval(plan, monkeypatch):
    def limits(**changes):
        return estimates(TRIAL, EXTERNAL, plan, **changes)[["ci_low", "ci_high"]].to_numpy()

    usual = limits()
    monkeypatch.setattr(bootstrap, "CHUNK_CELLS", 2500)
    for workers in (1, 3):
        with joblib.parallel_config(n_jobs=workers):
            assert limits() == pytest.approx(usual, abs=1e-10)
    assert limits(seed=2) != pytest.approx(usual, abs=1e-3)


def test_a_resample_that_loses_a_category_still_gives_an_estimate():
    frames = [each.assign(rare=each.index == 0) for each in (TRIAL, EXTERNAL)]
    analysis = analyze(*frames, CONTINUOUS.replace(covariates=["x2", "rare"], interval="bootstrap"))
    assert np.isfinite(analysis.estimates[["ci_low", "ci_high"]]).all(axis=None)
    assert any(note.endswith("gave no estimate: none.") for note in analysis.notes)


def test_resamples_that_separate_are_counted_and_cautioned():
    trial, external = simulated(sizes=(12, 12, 30), shift=8)
    external.loc[0, "x2"] = trial["x2"].median()
    analysis = analyze(trial, external, CONTINUOUS.replace(covariates=["x2"], interval="bootstrap"))
    caution = analysis.estimates.set_index("estimand").loc["ATO", "caution"]
    # The one overlapping patient is absent from (29/30)^30 of resamples.
    assert int(caution.split(" of 1,000 bootstrap")[0].split()[-1]) == pytest.approx(362, abs=50)


@pytest.mark.parametrize("room", [0, 1])
def test_short_of_room_the_cautious_rule_and_the_kept_estimand_need_no_second_pass(room, monkeypatch):
    def ask_further(results):
        (measure, *_), fits = results.measures, results.fits
        rows = [fits[name].interval(measure, Comparison(name, "adaptive")).row() for name in ESTIMANDS]
        if room:
            rows.append(fits["ATT"].interval(measure, Comparison("ATT", 0.3)).row())
        return rows

    roomy = run_pipeline(TRIAL, EXTERNAL, TIMED)
    expected = ask_further(roomy)
    monkeypatch.setattr(bootstrap, "_KEPT_NUMBERS", room * roomy.effects.endpoint.compact_size * TIMED.replicates)
    cramped = run_pipeline(TRIAL, EXTERNAL, TIMED)
    monkeypatch.delattr(bootstrap.Bootstrap, "_run")
    assert cramped.effects.rows == roomy.effects.rows
    assert ask_further(cramped) == expected
