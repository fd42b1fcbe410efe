import numpy as np
import pytest
from statsmodels.duration.survfunc import CumIncidenceRight

from ecweights import InputError, analyze
from ecweights.core.comparison import Comparison
from ecweights.core.outcomes.survival.curves import banded_curves
from tests.data import COMPETING, TIMED, by_hand, estimates, results, with_competing_events

TRIAL, EXTERNAL = with_competing_events()


def incidence(rows, weights, cause=1):
    """The cumulative incidence at time 1, and the area under it, by statsmodels."""
    curves = CumIncidenceRight(rows["time"], rows["status"], freq_weights=np.asarray(weights))
    times, heights = curves.times[curves.times <= 1], curves.cinc[cause - 1][curves.times <= 1]
    return np.array([heights[-1], heights @ np.diff(times, append=1)])


def test_the_differences_are_those_of_aalen_and_johansens_weighted_estimator():
    table = by_hand(TRIAL, EXTERNAL)
    shares = table["group"].map({"treated": 1, "concurrent": 60 / 260, "external": 200 / 260})
    weights = shares * table["ATO"] / table.groupby("group")["ATO"].transform("sum")
    treated, control = (table["arm"] == arm for arm in (1, 0))
    expected = incidence(table[treated], weights[treated]) - incidence(table[control], weights[control])
    found = estimates(TRIAL, EXTERNAL, COMPETING).loc["ATO", "estimate"]
    assert list(found[["incidence_difference", "time_lost_difference"]]) == pytest.approx(expected)

    fit = results(TRIAL, EXTERNAL, COMPETING).fits["ATO"]
    other = banded_curves(fit, Comparison("ATO"), of_competing=True)["control"]
    assert 1 - other.at_horizon == pytest.approx(incidence(table[control], weights[control], cause=2)[0])
    assert other.events == (table.loc[control, "status"] == 2).sum()
    assert ((other.low <= other.survival + 1e-9) & (other.survival <= other.high + 1e-9)).mean() > 0.95


def test_the_hazard_ratio_is_the_one_that_censors_the_competing_event():
    censoring = estimates(TRIAL, EXTERNAL, TIMED, event="status", event_value=1).xs("hazard_ratio", level=1)
    competing = estimates(TRIAL, EXTERNAL, COMPETING).xs("hazard_ratio", level=1)
    assert competing[["estimate", "ci_low"]].to_numpy() == pytest.approx(censoring[["estimate", "ci_low"]].to_numpy())


def test_a_bias_is_a_factor_on_the_events_own_hazard():
    """With constant hazards a and b, the incidence by time 1 is a / (a + b) · (1 − exp(−a − b))."""
    trial, external = with_competing_events(sizes=(50, 50, 40_000), prognosis=0)
    summary = results(trial, external, COMPETING, replicates=20).fits["ATEC"].summary
    measure = results(TRIAL, EXTERNAL, COMPETING).measures[0]
    plain, halved = (summary.effects([measure], Comparison("ATEC", 1.0, bias))[0][0] for bias in (0, np.log(2)))
    expected = [a / (a + 0.7) * (1 - np.exp(-a - 0.7)) for a in (1, 0.5)]
    assert halved - plain == pytest.approx(expected[0] - expected[1], abs=0.005)


def test_a_competing_event_is_no_loss_to_follow_up():
    trial, external = (table.assign(status=table["status"].replace(0, 2)) for table in (TRIAL, EXTERNAL))
    plain, weighted = (estimates(trial, external, COMPETING, censoring=kind) for kind in ("independent", "weighted"))
    assert list(weighted["estimate"]) == pytest.approx(list(plain["estimate"]))


def test_each_further_status_is_asked_about_unless_it_plainly_censors():
    def cautions(values, **changes):
        frames = (table.assign(status=table["status"].map(dict(enumerate(values)))) for table in (TRIAL, EXTERNAL))
        plan = TIMED.replace(event="status", event_value=values[1], replicates=50, **changes)
        return analyze(*frames, plan).findings.query("code == 'competing_censored' and severity == 'caution'")

    assert cautions([0, 1, 2])["fix"].iloc[0] == {"competing_value": ["2"]}
    assert "Death" in cautions(["Alive", "Relapse", "Death"])["message"].iloc[0]
    assert cautions(["Alive", "Relapse", "Lost to follow-up"]).empty
    assert cautions([0, 1, 2], competing_value=["2"]).empty
    assert cautions([0, 1, 2], confirmed={"status": ["competing_censored"]}).empty


def test_a_file_with_its_own_codes_inherits_no_competing_value():
    external = EXTERNAL.assign(status=EXTERNAL["status"].map({0: 2, 1: 3, 2: 4}))
    plan = COMPETING.replace(external_event_value=3)
    assert "competing_absent" in set(analyze(TRIAL, external, plan).findings["code"])
    recoded = estimates(TRIAL, external, plan, external_competing_value=4)
    assert list(recoded["estimate"]) == pytest.approx(list(estimates(TRIAL, EXTERNAL, COMPETING)["estimate"]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"competing_value": 1}, "both the event and the competing event"),
        ({"competing_value": 7}, "No patient's “status” is “7”"),
        ({"event": None, "horizon": None}, "Only a time to an event has a competing event"),
    ],
)
def test_a_competing_value_that_cannot_be_right_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        analyze(TRIAL, EXTERNAL, COMPETING.replace(**changes))
