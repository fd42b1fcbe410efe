"""A double click applies one remedy, or takes one back."""

from streamlit.testing.v1 import AppTest

from tests.data import CONTINUOUS, simulated
from tests.ui.test_borrowing_page import opened

REMEDIES = "folded-each-caution-and-what-to-do-about-it"


def test_no_remedy_takes_over_the_key_of_one_that_was_just_applied():
    trial, _ = simulated()
    session = opened(CONTINUOUS, trial.assign(y=trial["y"] + 4, x2=trial["x2"].mask(trial.index % 4 == 0)))
    session.app.session_state[REMEDIES] = True
    session.go("Estimates")
    first = next(button for button in session.app.button if button.key.startswith("fix-"))
    session.app.session_state[REMEDIES] = True
    first.click().run()
    keys = [button.key for button in session.app.button]
    assert any(key.startswith("fix-") for key in keys), "another remedy is on offer"
    assert first.key not in keys


def test_a_click_that_arrives_twice_counts_once():
    def script():
        import streamlit as st

        from ecweights.ui import undo
        from ecweights.ui.workspace import workspace

        work = workspace()
        for plan in work.plan.replace(borrowing=0.0), work.plan.replace(borrowing="ess"):
            undo.change_to(plan)
            undo.change_to(plan)
        last = work.views["changes"][-1]
        undo._undo(last)
        undo._undo(last)
        st.text(f"{work.plan.borrowing} {len(work.views['changes'])}")

    assert AppTest.from_function(script, default_timeout=90).run().text[0].value == "0.0 1"
