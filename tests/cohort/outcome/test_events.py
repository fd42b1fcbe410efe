"""Which values are the event, and which are neither it nor its absence."""

import numpy as np
import pytest

from tests.cohort.pair import (
    BINARY,
    EC,
    PLAN,
    RCT,
    SURVIVAL,
    alarms,
    assert_same,
    clean,
    effects,
    recoded,
    refusal,
    run,
    with_cells,
)

EVENTS = RCT["died"].sum() + EC["died"].sum()


def reversed_as(name):
    return [each.assign(**{name: 1 - each["died"]}) for each in (RCT, EC)]


@pytest.mark.parametrize("name", ["alive", "Still Alive", "survived", "surviving", "is_censored"])
def test_a_flag_for_the_living_is_asked_about_with_the_events_either_way(name):
    plan = SURVIVAL.replace(event=name)
    assert f"0 ({EVENTS} events); 1 ({200 - EVENTS} events)" in refusal(*reversed_as(name), plan).remedy
    assert_same(run(*reversed_as(name), plan, event_value=0), clean(SURVIVAL))
    assert not alarms(*reversed_as(name), plan, event_value=1)


@pytest.mark.parametrize("name", ["event_free", "survival"])
def test_a_name_that_may_mean_the_opposite_is_a_caution(name):
    assert alarms(*reversed_as(name), SURVIVAL, event=name) == {"event_value": "caution"}


def test_events_that_pile_up_at_the_end_of_the_study_may_be_the_survivors():
    rct, ec = (each.assign(days=each["days"].clip(upper=365), died=(each["days"] < 365) * 1) for each in (RCT, EC))
    assert not alarms(rct, ec, SURVIVAL)
    assert alarms(rct, ec.assign(died=1 - ec["died"]), SURVIVAL) == {"event_coding_differs": "caution"}
    assert "event_value" in alarms(*(each.assign(died=1 - each["died"]) for each in (rct, ec)), SURVIVAL)


@pytest.mark.parametrize("plan", [BINARY, SURVIVAL], ids=["binary", "survival"])
def test_alive_paired_with_died(plan):
    ec, plan = reversed_as("alive")[1], plan.replace(external_columns={"died": "alive"})
    assert refusal(RCT, ec, plan).field == "external_event_value"
    assert_same(run(RCT, ec, plan, external_event_value=0), run(RCT, EC, plan, external_columns={}))


def test_one_is_not_taken_as_the_event_of_three_codes_in_silence():
    rct, ec = (each.assign(died=np.where(each["died"], 2, each.index % 3 == 0)) for each in (RCT, EC))
    assert alarms(rct, ec, SURVIVAL) == {"event_value": "caution", "competing_censored": "caution"}
    assert effects("event_value", rct, ec, SURVIVAL)[2] == f"{EVENTS} events"
    assert_same(run(rct, ec, SURVIVAL, event_value=2), clean(SURVIVAL))
    assert not alarms(rct, ec, SURVIVAL, event_value=2, confirmed={"died": ["competing_censored:1"]})


@pytest.mark.parametrize("plan", [BINARY, SURVIVAL], ids=["binary", "survival"])
@pytest.mark.parametrize("word", ["NASK", "[Not Evaluated]", "Not reported", "don't know", "--", "UNK."])
def test_a_word_for_unknown_is_missing(plan, word):
    rct, ec = (recoded(each, "died", {0: "Alive", 1: "Dead"}) for each in (RCT, EC))
    assert_same(run(rct, with_cells(ec, "died", {0: word}), plan, event_value="Dead"), clean(plan, without=1))


def test_any_other_word_among_codes_is_never_a_silent_non_event():
    rct, ec = (with_cells(each, "died", {0: "perdu"}) for each in (RCT, EC))
    assert alarms(rct, ec, SURVIVAL, event_value=1) == {"non_event_assumed": "caution", "competing_censored": "caution"}
    assert not alarms(rct, ec, SURVIVAL, event_value=1, confirmed={"died": ["non_event_assumed", "competing_censored"]})
    assert_same(run(rct, ec, SURVIVAL, missing_codes={"died": ["perdu"]}), run(RCT[1:], EC[1:], SURVIVAL))


def test_several_values_can_be_the_event():
    def graded(frame, *grades):
        return frame.assign(
            died=np.where(frame["died"], np.resize(grades[:2], len(frame)), np.resize(grades[2:], len(frame)))
        )

    rct, plan = graded(RCT, "CR", "PR", "SD", "PD"), BINARY.replace(event_value=["CR", "pr"])
    assert_same(run(rct, graded(EC, "CR", "PR", "SD", "PD"), plan), clean(BINARY))
    assert not alarms(rct, graded(EC, "PR", "PR", "SD", "PD"), plan)
    assert_same(run(rct, graded(EC, 1, 2, 3, 4), plan, external_event_value=[1, 2]), clean(BINARY))
    assert alarms(rct, graded(EC, "CR", "PR", "SD", "PD"), plan, event_value=["CR", "PRR"]) == {
        "event_absent": "caution"
    }
    assert alarms(*(graded(each, "CR", "PR", "SD", "NE") for each in (RCT, EC)), plan) == {
        "non_event_assumed": "caution"
    }


@pytest.mark.parametrize("zero", [5.397605346934028e-79, "5.4e-79"])
def test_the_zero_of_a_sas_transport_file(zero):
    assert_same(run(RCT, recoded(EC, "died", {0: zero, 1: 1}), SURVIVAL), clean(SURVIVAL))


@pytest.mark.parametrize(
    ("time", "status", "found"),
    [
        ("AVAL", "CNSR", {"censoring_ignored": "unreliable"}),
        ("OS_MONTHS", "OS_STATUS", {"censoring_ignored": "caution"}),
        ("failtime", "failcens", {"censoring_ignored": "caution"}),
        ("Time from entry to death (days)", "Relapse_or_death [1] flag", {"censoring_ignored": "caution"}),
        ("Follow-up (days)", "prior_relapse", {}),
        ("hospital_days", "dead", {}),
        ("AVAL", "status", {}),
    ],
)
def test_a_time_is_not_averaged_in_silence_beside_its_event_column(time, status, found):
    rct, ec = (each.rename(columns={"days": time, "died": status}) for each in (RCT, EC))
    assert alarms(rct, ec, PLAN, outcome=time) == found


def test_times_that_differ_in_their_last_bits_are_tied():
    visits = [each.assign(days=np.ceil(each["days"] / 100) * 100) for each in (RCT, EC)]
    noisy = [each.assign(days=each["days"] * (1 + 2e-15 * (each.index % 3 - 1))) for each in visits]
    assert_same(run(*noisy, SURVIVAL), run(*visits, SURVIVAL))


@pytest.mark.parametrize(
    ("words", "is_doubted"),
    [
        (["Responder", "Non-responder", "Moved away"], True),
        (["Cured", "Failed", "Lost to follow-up"], True),
        (["CR", "SD", "PD"], False),
    ],
)
def test_a_third_word_in_both_files(words, is_doubted):
    frames = (frame.assign(died=np.resize(words, len(frame))) for frame in (RCT, EC))
    assert ("non_event_assumed" in alarms(*frames, BINARY, event_value=words[0])) == is_doubted


def test_a_registry_of_the_dead_alone():
    assert alarms(RCT, EC[EC["died"] == 1], SURVIVAL) == {"all_had_event": "caution"}
    assert not alarms(RCT.assign(died=1), EC.assign(died=1), SURVIVAL)
