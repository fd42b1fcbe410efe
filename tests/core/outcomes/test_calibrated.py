import numpy as np
import pytest
from scipy.optimize import minimize
from statsmodels.duration.survfunc import SurvfuncRight

from ecweights import analyze
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.core.outcomes.calibrated import RIDGE
from tests.data import BINARY, CONTINUOUS, ESTIMANDS, TIMED, estimates, results, simulated

UNBORROWED = {"estimator": "augmented", "borrowing": 0}


def test_the_adjusted_survival_difference_is_that_of_weights_found_by_a_general_optimiser():
    trial, external = simulated()
    both = np.vstack([trial[["x1", "x2"]], external[["x1", "x2"]]])
    x = ((trial[["x1", "x2"]] - trial[["x1", "x2"]].mean()) / both.std(axis=0, ddof=1)).to_numpy()
    surviving = []
    for arm in (trial["arm"] == 1, trial["arm"] == 0):
        ridge = RIDGE / arm.sum()
        tilt = minimize(
            lambda b, arm=arm, ridge=ridge: np.log(np.exp(x[arm] @ b).sum()) + ridge * b @ b / 2, [0, 0], tol=1e-12
        ).x
        curve = SurvfuncRight(trial["time"][arm], trial["event"][arm], freq_weights=np.exp(x[arm] @ tilt))
        surviving.append(curve.surv_prob[curve.surv_times <= 1][-1])
    found = estimates(trial, external, TIMED, **UNBORROWED).loc[("ATT", "survival_difference"), "estimate"]
    assert found == pytest.approx(surviving[0] - surviving[1], abs=1e-6)


def test_every_group_is_brought_near_to_the_target_population():
    found = results(*simulated(sizes=(300, 300, 600)), TIMED, estimator="augmented", replicates=50)
    for name in ESTIMANDS:
        assert found.fits[name].sample.remaining_smds(name).max() < 0.01


def test_what_calibration_cannot_mend_is_graded():
    trial, external = simulated(sizes=(80, 60, 200))
    trial["x2"] += 2.5 * trial["arm"]
    found = estimates(trial, external, TIMED, **UNBORROWED, replicates=50).loc["ATT"]
    assert "After augmenting, an arm still differs from the population in “x2”" in found["caution"].iloc[0]


@pytest.mark.parametrize(
    "plan",
    [
        CONTINUOUS,
        BINARY.replace(interval="bootstrap", replicates=100),
        TIMED.replace(censoring="weighted", replicates=60),
        CONTINUOUS.replace(missing="impute", imputations=3),
    ],
)
def test_the_yardstick_is_the_augmented_att_without_borrowing_or_trimming(plan):
    trial, external = simulated()
    trial.loc[::20, "x2"] = np.nan
    wild = external.assign(y=9 * external["y"], responded=1 - external["responded"], time=3 * external["time"])
    rows = results(trial, wild, plan, trim=(0.25, 0.6)).with_yardstick.estimates.set_index("estimand")
    expected = analyze(trial, external, plan.replace(**UNBORROWED)).estimates.set_index("estimand")
    numbers = ["estimate", "se", "ci_low", "ci_high"]
    assert rows.loc[[ADJUSTED_TRIAL], numbers].to_numpy() == pytest.approx(
        expected.loc[["ATT"], numbers].to_numpy(), rel=2e-3
    )


def test_a_single_arm_trial_has_no_yardstick_and_the_library_keeps_its_rows():
    assert ADJUSTED_TRIAL not in results(*simulated(sizes=(80, 0, 99)), CONTINUOUS, treatment=None).with_yardstick.fits
    assert len(analyze(*simulated(), CONTINUOUS).estimates) == 6
