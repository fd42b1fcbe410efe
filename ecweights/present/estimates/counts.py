"""How the events behind a rate are spread over the patients, and what the report says about rates."""

import numpy as np
import pandas as pd

from ecweights.core.arrays import GROUPS
from ecweights.errors import counted
from ecweights.present.design.cohort import with_share
from ecweights.present.formats import percent
from ecweights.present.section import Section, Table
from ecweights.present.style import group_names
from ecweights.present.view import EffectView

TITLE = "How are the events spread over the patients?"
IN_METHODS = (
    "Each group's rate was its weighted number of events over its weighted time at risk. The intervals do not assume "
    "Poisson counts, and so allow for overdispersion."
)
ASSUMPTION = (
    "How long a patient is at risk is unrelated to their rate, and the rate does not change with time. Otherwise "
    "sources that were followed for different lengths of time are not comparable."
)
_BINS = {"none": "No event", "one": "1 event", "two": "2 events", "more": "3 or more"}


def counts_section(view: EffectView) -> Section:
    cohort, counts = view.results.cohort, view.outcome.values.astype(int)
    names, last = group_names(cohort.arms), len(_BINS) - 1
    rows = [
        (names[group], len(own), *np.bincount(np.minimum(own, last), minlength=len(_BINS)), own.max())
        for group, members in zip(GROUPS, cohort.sizes.slices, strict=True)
        if len(own := counts[members])
    ]
    data = pd.DataFrame(rows, columns=["group", "patients", *_BINS, "most"])
    shown = pd.DataFrame({"Group": data["group"], **{text: with_share(data, name) for name, text in _BINS.items()}})
    shown["Most in one patient"] = data["most"].map("{:,}".format)
    sentence = (
        f"Of the patients, {percent(float(np.mean(counts > 0)), 0)} have an event, and the most affected has "
        f"{counted(int(counts.max()), 'event')}. The intervals allow for events that cluster in some patients."
    )
    return Section(TITLE, sentence, tables=[Table("Patients by number of events", shown, data, "Unweighted.")])
