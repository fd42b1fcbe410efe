"""Baseline tables, and who each target population is."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecweights.analysis.design import describe
from ecweights.analysis.design.weigh import WeightedCohort, mean_table
from ecweights.analysis.pipeline import Results
from ecweights.checks.thresholds import SMD
from ecweights.core.arrays import GROUPS, Floats
from ecweights.core.comparison import NAIVE_POOLING
from ecweights.core.weights.balance import effective_size
from ecweights.errors import quoted
from ecweights.present.design.missing import averaging_note
from ecweights.present.formats import decimals_for, effective, number, percent, row_label
from ecweights.present.section import Section, Table
from ecweights.present.style import POPULATIONS, SOURCE_NAMES, full_name, group_names
from ecweights.present.whom import in_brief, those_who_remain, trial_patients_dropped, who

_Columns = Callable[[WeightedCohort], Mapping[str, Floats]]  # The weights of each column, in one table.


def _only(weights: Floats, members: slice) -> Floats:
    kept = np.zeros_like(weights)
    kept[members] = weights[members]
    return kept


def _heading(name: str, tables: Sequence[Floats]) -> str:
    """A column's name with its size. A weighted total is never shown as a number of patients."""
    if np.isin(tables[0], (0, 1)).all():
        return f"{name}\nn = {tables[0].sum():,.0f}"
    return f"{name}\nESS {effective(float(np.mean([effective_size(weights) for weights in tables])))}"


def _cell(row: Any, decimals: int, medians: bool) -> str:
    if np.isnan(row.centre):
        return "no patients"
    if row.level:
        return percent(row.centre)
    centre, low = number(row.centre, decimals), number(row.low, decimals)
    return f"{centre} [{low}, {number(row.high, decimals)}]" if medians else f"{centre} ({low})"


def _summaries(
    weighting: WeightedCohort, columns_of: _Columns, medians: bool, only: Sequence[str] = ()
) -> pd.DataFrame:
    tables = []
    for table in weighting.tables:
        covariates = [covariate for covariate in table.covariates if not only or covariate.name in only]
        tables.append(describe.baseline(covariates, columns_of(table), medians))
    return mean_table(tables, ["covariate", "label", "column", "level"])


def _populations(names: Sequence[str]) -> _Columns:
    return lambda weighting: {full_name(name): describe.population_weights(weighting, name) for name in names}


def _tabulate(weighting: WeightedCohort, columns_of: _Columns, medians: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    long, tables = _summaries(weighting, columns_of, medians), [columns_of(table) for table in weighting.tables]
    spread = long["high"] - long["low"] if medians else long["low"]
    decimals = spread.groupby(long["covariate"]).max().map(lambda widest: decimals_for(widest / 2))
    first = long[long["column"] == next(iter(tables[0]))]
    summary = ", median [IQR]" if medians else ", mean (SD)"
    labels = [row_label(row.label, row.level) + ("" if row.level else summary) for row in first.itertuples()]
    shown, data = pd.DataFrame({"Characteristic": labels}), pd.DataFrame({"Characteristic": labels})
    statistics = {"low": "Q1", "high": "Q3"} if medians else {"low": "SD"}
    for name in tables[0]:
        rows, heading = long[long["column"] == name], _heading(name, [columns[name] for columns in tables])
        shown[heading] = [_cell(row, decimals[row.covariate], medians) for row in rows.itertuples()]
        for part, words in {"centre": f"{'median' if medians else 'mean'} or proportion", **statistics}.items():
            data[f"{name}: {words}"] = rows[part].to_numpy()
    return shown, data


def baseline_table(results: Results, estimand: str, by_arm: bool = False, medians: bool = False) -> Table:
    def columns_of(table: WeightedCohort) -> dict[str, Floats]:
        sizes, weights = table.sizes, table.weights[estimand]
        parts = dict(zip(SOURCE_NAMES.values(), sizes.sources, strict=True))
        if by_arm:
            names = [group_names(results.cohort.arms)[group] for group in GROUPS]
            parts = {name: members for name, members, size in zip(names, sizes.slices, sizes, strict=True) if size}
        columns = {name: _only(weights, members) for name, members in parts.items()}
        return {**columns, "Target population": describe.population_weights(table, estimand)}

    weighting = results.weighting
    shown, data = _tabulate(weighting, columns_of, medians)
    smds = weighting.balance_by_row("smd", [estimand, NAIVE_POOLING])
    for heading, name in (("SMD before", NAIVE_POOLING), ("SMD after", estimand)):
        data[heading] = smds[name].to_numpy()
        shown[heading] = [
            f"{number(smd, 2)} ⚠" if name == estimand and abs(smd) > SMD.caution else number(smd, 2)
            for smd in data[heading]
        ]
    steps = "trimming and weighting" if results.plan.trim else "weighting"
    footnote = (
        f"Sources are under {estimand} weights. ESS: effective sample size. SMD: standardised mean difference, "
        f"trial minus external, before and after {steps}; ⚠ marks one beyond {SMD.caution}."
    )
    return Table(f"Baseline characteristics, {full_name(estimand)}", shown, data, footnote + averaging_note(weighting))


def populations_table(results: Results, names: Sequence[str], medians: bool = False) -> Table:
    weighting, is_chosen = results.weighting, results.plan.trial_share is not None
    mixture = f"a chosen mixture ({in_brief('ATI', results)})" if is_chosen else "both sources pooled"
    trial = those_who_remain(results) if trial_patients_dropped(results) else "the trial's analysed patients"
    footnote = f"ATI is {mixture}, ATT {trial}, and ATO both sources under overlap weights."
    if "ATEC" in names:
        footnote += " ATEC is the external controls as they are."
    shown, data = _tabulate(weighting, _populations(names), medians)
    return Table("The target populations side by side", shown, data, footnote + averaging_note(weighting))


def portrait(weighting: WeightedCohort, estimand: str) -> str:
    """The population's average patient, by the three covariates in which the sources differ most."""
    raw = weighting.balance[weighting.balance["estimand"] == NAIVE_POOLING]
    top = raw.sort_values("smd", key=abs, ascending=False).drop_duplicates("covariate").head(3)
    summary = _summaries(weighting, _populations([estimand]), False, list(top["covariate"]))
    traits = [
        f"{row.label} is {quoted(row.level)} in {percent(row.centre, 0)}"
        if row.level
        else f"{row.label} {number(row.centre, decimals_for(row.low / 2))}"
        for row in top[["covariate", "level"]].merge(summary).itertuples()
    ]
    return f"On average: {'; '.join(traits)}."


def populations_section(results: Results, names: Sequence[str], medians: bool = False) -> Section:
    weighting = results.weighting
    points = [f"{full_name(name)}. {who(name, results).capitalize()}. {portrait(weighting, name)}" for name in names]
    return Section("Target populations", tables=[populations_table(results, names, medians)], points=points)


def baseline_section(results: Results, estimand: str, by_arm: bool = False, medians: bool = False) -> Section:
    table = baseline_table(results, estimand, by_arm, medians)
    if not results.weighting.is_feasible(estimand):
        return Section(table.title, f"No weights make the two sources alike in the {POPULATIONS[estimand]}.")
    return Section(table.title, tables=[table])
