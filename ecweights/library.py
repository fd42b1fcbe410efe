"""`analyze` and what it returns: the dashboard's numbers, tables, figures and reports, for a script or a notebook.

What draws and writes is imported on first use, so that a script which wants only numbers does not wait for it.
"""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecweights.analysis.borrowing.sites import site_table
from ecweights.analysis.endpoints import endpoint_table, primary_name, run_endpoints
from ecweights.analysis.pipeline import Results, run_pipeline
from ecweights.analysis.subgroups import planned_splits, subgroup_table
from ecweights.core.arrays import GROUP_NOUNS, GROUPS
from ecweights.core.estimator import ESTIMANDS
from ecweights.errors import InputError, listed, quoted
from ecweights.plan import Plan

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from ecweights.present.documents.contents import Contents
    from ecweights.present.section import Section
    from ecweights.present.view import EffectView


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyze` returns. docs/reference.md describes the columns, and docs/library.md the methods.

    Where `estimand` or `measure` is left out, it is the plan's primary one, or else ATT and the first measure.
    """

    estimates: pd.DataFrame
    balance: pd.DataFrame
    weights: pd.DataFrame
    notes: list[str]
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)
    subgroups: pd.DataFrame = field(default_factory=pd.DataFrame)
    sites: pd.DataFrame = field(default_factory=pd.DataFrame)
    endpoints: pd.DataFrame = field(default_factory=pd.DataFrame)

    def baseline(
        self, estimand: str | None = None, *, by_arm: bool = False, medians: bool = False, formatted: bool = False
    ) -> pd.DataFrame:
        """The two sources under one estimand's weights, beside its target population, with the SMDs."""
        from ecweights.present.design.baseline import baseline_table

        table = baseline_table(self._results, self._estimand(estimand), by_arm, medians)
        return table.shown if formatted else table.data

    def figure(self, name: str = "forest", estimand: str | None = None, measure: str | None = None) -> "go.Figure":
        """A figure by its name, such as "forest". docs/library.md lists them."""
        from ecweights.present.borrowing import tipping
        from ecweights.present.design import balance, populations
        from ecweights.present.estimates import side_by_side, subgroups
        from ecweights.present.survival import curves

        contents, results, chosen = self._contents(), self._results, self._estimand(estimand)
        names = list(dict.fromkeys([*contents.names, chosen]))
        sections: dict[str, Callable[[], Section]] = {
            "forest": lambda: side_by_side.estimates_section(self._view(measure), names),
            "endpoints": lambda: contents.endpoints(chosen)[0],
            "overlap": lambda: contents.overlap(estimand),
            "populations": lambda: populations.picture_section(results, names),
            "balance": lambda: balance.balance_section(results.weighting, names),
            "survival": lambda: curves.curves_section(self._view(measure), chosen),
            "subgroups": lambda: subgroups.subgroups_section(
                self._view(measure), planned_splits(results), chosen, contents.saved
            ),
            "tipping_point": lambda: tipping.tipping_section(self._view(measure), chosen),
        }
        _check_among("figure", name, sections)
        needed = {"survival": "event", "subgroups": "subgroups", "endpoints": "endpoints"}.get(name)
        if needed and not getattr(results.plan, needed):
            raise InputError(f"The {name} figure needs `{needed}` in the plan.", "Set it and analyse again.", needed)
        section = sections[name]()
        if section.figure is None:
            raise InputError(f"There is no {name} figure for {chosen}. {section.sentence}", "See the findings.")
        return section.figure.update_layout(template="plotly_white")

    def tipping_point(self, estimand: str | None = None, measure: str | None = None) -> float:
        """The smallest bias in the external controls that would change the conclusion, or NaN if there is none."""
        from ecweights.present.borrowing.tipping import tipping_bias

        return tipping_bias(self._view(measure), self._estimand(estimand))

    def repair(self, estimand: str | None = None) -> Plan:
        """The plan with the propensity model that mends one estimand's weights, or the same plan if none does."""
        from ecweights.analysis.repair import repair

        return repair(self._results, self._estimand(estimand))

    def write(self, *paths: str | os.PathLike[str]) -> None:
        """Write the report (.html or .docx), the slides (.pptx) or all the tables (.xlsx), as each name ends."""
        from ecweights.present.documents.contents import ENDINGS
        from ecweights.writing import write_files

        files = [Path(path) for path in paths]
        if not files or any(file.suffix.lower() not in ENDINGS for file in files):
            raise InputError(f"Each file's name must end in one of {listed(ENDINGS)}.", "Try “report.html”.")
        write_files(self._contents().files(files), "Choose another place.")

    def __repr__(self) -> str:
        """The patients, and a row for each estimand in the outcome's first measure."""
        patients = self.weights.drop_duplicates(["source", "row"])["group"].value_counts()
        who = ", ".join(f"{patients.get(group, 0):,} {noun}" for group, noun in zip(GROUPS, GROUP_NOUNS, strict=True))
        if self.estimates.empty:
            return f"Analysis of {who}, with no outcome"
        rows = self.estimates.drop_duplicates("estimand").drop(columns=["se", "caution"])
        return f"Analysis of {who}\n{rows.to_string(index=False, na_rep='not estimable', float_format='{:.3g}'.format)}"

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the tables, and not the patients' data that the methods work from."""
        return {name: value for name, value in vars(self).items() if name not in ("_fitted", "_further")}

    @property
    def _results(self) -> Results:
        if not isinstance(results := vars(self).get("_fitted"), Results):
            raise InputError("This Analysis is a copy, which holds only its tables.", "Call analyze again.")
        return results

    def _contents(self) -> "Contents":
        from ecweights.present.documents.contents import Contents
        from ecweights.present.estimates.alternatives import Digest
        from ecweights.saved_plan import SavedPlan

        results = self._results
        further = {name: Digest.of_results(own) for name, own in vars(self)["_further"].items()}
        return Contents(results, SavedPlan(plan=results.plan), further=further)

    def _estimand(self, name: str | None) -> str:
        primary = self._results.plan.primary_estimand or "ATT"
        return primary if name is None else _check_among("estimand", name, ESTIMANDS)

    def _view(self, measure: str | None) -> "EffectView":
        views = {view.measure.name: view for view in self._contents().views}
        if not views:
            raise InputError("The plan names no outcome, so there are no estimates.", "Set `outcome`.", "outcome")
        return views[next(iter(views)) if measure is None else _check_among("measure", measure, views)]


def _check_among(noun: str, name: str, offered: Collection[str]) -> str:
    if name not in list(offered):
        raise InputError(f"There is no {noun} {quoted(name)} here.", f"Choose among {', '.join(offered)}.")
    return name


def analyze(rct: pd.DataFrame, ec: pd.DataFrame | None, plan: Plan) -> Analysis:
    """Estimate the treatment effect in each target population. Without an outcome, `estimates` has no rows.

    Pass `ec=None` for one combined table, with `plan.source` set. Bad input raises `InputError`.
    """
    if not isinstance(plan, Plan):
        raise InputError("The plan is not a Plan.", "Build one with ecweights.Plan(...).")
    if plan.endpoints and not plan.outcome:
        raise InputError("There are further endpoints, but no primary one.", "Name the plan's own outcome.", "outcome")
    results = run_pipeline(rct, ec, plan)
    further = run_endpoints(plan, lambda own: run_pipeline(rct, ec, own))
    # Copies, so that editing a table in a notebook cannot change a later figure or report.
    estimates, balance = results.estimates.copy(), results.weighting.balance.copy()
    subgroups = subgroup_table(planned_splits(results))
    sites = site_table(results, plan.primary_estimand or "ATT")
    endpoints = endpoint_table({name: own.estimates for name, own in {primary_name(plan): results, **further}.items()})
    analysis = Analysis(
        estimates, balance, results.weights(), results.notes, results.table(), subgroups, sites, endpoints
    )
    vars(analysis).update(_fitted=results, _further=further)
    return analysis
