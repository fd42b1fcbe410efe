"""Several files a source, and REDCap's exports. The right result is always that of the flat file."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecweights import InputError, Plan, analyze
from ecweights.cohort.build import build_cohort
from ecweights.cohort.join import Files, join_files, one_table
from ecweights.cohort.log import Log
from tests.cohort.exports import EXTERNAL, TRIAL, adam, by_record, longitudinal, repeating_form
from tests.data import CONTINUOUS

FLAT = analyze(TRIAL, EXTERNAL, CONTINUOUS)
ADSL, VISITS = adam(TRIAL)
WEEK_24 = CONTINUOUS.replace(filters=[{"column": "AVISIT", "keep": ["Week 24"], "source": "trial"}])


def joined_analysis(files, plan=WEEK_24):
    return analyze(Files(files), EXTERNAL, plan)


def assert_same(found, expected=FLAT):
    for column in ("estimate", "se"):
        assert list(found.estimates[column]) == pytest.approx(list(expected.estimates[column]), rel=1e-9)


def told(joined, code):
    return [(finding.severity, finding.message) for finding in joined.findings if finding.code == code]


@pytest.mark.parametrize("files", [[ADSL, VISITS], [VISITS, ADSL]], ids=["subjects first", "visits first"])
def test_a_visit_file_is_joined_at_the_filtered_visit(files):
    found = joined_analysis(files)
    assert_same(found)
    assert list(found.estimates["caution"]) == list(FLAT.estimates["caution"])
    assert "140 patients, all of them in every file" in found.findings.set_index("code").loc["joined", "message"]


def test_a_forgotten_filter_is_refused_with_the_column_to_filter_on():
    with pytest.raises(InputError, match=r"several rows for 140 patients.*“AVISIT”.*“Week 24”") as refusal:
        joined_analysis([ADSL, VISITS], CONTINUOUS)
    assert refusal.value.field == "filters"


def test_two_long_files_are_each_filtered_and_never_multiplied():
    labs = pd.concat(
        ADSL[["USUBJID"]].assign(AVISIT=visit, x2=ADSL["x2"] + drift) for visit, drift in (("Day 0", 0), ("Day 9", 1))
    )
    files = [ADSL.drop(columns="x2"), VISITS, labs]
    rules = [
        {"column": f"AVISIT (file {number})", "keep": [visit], "source": "trial"}
        for number, visit in ((2, "Week 24"), (3, "Day 0"))
    ]
    assert_same(joined_analysis(files, CONTINUOUS.replace(filters=rules)))
    with pytest.raises(InputError, match=r"AVISIT \(file 3\)"):
        joined_analysis(files, CONTINUOUS.replace(filters=rules[:1]))
    with pytest.raises(InputError, match=r"changes from row to row.*AVISIT \(file 2\)"):
        joined_analysis(files)


def test_patients_without_the_visit_or_without_any_row_are_counted():
    unmatched, missed = ADSL["USUBJID"][:3], ADSL["USUBJID"][3:5]
    visits = VISITS[
        ~VISITS["USUBJID"].isin(unmatched) & ~(VISITS["USUBJID"].isin(missed) & (VISITS["AVISIT"] == "Week 24"))
    ]
    found = joined_analysis([ADSL, visits])
    assert_same(found, analyze(TRIAL[5:], EXTERNAL, CONTINUOUS))
    notes = " ".join(found.notes)
    assert "lacks 3 of the 140 patients" in notes
    assert "none for 2 patients" in notes
    assert "5 treated patients" in notes


def test_ids_that_match_badly_and_blank_ids_are_cautions():
    outcomes = VISITS[VISITS["AVISIT"] == "Week 24"].drop(columns="x1").sort_values("USUBJID")
    outcomes["USUBJID"] = ["T_000", None, " ", *outcomes["USUBJID"][3:]]
    subjects = ADSL.assign(USUBJID=ADSL["USUBJID"].mask(ADSL.index == 1))
    joined = join_files([subjects, outcomes], "trial", CONTINUOUS)
    assert [severity for severity, _ in told(joined, "unmatched")] == ["caution", "caution"]
    assert [message[-7:] for _, message in told(joined, "blank_ids")] == [" 1 row.", "2 rows."]
    assert joined.frame[["arm", "y"]].notna().all(axis=1).sum() == 137, "blanks match nothing, not even each other"


def test_a_column_in_both_files_is_one_column_unless_they_disagree():
    first = pd.DataFrame({"id": [1, 2, 3], "site": [701, 702, None], "sex": ["F", "M", "F"], "age": [50, 60, 70]})
    second = pd.DataFrame(
        {"ID": [3, 2, 1], "SITE": ["703", "702", "701"], "sex": ["f ", "m", "f"], "age": [70, 61, 50]}
    )
    joined = join_files([first, second], "trial", Plan())
    assert joined.frame.to_dict("list") == {
        "id": [1, 2, 3],
        "site": ["701", "702", "703"],
        "sex": ["F", "M", "F"],
        "age (file 1)": [50, 60, 70],
        "age (file 2)": [50, 61, 70],
    }
    joined.check(Plan(covariates=["sex", "age (file 2)"]))
    with pytest.raises(InputError, match="“age” differs between the files for 1 patient"):
        joined.check(Plan(covariates=["age"]))


def test_ids_that_only_look_alike_stay_apart():
    first = pd.DataFrame({"id": ["07", "7", "12345678901234567891", "12345678901234567892"], "a": [1, 2, 3, 4]})
    frame = join_files([first, first[::-1].rename(columns={"a": "b"})], "trial", Plan()).frame
    assert list(frame["a"]) == list(frame["b"]) == [1, 2, 3, 4]


def test_the_patients_id_is_preferred_to_row_numbers_and_never_guessed_from_them():
    first = pd.DataFrame({"id": [1, 2], "patient_id": [2, 1], "a": [20, 10]})
    second = pd.DataFrame({"id": [1, 2], "PatientID": [1, 2], "b": [10, 20]})
    frame = join_files([first, second], "trial", Plan()).frame
    assert list(frame["a"]) == list(frame["b"])
    files = [first.drop(columns="id"), second.rename(columns={"PatientID": "who"})]
    with pytest.raises(InputError, match=r"patient ID of .* is not known"):
        join_files(files, "trial", Plan())
    assert list(join_files(files, "trial", Plan(), [None, "who"]).frame["b"]) == [20, 10]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (adam(TRIAL, "E")[1], "no patient in common, going by “USUBJID”"),
        (adam(TRIAL, "E")[0], "may hold different patients"),
        (VISITS.assign(USUBJID=None), "No row"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(second, cause):
    with pytest.raises(InputError, match=cause):
        join_files([ADSL, second], "trial", Plan())


def test_a_combined_source_may_name_its_visit_in_two_ways():
    trial, external = adam(TRIAL.assign(source="trial")), adam(EXTERNAL.assign(source="registry"), "E")
    external[1]["AVISIT"] = external[1]["AVISIT"].replace({"Week 24": "Week 8", "Week 8": "Week 24"})
    rules = [*WEEK_24.filters, {"column": "AVISIT", "keep": ["Week 8"], "source": "external"}]
    plan = CONTINUOUS.replace(source="source", filters=rules)
    files = [pd.concat(pair) for pair in zip(trial, external, strict=True)]
    assert_same(analyze(Files(files), None, plan))


SPELLINGS = {
    "number": lambda ids: pd.Series(ids, dtype=int),
    "float": lambda ids: pd.Series(ids, dtype=float),
    "text": lambda ids: pd.Series([f" {patient}" for patient in ids], dtype="str"),
    "padded": lambda ids: pd.Series([f"{patient:05}" for patient in ids], dtype="str"),
}


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.data())
def test_any_join_equals_a_lookup_in_dictionaries(data):
    files, expected, filters = [], {}, []
    for number in range(data.draw(st.integers(2, 3))):
        keys = st.tuples(st.integers(0, 12), st.sampled_from(["a", "b", "c"] if data.draw(st.booleans()) else ["a"]))
        rows = data.draw(st.permutations(sorted(data.draw(st.sets(keys, max_size=20)) | {(5, "a")})))
        ids, visits = zip(*rows, strict=True)
        values = [1000.0 * number + row for row in range(len(rows))]
        if len(set(ids)) == len(ids):
            visits = ["a"] * len(ids)
        spell = SPELLINGS[data.draw(st.sampled_from(sorted(SPELLINGS)))]
        files.append(pd.DataFrame({"subject": spell(ids), f"visit{number}": visits, f"value{number}": values}))
        filters.append({"column": f"visit{number}", "keep": ["a"]})
        for patient, visit, value in zip(ids, visits, values, strict=True):
            expected.setdefault(patient, {}).update({f"value{number}": value} if visit == "a" else {})
    joined = join_files(data.draw(st.permutations(files)), "trial", Plan(filters=filters))
    found = joined.frame.set_index(joined.frame["subject"].astype(float).astype(int)).filter(like="value")
    assert found.index.is_unique
    assert {patient: row.dropna().to_dict() for patient, row in found.iterrows()} == expected
    lacking = [len(expected) - file["subject"].nunique() for file in files]
    counted = [int(message.split(" lacks ")[1].split()[0]) for _, message in told(joined, "unmatched")]
    assert sorted(counted) == sorted(filter(None, lacking))


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(1, 6), st.sampled_from([1.0, 2.0, np.nan])), min_size=1, max_size=12))
def test_without_a_filter_a_value_is_the_patients_only_one_or_is_refused(rows):
    long = pd.DataFrame(rows, columns=["subject", "y"])
    files, plan = [pd.DataFrame({"subject": range(1, 7), "x": 0}), long], Plan(outcome="y")
    if long.groupby("subject")["y"].nunique().max() > 1:
        with pytest.raises(InputError, match="several rows"):
            one_table(Files(files), "trial", plan)
    else:
        found = one_table(Files(files), "trial", plan).set_index("subject")["y"]
        assert list(found.index) == [1, 2, 3, 4, 5, 6]
        assert found.dropna().to_dict() == long.dropna().groupby("subject")["y"].first().to_dict()


LAST_VISIT = CONTINUOUS.replace(filters=[{"column": "redcap_repeat_instance", "keep": [3]}])
MONTH_6 = CONTINUOUS.replace(filters=[{"column": "redcap_event_name", "keep": ["month_6_arm_1"]}])


def test_redcaps_baseline_row_reaches_the_filtered_instance():
    trial, external = repeating_form(TRIAL), repeating_form(EXTERNAL, 500)
    found = analyze(trial, external, LAST_VISIT)
    assert_same(found)
    assert list(found.estimates["caution"]) == list(FLAT.estimates["caution"])
    rows = found.weights.query("source == 'trial'")["row"]
    assert sorted(trial["y"].iloc[rows - 1]) == sorted(TRIAL["y"]), "`row` still points into the table given"
    with pytest.raises(InputError, match="redcap_repeat_instance"):
        analyze(trial, external, CONTINUOUS)


def test_a_filter_on_a_baseline_field_is_about_patients():
    rule = {"column": "x2", "minimum": -1}
    found = analyze(
        repeating_form(TRIAL), repeating_form(EXTERNAL, 500), LAST_VISIT.replace(filters=[rule, *LAST_VISIT.filters])
    )
    assert_same(found, analyze(TRIAL, EXTERNAL, CONTINUOUS.replace(filters=[rule])))


def test_a_form_filled_once_needs_no_filter_even_beside_one_that_repeats():
    events = [
        pd.DataFrame({"study_no": [1, 2], "redcap_repeat_instrument": "ae", "redcap_repeat_instance": n, "grade": n})
        for n in (1, 2)
    ]
    export = by_record([repeating_form(TRIAL, instances=1), *events])
    labelled = export.rename(columns=lambda name: name.removeprefix("redcap_").replace("repeat_", "Repeat "))
    for table in (export, labelled):
        found = analyze(table, EXTERNAL, CONTINUOUS)
        assert_same(found)
        assert any("several values: “grade”" in note for note in found.notes)


def test_a_covariate_from_a_later_event_is_cautioned_and_its_first_value_offered():
    trial, external = longitudinal(TRIAL), longitudinal(EXTERNAL, 500)
    assert_same(analyze(trial, external, MONTH_6.replace(covariates=["x1", "x2 (first visit)"])))
    assert "x2 (first visit)" in " ".join(analyze(trial, external, MONTH_6).estimates["caution"])


def test_a_later_value_never_stands_in_for_a_missing_first_one():
    export = longitudinal(TRIAL)
    export.loc[0, "x2"] = np.nan
    first = one_table(export, "trial", MONTH_6)["x2 (first visit)"]
    assert list(first.isna()) == [True] + [False] * 139


def test_an_ordinary_table_is_left_as_it_is():
    flat = TRIAL.assign(record_id=range(140), redcap_event_name="baseline_arm_1")
    events = pd.DataFrame({"id": [1, 1], "Event name": ["Rash", "Fever"]})
    assert all(one_table(table, "trial", CONTINUOUS) is table for table in (TRIAL, flat, events))


def test_a_split_by_a_later_visits_value_cautions_every_estimate_in_the_subgroups():
    visit = {"column": "redcap_event_name", "keep": ["month_6_arm_1"], "source": "trial"}
    found = analyze(
        longitudinal(TRIAL), EXTERNAL, CONTINUOUS.replace(covariates=["x1"], subgroups=["x2"], filters=[visit])
    )
    assert found.subgroups["caution"].str.contains("not the first").all()
    assert not found.estimates["caution"].str.contains("not the first").any()


NUMBERED = TRIAL.assign(id=np.arange(140) + 1).reset_index(drop=True)
SHUFFLED = NUMBERED.sample(frac=1, random_state=1)


@pytest.mark.parametrize(("key", "first_row"), [("id", 1), ("id", 0), ("rownames", 1), ("record_id", 7)])
@pytest.mark.parametrize("patient", ["patient_id", "person_key"])
def test_a_row_key_beside_the_patients_id_is_asked_about(key, first_row, patient):
    subjects = NUMBERED.drop(columns="y").rename(columns={"id": key})
    outcomes = SHUFFLED[["id", "y"]].rename(columns={"id": patient}).assign(**{key: np.arange(140) + first_row})
    with pytest.raises(InputError, match="may only number the rows") as refusal:
        joined_analysis([subjects, outcomes], CONTINUOUS)
    assert refusal.value.field == "patient_id"
    assert_same(analyze(Files([subjects, outcomes], [key, patient]), EXTERNAL, CONTINUOUS))


def test_row_numbers_beside_an_id_that_no_other_file_has_can_be_confirmed():
    files = [NUMBERED.drop(columns="y").assign(mrn=NUMBERED["id"] + 5000), SHUFFLED[["id", "y"]]]
    with pytest.raises(InputError, match="“mrn” may be"):
        joined_analysis(files, CONTINUOUS)
    assert_same(joined_analysis(files, CONTINUOUS.replace(patient_id="id")))


@pytest.mark.parametrize("shared", ["arm", "x2"])
def test_a_key_under_which_shared_columns_disagree_is_asked_about_or_cautioned(shared):
    files = [NUMBERED.drop(columns="y"), SHUFFLED[[shared, "y"]].assign(id=np.arange(140) + 1)]
    with pytest.raises(InputError, match=f"agree on “{shared}” little better than by chance"):
        join_files(files, "trial", Plan())
    assert told(join_files(files, "trial", Plan(patient_id="id")), "key_in_doubt")[0][0] == "caution"


def test_another_measurement_under_the_same_name_casts_no_doubt_on_the_key():
    files = [NUMBERED.drop(columns="y").assign(value=NUMBERED["x2"]), SHUFFLED[["id"]].assign(value=SHUFFLED["y"])]
    assert not told(join_files(files, "trial", Plan()), "key_in_doubt")


def by_site(frame, site="SITEID"):
    number = frame["USUBJID"].str[2:].astype(int)
    return frame.drop(columns="USUBJID").assign(**{site: number // 50 + 701, "SUBJID": number % 50 + 1})


@pytest.mark.parametrize("site", ["SITEID", "Centre"])
def test_subject_numbers_that_restart_are_joined_with_their_site(site):
    found = joined_analysis([by_site(ADSL), by_site(VISITS, site)])
    assert_same(found)
    assert list(found.estimates["caution"]) == list(FLAT.estimates["caution"])
    assert any("joined by “SITEID”" in note and "140 patients" in note for note in found.notes)


def test_a_patient_seen_at_two_sites_is_one_patient():
    visits = VISITS.assign(site=np.where(VISITS["AVISIT"] == "Week 24", "A", "B"))
    assert_same(joined_analysis([ADSL.assign(site="B"), visits]))


@pytest.mark.parametrize(("visit", "change"), [("Week 24", 0), ("Week 24", 1), ("Week 16", 1)])
def test_a_baseline_value_that_one_patient_repeats_is_kept_for_everyone(visit, change):
    baseline = VISITS["USUBJID"].map(ADSL.set_index("USUBJID")["x2"])
    repeats = (VISITS["USUBJID"] == "T-005") & (VISITS["AVISIT"] == visit)
    visits = VISITS.assign(x2=(baseline + change * repeats).where(repeats | (VISITS["AVISIT"] == "Week 8")))
    assert_same(joined_analysis([ADSL.drop(columns="x2"), visits]))


def test_an_earlier_outcome_never_stands_in_for_the_filtered_one():
    attends = VISITS["USUBJID"] < "T-005"
    visits = VISITS[(VISITS["AVISIT"] == "Week 8") | (attends & (VISITS["AVISIT"] == "Week 24"))]
    with pytest.raises(InputError, match="Few patients or none have “y”"):
        joined_analysis([ADSL, visits])
    flags = VISITS.assign(flag=pd.Series("Y", VISITS.index).where(VISITS["AVISIT"] == "Week 8"))
    flags.loc[((flags["USUBJID"] == "T-005") & (flags["AVISIT"] == "Week 24")).to_numpy(), "flag"] = "Y"
    assert join_files([ADSL, flags], "trial", WEEK_24).frame["flag"].count() == 1


def test_each_joined_file_has_its_own_order_of_day_and_month():
    began = pd.to_datetime({"year": 2019, "month": NUMBERED["id"] % 12 + 1, "day": NUMBERED["id"] % 7 + 1})
    ended = pd.to_datetime({"year": 2020, "month": NUMBERED["id"] % 5 + 1, "day": NUMBERED["id"] % 11 + 1})
    files = [
        NUMBERED.assign(began=began.dt.strftime("%d/%m/%Y")),
        NUMBERED[["id"]].assign(ended=ended.dt.strftime("%m/%d/%Y")),
    ]
    external = EXTERNAL.assign(began="2019-01-01", ended=np.resize(["2019-11-20", "2020-01-20"], len(EXTERNAL)))
    plan = CONTINUOUS.replace(outcome="ended", start="began")
    one_answer = analyze(Files(files), external, plan.replace(date_order={"trial": "day_first"}))
    assert one_answer.estimates["caution"].str.contains("files may differ").all()
    for label in ("Day first", "Month first"):
        with (log := Log()).carrying_on():
            build_cohort(one_table(Files(files), "trial", plan), external, plan, log)
        (question,) = (finding.question for finding in log.errors.values() if finding)
        plan = plan.replace(**next(answer.changes for answer in question.answers if answer.label == label))
    assert_same(
        analyze(Files(files), external, plan), analyze(NUMBERED.assign(began=began, ended=ended), external, plan)
    )
