"""The simulated trial and registry, laid out as data systems export them."""

import numpy as np
import pandas as pd

from tests.data import simulated

COLUMNS = ["arm", "x1", "x2", "y"]
TRIAL, EXTERNAL = (each[each.columns.intersection(COLUMNS)] for each in simulated())


def adam(frame, prefix="T"):
    """A subject-level file, and one with a shuffled row for each visit. `y` is the value at week 24."""
    frame = frame.assign(USUBJID=[f"{prefix}-{row:03}" for row in range(len(frame))])
    visits = [frame[["USUBJID", "x1"]].assign(AVISIT=f"Week {week}", y=frame["y"] * week / 24) for week in (8, 16)] + [
        frame[["USUBJID", "x1"]].assign(AVISIT="Week 24", y=frame["y"])
    ]
    return frame.drop(columns="y"), pd.concat(visits).sample(frac=1, random_state=1)


def by_record(parts):
    rows = pd.concat(parts).sort_values("study_no", kind="stable").reset_index(drop=True)
    return rows[sorted(rows, key=lambda name: (name != "study_no", not name.startswith("redcap")))]


def repeating_form(frame, first_id=1, instances=3):
    """The baseline form on a row of its own, then visits, of which the last has `y`."""
    ids = np.arange(len(frame)) + first_id
    visits = [
        pd.DataFrame(
            {
                "study_no": ids,
                "redcap_repeat_instrument": "visit",
                "redcap_repeat_instance": instance,
                "y": frame["y"].to_numpy() - (instances - instance) * frame["x2"].to_numpy(),
            }
        )
        for instance in range(1, instances + 1)
    ]
    return by_record([frame.drop(columns="y").assign(study_no=ids), *visits])


def longitudinal(frame, first_id=1):
    """`x2` is measured at both events, and has changed by the second."""
    frame = frame.assign(study_no=np.arange(len(frame)) + first_id)
    later = frame[["study_no", "y"]].assign(x2=frame["x2"] + frame["y"], redcap_event_name="month_6_arm_1")
    return by_record([frame.drop(columns="y").assign(redcap_event_name="baseline_arm_1"), later])
