"""The first plan, from typical column names."""

import numpy as np
import pandas as pd
import pytest

from ecweights.cohort.guessing.guess import guess_plan, guess_treated, possible_covariates
from ecweights.examples.simulated import copd
from tests.cohort.pair import EC, RCT, assert_same, run


def chosen(plan):
    return plan.model_dump(exclude_defaults=True)


def test_cdisc():
    def adtte(frame, study, first):
        rows = np.arange(len(frame))
        return pd.DataFrame(
            {
                "STUDYID": study,
                "USUBJID": [f"{study}-{row}" for row in rows],
                "SUBJID": rows,
                "SITEID": first + rows % 3,
                "TRT01P": frame.get("arm", "Placebo"),
                "TRT01PN": rows % 2,
                "AGE": frame["age"],
                "AGEU": "YEARS",
                "SEX": frame["sex"],
                "RACEN": rows % 3 + 1,
                "SAFFL": np.where(rows % 20, "Y", "N"),
                "TRTDURD": frame["days"] // 2,
                "DTHFL": np.where(frame["died"], "Y", "N"),
                "PARAMCD": "OS",
                "ADT": 21000 + frame["days"],
                "AVAL": frame["days"],
                "CNSR": 1 - frame["died"],
                "EVNTDESC": np.where(frame["died"], "Death", "Last contact"),
            }
        )

    assert chosen(guess_plan(adtte(RCT, "A", 101), adtte(EC, "B", 901))) == {
        "outcome": "AVAL",
        "event": "CNSR",
        "treatment": "TRT01P",
        "treated": "Drug",
        "patient_id": "USUBJID",
        "covariates": ["AGE", "SEX", "RACEN"],
        "types": {"RACEN": "categorical"},
    }


def test_the_last_column_is_not_taken_for_the_outcome():
    def earnings(frame, name):
        treat = (frame.get("arm") == "Drug") * 1
        columns = {"data_id": name, "treat": treat, "age": frame["age"], "married": frame["died"]}
        return pd.DataFrame({**columns, "re75": frame["weight"] * 100, "re78": frame["fev1"] * 3000})

    assert chosen(guess_plan(earnings(RCT, "Experiment"), earnings(EC, "Survey"))) == {
        "treatment": "treat",
        "treated": "1",
        "covariates": ["age", "married"],
    }


@pytest.mark.parametrize("combined", [False, True])
def test_plain_names_give_a_plan_that_runs(combined):
    rct, ec = (
        frame.drop(columns=["days", "died"]).rename(columns={"fev1": "outcome", "arm": "treatment"}).assign(study="X1")
        for frame in (RCT, EC)
    )
    tables = (pd.concat([rct.assign(source="RCT"), ec.assign(source="EC")]), None) if combined else (rct, ec)
    plan = guess_plan(*tables)
    assert "site" not in plan.covariates
    assert_same(run(*tables, plan.with_covariates([*plan.covariates, "site"])))


def test_nothing_measured_after_baseline_is_a_covariate():
    rct, ec = (frame.assign(fev1_week12=frame["fev1"], responder=frame["died"]) for frame in (RCT, EC))
    plan = guess_plan(rct, ec)
    assert (plan.outcome, plan.event) == ("days", "died")
    assert plan.covariates == ["age", "weight", "sex", "smoker", "fev1"]


def test_a_column_that_varies_only_outside_the_trial_is_a_covariate():
    assert "smoker" in guess_plan(RCT.assign(smoker="No"), EC).covariates


@pytest.mark.parametrize(
    ("arms", "treated"),
    [
        (["Drug", "Placebo"], "Drug"),
        (["SOC", "X-101"], "X-101"),
        (["No", "Yes"], "Yes"),
        (["A", "B"], None),
        (["1", "2"], None),
        (["High", "Low", "Placebo"], None),
    ],
)
def test_the_treated_arm_is_guessed_only_when_names_settle_it(arms, treated):
    assert guess_treated(arms) == treated


@pytest.mark.parametrize(
    ("arms", "treated"),
    [
        (["Conventional", "Intensive glucose control"], None),
        (["Controlled-release", "Immediate-release"], None),
        (["Drug + standard care", "Standard of care"], "Drug + standard care"),
        (["Best supportive care", "Drug"], "Drug"),
    ],
)
def test_only_a_whole_label_marks_the_control_arm(arms, treated):
    assert guess_treated(arms) == treated


def test_a_source_coded_one_and_two_is_not_guessed():
    plan = guess_plan(pd.concat([RCT.assign(cohort=2), EC.assign(cohort=1)], ignore_index=True), None)
    assert (plan.source, plan.trial) == ("cohort", None)


def test_cdisc_codes_and_groups_do_not_repeat_their_columns():
    def adsl(frame):
        rows = frame.index
        columns = {"AGE": frame["age"], "AGEGR1": np.where(frame["age"] < 60, "<60", "60+"), "AGEGR1N": rows % 2}
        return pd.DataFrame({**columns, "RACE": frame["site"], "RACEN": rows % 3, "VISNUMEN": rows % 5, "CHG": rows})

    arms = np.resize(["Placebo", "Low", "High", "Screen Failure"], 80)
    plan = guess_plan(adsl(RCT).assign(ARM=arms), adsl(EC))
    assert chosen(plan) == {"outcome": "CHG", "treatment": "ARM", "control": "Placebo", "covariates": ["AGE", "RACE"]}


