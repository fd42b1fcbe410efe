"""Planning from data, with a margin, and the page that does it."""

import numpy as np
import pytest
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.power import TTestIndPower

from ecweights import InputError, Scenario
from ecweights.cohort.build import build_cohort
from ecweights.kinds import SURVIVAL
from ecweights.plan import Filter, Method
from ecweights.present.planning.trial_design import design_sections
from ecweights.saved_plan import load_plan
from ecweights.simulation.planning.outlook import plan_from_data, plan_trial
from ecweights.simulation.planning.registry import registry_cohort, registry_covariates
from ecweights.simulation.planning.settings import Planning
from ecweights.simulation.planning.start import starting_point
from ecweights.simulation.populations import OwnPopulation, PaperPopulation
from ecweights.simulation.trials import judged_measure
from ecweights.simulation.truth import OutcomeLaw, at_null
from tests.browser.driver import ROOT
from tests.data import BINARY, CONTINUOUS, TIMED, simulated
from tests.ui.test_pages import Session

TRIAL, EXTERNAL = simulated()
CONTROLS = TRIAL[TRIAL["arm"] == 0]
REGISTRY = CONTINUOUS.replace(treatment=None)


def start(plan, kind, trial=TRIAL, external=EXTERNAL):
    return starting_point(build_cohort(trial, external, plan), plan, kind, has_trial=True)


def test_planning_starts_from_the_sizes_the_controls_and_the_plan():
    found = start(CONTINUOUS.replace(borrowing="bounded", bias_bound=0.2, confidence=0.9, margin=-1), "continuous")
    assert (found.n_treated, found.n_control, found.n_external, found.own_covariates) == (80, 60, 200, True)
    assert [found.control_level, found.outcome_sd] == pytest.approx([CONTROLS["y"].mean(), CONTROLS["y"].std()], 0.02)
    assert found.method() == Method(borrowing="bounded", bias_bound=0.2, confidence=0.9, margin=-1)
    assert start(BINARY, "binary").control_level == round(CONTROLS["responded"].mean(), 2)
    assert start(CONTINUOUS, "continuous", TRIAL.assign(y=TRIAL["y"] + TRIAL["arm"])).effect == found.effect


def test_a_time_to_event_starts_from_kaplan_meier_at_the_horizon():
    def free_of(table, events, **options):
        curve = SurvfuncRight(table["time"], events, **options)
        return curve.surv_prob[curve.surv_times <= 0.8][-1]

    plan = TIMED.replace(horizon=0.8, primary_measure="rmst_difference", margin=-0.2)
    found = start(plan, "survival")
    assert found.control_level == pytest.approx(free_of(CONTROLS, CONTROLS["event"]), abs=0.005)
    assert found.ec_dropout == pytest.approx(1 - free_of(EXTERNAL, 1 - EXTERNAL["event"]), abs=0.005)
    assert (found.margin, found.horizon) == (-0.2, 0.8)
    late = EXTERNAL.assign(entry=0.15 * (EXTERNAL.index % 3)).query("time > entry")
    found = start(
        plan.replace(entry="entry", treatment=None), "survival", TRIAL.query("arm == 1").drop(columns="arm"), late
    )
    assert found.control_level == pytest.approx(free_of(late, late["event"], entry=late["entry"]), abs=0.005)


def test_a_registrys_trial_has_the_eligibility_and_the_averages_asked_for():
    plan = REGISTRY.replace(filters=[Filter(column="x2", maximum=1.5)])
    covariates = registry_covariates(registry_cohort(EXTERNAL, plan))
    population = OwnPopulation.of_registry(covariates, plan, {"x2": -0.2, "x1: 1": 0.7})
    eligible = EXTERNAL.query("x2 <= 1.5")[["x1", "x2"]].to_numpy()
    design, risk = population.draw(Scenario(), 200, np.random.default_rng(1))
    x = design.matrix[:, 1:].mT * eligible.std(axis=0) + eligible.mean(axis=0)
    assert x[:, :200].mean(axis=(0, 1)) == pytest.approx([0.7, -0.2], abs=0.02)
    assert x[:, 200:].mean(axis=(0, 1)) == pytest.approx(eligible.mean(axis=0), abs=0.02)
    support = population.support(Scenario())
    assert [risk[:, :200].mean(), support.shares("ATT") @ support.risk] == pytest.approx([0.5, 0.5], abs=0.02)
    with pytest.raises(InputError, match=r"No mix.*“x2”"):
        OwnPopulation.of_registry(covariates, plan, {"x2": 1.6})


