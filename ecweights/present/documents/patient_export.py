"""The patient-level download, and scripts that check the estimates from it."""

import io
import json
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd

from ecweights.analysis.estimates.imputed import tables_of
from ecweights.analysis.estimates.outcome import endpoint_of
from ecweights.analysis.pipeline import Results
from ecweights.cohort.outcome.read import Outcome
from ecweights.core.comparison import TRIAL_ONLY
from ecweights.core.estimator import ESTIMANDS
from ecweights.core.outcomes.survival.time_to_event import TimeToEvent
from ecweights.parallel import Progress, no_progress
from ecweights.present.documents.report import render
from ecweights.present.formats import joined
from ecweights.present.section import to_csv

_FLAG_COLUMNS = {"events": "event", "competing": "competing_event"}
ROWS_AT_ONCE = 50_000  # About a second's writing.


def patient_csv(results: Results, progress: Progress = no_progress) -> bytes:
    table, file = _patient_table(results), io.BytesIO()
    for start in range(0, len(table), ROWS_AT_ONCE):
        progress(start / len(table))
        lines = to_csv(table.iloc[start : start + ROWS_AT_ONCE])
        file.write(lines.partition(b"\n")[2] if start else lines)  # The header stands once.
    return file.getvalue()


def _patient_table(results: Results) -> pd.DataFrame:
    """A row for each patient, with one imputed table after another.

    Column names are fixed, so that the scripts need none of the user's text.
    """
    eligible, parts = results.eligible, []
    for completed, weighting in tables_of(eligible, results.weighting):
        cohort, columns, chances = completed.keeping(weighting.kept, "Trimmed"), {}, np.ones(weighting.sizes.total)
        if cohort.identifiers is not None:
            columns["patient_id"] = cohort.identifiers.to_numpy()
        if _has_late_entry(results):
            endpoint = endpoint_of(cohort, weighting.propensity, results.plan.replace(horizon=results.horizon or 1.0))
            assert isinstance(endpoint, TimeToEvent)
            columns["entry"] = endpoint.entry_times
            columns["survival_to_entry"] = chances = endpoint.survival_to_entry(weighting.sample)[0]
        for name in ESTIMANDS:
            columns[f"{name}_analysis_weight"] = weighting.sample.analysis_weights(results.comparison(name), chances)
        if cohort.outcome and eligible.outcome:
            columns |= _outcome_columns(cohort.outcome)
            if (is_imputed := np.isnan(eligible.outcome.values)).any():
                columns["outcome_imputed"] = is_imputed[weighting.kept].astype(np.intp)
        parts.append(pd.DataFrame(columns))
    table = pd.concat([results.weights(), pd.concat(parts, ignore_index=True)], axis=1)
    if "patient_id" in table:
        table.insert(table.columns.get_loc("row") + 1, "patient_id", table.pop("patient_id"))
    return table


def _outcome_columns(outcome: Outcome) -> dict[str, Any]:
    """The outcome's arrays. Late entry has columns of its own."""
    arrays = outcome.arrays()
    flags = {column: arrays[name].astype(np.intp) for name, column in _FLAG_COLUMNS.items() if name in arrays}
    others = {name: values for name, values in arrays.items() if name not in ("values", "entries", *_FLAG_COLUMNS)}
    return {"outcome": outcome.values, **flags, **others}


def _has_late_entry(results: Results) -> bool:
    outcome = results.eligible.outcome
    return outcome is not None and outcome.entries is not None and bool(outcome.entries.any())


def check_script(results: Results, file_name: str) -> str:
    """The text of the script `file_name`, which is check.R or check.py."""
    assert results.cohort.outcome is not None
    plan, names = results.plan, [name for name in ESTIMANDS if results.weighting.is_feasible(name)]
    shares = {name: [results.omega(name, measure.name) for measure in results.measures] for name in names}
    return render(
        f"{file_name}.jinja",
        scope=wrap(scripts_sentence(results), 110, break_on_hyphens=False),
        warning=json.dumps(_difference(results)) if _difference(results) else "",
        estimands=json.dumps(names)[1:-1],
        borrowing=json.dumps(plan.borrowing),
        shares=shares if results.rule("ATT").chooses_share else None,
        from_scores=plan.propensity != "entropy",
        is_imputed=results.weighting.is_imputed,
        has_late_entry=_has_late_entry(results),
        horizon=results.horizon,
        trial_share=plan.trial_share,
        columns=list(_outcome_columns(results.cohort.outcome)),
        measures=[measure.name for measure in results.measures],
    )


def scripts_sentence(results: Results) -> str:
    """What the scripts recompute and what they do not, for the page and for the scripts themselves."""
    plan = results.plan
    given = ["the entropy balancing weights" if plan.propensity == "entropy" else "the scores"]
    rule = results.rule("ATT")
    if results.weighting.is_imputed:
        given.append("the imputed tables")
    if _has_late_entry(results):
        given.append("each patient's chance of living to enter")
    if rule.chooses_share:
        given.append(f"the share that the {plan.borrowing} rule borrows")
    kind = "credible intervals" if plan.is_bayesian else "intervals"
    widening = " with their allowance for bias" if rule.bound else ""
    left = [f"the {100 * plan.confidence:g}% {kind}{widening}", "the unweighted comparisons"]
    sentences = [
        f"The scripts recompute each population's estimate without ecweights, taking {joined(given)} as given.",
        f"They do not recompute {' or '.join(left)}.",
        _difference(results),
    ]
    if infeasible := [name for name in ESTIMANDS if not results.weighting.is_feasible(name)]:
        sentences.append(f"They leave out {joined(infeasible)}, which no weights reach.")
    trial = results.sample(TRIAL_ONLY).sizes.trial if TRIAL_ONLY in results.names else 0
    if (absent := trial - results.cohort.sizes.trial) > 0:
        sentences.append(
            f"The trial alone rests on {trial:,} patients, of whom the file lacks the {absent:,} who were trimmed or "
            "lack a covariate."
        )
    return " ".join(filter(None, sentences))


def _difference(results: Results) -> str:
    """Why the scripts' estimates differ, if they do: a model needs the covariates, which the file does not hold."""
    if results.plan.estimator == "augmented":
        part = "outcome model" if results.kind.words.outcome_model else "calibration of the weights"
        return f"The augmented estimator's {part} is left out, so these estimates differ from the report's."
    if results.plan.censoring == "weighted":
        return "The weights for loss to follow-up are left out, so these estimates differ from the report's."
    return ""