def test_redcap():
    def export(frame):
        start = pd.Timestamp("2019-01-13") + pd.to_timedelta(frame.index, "D")
        end = start + pd.to_timedelta(frame["days"], "D")
        return pd.DataFrame(
            {
                "study_no": frame.index,
                "redcap_data_access_group": frame["site"],
                "enrol_date": start.astype(str),
                "age": frame["age"],
                "county_id": frame.index % 3,
                "baseline_complete": frame.index % 3,
                "last_contact": end.astype(str),
                "died": frame["died"],
            }
        )

    assert chosen(guess_plan(export(RCT), export(EC))) == {
        "patient_id": "study_no",
        "start": "enrol_date",
        "outcome": "last_contact",
        "event": "died",
        "covariates": ["age"],
    }


def test_a_time_goes_with_the_status_of_the_same_name():
    rct, ec = (frame.assign(OS_MONTHS=frame["days"] / 30, OS_STATUS=frame["died"]) for frame in (RCT, EC))
    plan = guess_plan(rct, ec)
    assert (plan.outcome, plan.event) == ("OS_MONTHS", "OS_STATUS")


@pytest.mark.parametrize(
    ("flag", "roles"),
    [
        ("relapsed", ("years", "relapsed")),
        ("progressed", ("years", "progressed")),
        ("primary_outcome", ("years", "primary_outcome")),
        ("response", ("response", None)),
    ],
)
def test_a_follow_up_time_is_never_guessed_as_a_covariate(flag, roles):
    frame = pd.DataFrame({"age": range(40, 60), "years": range(20), flag: [0, 1] * 10})
    plan = guess_plan(frame, frame)
    assert (plan.outcome, plan.event, plan.covariates) == (*roles, ["age"])


@pytest.mark.parametrize(
    ("time", "flag"),
    [
        ("Time from randomisation to first relapse or death (years)", "Relapse_or_death [1] flag"),
        ("Progression-free survival, months", "Progressed or died?"),
        ("Follow-up [days]", "Died (1 = yes)"),
    ],
)
def test_a_time_to_event_is_guessed_from_descriptive_names(time, flag):
    frame = pd.DataFrame({"heart failure": [0, 0, 1, 1] * 5, time: range(20), flag: [0, 1] * 10, "age": range(40, 60)})
    plan = guess_plan(frame, frame)
    assert (plan.outcome, plan.event, plan.covariates) == (time, flag, ["age"])


def table(times=(), flags=(), numbers=()):
    random = np.random.default_rng(1)
    columns = {name: random.exponential(20, 60).round(1) for name in (*times, *numbers)}
    return pd.DataFrame({"age": range(20, 80), **columns, **{name: random.integers(0, 2, 60) for name in flags}})


@pytest.mark.parametrize(
    ("times", "flags", "roles"),
    [
        (["rtime", "dtime"], ["death", "recur"], ("rtime", "recur")),
        (["dtime", "rtime"], ["recur", "death"], ("dtime", "death")),
        (["TimeToRecurrence"], ["Death", "Recurrence"], ("TimeToRecurrence", "Recurrence")),
        (["pfs_months", "os_months"], ["died"], ("os_months", "died")),
        (["futime", "txtime"], ["death"], ("futime", "death")),
        (["rfstime"], ["status"], ("rfstime", "status")),
        (["time_to_relapse"], ["died"], (None, None)),
        (["pfs_months", "os_months"], ["status"], (None, None)),
        (["days"], ["died", "relapsed"], (None, None)),
    ],
)
def test_a_time_goes_with_its_own_event_or_with_none(times, flags, roles):
    plan = guess_plan(frame := table(times, flags), frame)
    assert (plan.outcome, plan.event, plan.covariates) == (*roles, ["age"])


@pytest.mark.parametrize(
    "name",
    ["ttr", "QSSEQ", "AWTDIFF", "birthweight", "weight_loss", "ecog_w12", "change_from_baseline", "age_at_death"],
)
def test_a_column_without_a_sign_of_baseline_is_not_ticked(name):
    assert guess_plan(frame := table(numbers=[name, "outcome"]), frame).covariates == ["age"]


@pytest.mark.parametrize("name", ["BMIBL", "BASE", "cd4_0", "depth0", "prior_lines", "LDH at diagnosis", "Weight (kg)"])
def test_a_column_with_a_sign_of_baseline_is_ticked(name):
    assert guess_plan(frame := table(numbers=[name, "outcome"]), frame).covariates == ["age", name]


def test_other_columns_say_which_measurement_is_the_first():
    frame = table(numbers=["weight", "weight_bl", "sbp", "sbp_w12"], flags=["admitted", "admitted_30d"])
    assert guess_plan(frame, frame).covariates == ["age", "weight_bl", "sbp"]


def test_a_second_outcome_is_not_ticked_and_unproven_columns_are_offered():
    plan = guess_plan(*(files := copd()))
    assert (plan.outcome, plan.covariates) == ("fev1_change", ["age", "sex", "smoker", "prior_flares"])
    assert {"eosinophils", "fev1_predicted"} <= set(possible_covariates(*files, plan))