def test_non_inferiority_is_sized_at_the_margin_and_the_level():
    planning = Planning(n_treated=30, n_control=30, n_external=40, effect=0, margin=-0.6, confidence=0.9, prognosis=1)
    outlook = plan_trial(planning)
    alone = outlook.smallest.set_index("estimand").loc["Trial only, adjusted"]
    in_residual_sds = 0.6 * np.sqrt(1 + 1.25)
    by_t_test = TTestIndPower().solve_power(in_residual_sds, None, 0.05, 0.8, 1, "larger")
    assert alone["n_treated"] == pytest.approx(by_t_test + 2, abs=2)  # Each of two covariates costs about a patient.
    assert [alone["type_one_error"], *outlook.summary["type_one_error"]] == pytest.approx([0.1] * 5, abs=0.03)
    assert "two-sided at 10%, against the margin of −0.6" in design_sections(outlook)[0].tables[0].footnote


@pytest.mark.parametrize(
    ("outcome", "measure", "margin"), [("binary", "risk_difference", -0.1), ("survival", "hazard_ratio", 1.3)]
)
def test_each_population_has_its_own_null_at_a_margin(outcome, measure, margin):
    scenario = Scenario(outcome=outcome, measure=measure, effect=1, phi=0.5, ec_mean=1.5, ec_variance=2)
    support, judged = PaperPopulation().support(scenario), judged_measure(Method(margin=margin), scenario)
    nulls = {name: at_null(scenario, support, name, judged) for name in ("ATI", "ATT")}
    for name, null in nulls.items():
        assert judged.natural(OutcomeLaw.of(null, support).true_effect(support, name)) == pytest.approx(margin, 1e-4)
    assert abs(nulls["ATI"].effect - nulls["ATT"].effect) > 0.01


def test_released_settings_run_with_no_more_external_controls_than_there_are():
    saved = load_plan((ROOT / "tests/plan_v1.json").read_bytes()).trial_design.replace(replicates=20)
    outlook = plan_from_data(saved.with_rule("bounded"), build_cohort(TRIAL, EXTERNAL, TIMED), TIMED)
    assert (outlook.asked.n_external, outlook.planning.n_external) == (300, 200)
    assert outlook.by_controls["n_control"].min() > 0
    assert "only 200 external controls" in design_sections(outlook)[0].warnings[0]


def test_the_page_follows_the_data_except_where_edited_and_forgets_hidden_outcomes():
    session = Session(trial=TRIAL, external=EXTERNAL)
    session.work.plan, session.work.pinned = BINARY, True
    session.go("Trial design")
    session.set("number_input", "Treated patients", 150)
    session.work.change(filters=[Filter(column="x2", maximum=1)])
    session.go("Trial design")
    planning, eligible = session.work.planning, CONTROLS.query("x2 <= 1")
    assert (planning.n_treated, planning.n_control) == (150, len(eligible))
    assert (planning.outcome, planning.control_level) == ("binary", round(eligible["responded"].mean(), 2))
    session.work.planning = planning.replace(replicates=10)
    assert "the trial needs" in session.set("button", "Simulate")
    session.work.outcomes_hidden = True
    assert "the trial needs" not in session.go("Trial design")
    assert (session.work.planning.outcome, session.work.planning.control_level) == ("binary", 0.3)


def test_the_page_plans_from_a_registry_alone():
    session = Session(external=EXTERNAL[["x1", "x2", "y"]])
    assert "The registry has 200 eligible" in session.go("Trial design")
    session.set("selectbox", "Eligibility criterion", "x2")
    session.set("number_input", "At most", 1)
    eligible = (EXTERNAL["x2"] <= 1).sum()
    assert f"The registry has {eligible} eligible" in session.set("button", "Add criterion")
    session.set("multiselect", "The trial's patients", ["x2"])
    session.set("number_input", "Trial average", -0.2)
    session.work.planning = session.work.planning.replace(replicates=10)
    page = session.set("button", "Simulate")
    assert f"with {eligible} external controls" in page
    assert "trial average of -0.2 for x2" in page


def test_a_kind_that_cannot_be_simulated_is_refused_even_while_hidden(monkeypatch):
    monkeypatch.setitem(vars(SURVIVAL), "can_simulate", False)
    with pytest.raises(InputError, match="not available for a time to event"):
        start(TIMED, "survival")
    for visible in (TIMED, TIMED.without_outcome()):
        with pytest.raises(InputError, match="not available for a time to event"):
            plan_from_data(Planning(replicates=2), build_cohort(TRIAL, EXTERNAL, visible), TIMED)
