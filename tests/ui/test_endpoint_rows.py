"""Choosing another endpoint's rows on the Data page."""

import pandas as pd

from tests.browser.driver import as_csv
from tests.cohort.pair import EC, RCT
from tests.ui.test_pages import Session
from tests.ui.test_sources import use_rows


def test_the_name_unit_and_margin_stay_with_their_endpoint():
    ids = pd.DataFrame({"USUBJID": [f"T{row}" for row in RCT.index]})
    rows = [ids.assign(PARAMCD="FEV1", AVAL=RCT["fev1"]), ids.assign(PARAMCD="SGRQ", AVAL=RCT["weight"])]
    session = Session(trial=ids.join(RCT[["arm", "age"]]), external=EC[["age"]].assign(AVAL=EC["fev1"]))
    session.work.add_files("trial", [("outcomes.csv", as_csv(pd.concat(rows)))])
    use_rows(session, "FEV1")
    session.go("Estimates")
    session.work.change(outcome_name="Lung function", outcome_unit="L", margin=0.1, better="higher")
    session.go("Data")
    session.set("button", "Change")
    use_rows(session, "SGRQ")
    session.go("Columns")
    plan = session.work.plan
    assert (plan.outcome, plan.filters[0].keep) == ("AVAL", ["SGRQ"])
    assert (plan.outcome_name, plan.outcome_unit, plan.margin, plan.better) == ("", "", None, None)
