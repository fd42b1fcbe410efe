"""The pipeline: tables → cohort → weights → effects → findings."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ecweights.analysis.design.weigh import WeightedCohort
from ecweights.analysis.estimates.outcome import fit_adjusted_trial
from ecweights.analysis.estimates.results import UngradedResults, estimate_effects
from ecweights.analysis.estimates.stages import fit_outcomes, fit_weights, imputes
from ecweights.checks import run_checks
from ecweights.cohort.build import Cohort, build_cohort
from ecweights.cohort.join import Files, one_table
from ecweights.core.arrays import GROUPS
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.core.measures import Interval
from ecweights.findings import Finding, cautions, grade
from ecweights.parallel import Progress, no_progress, part_of
from ecweights.plan import Plan


def run_pipeline(
    rct: Files | pd.DataFrame, ec: Files | pd.DataFrame | None, plan: Plan, progress: Progress = no_progress
) -> "Results":
    cohort = build_cohort(one_table(rct, "trial", plan), one_table(ec, "external", plan), plan)
    return analyse_cohort(cohort, plan, progress)


def analyse_cohort(cohort: Cohort, plan: Plan, progress: Progress = no_progress) -> "Results":
    steps = 3 if imputes(cohort, plan) else 1
    weighting = fit_weights(cohort, plan, part_of(progress, 0, steps))
    if cohort.outcome is None:
        return Results(plan, cohort, weighting, None)
    fits = fit_outcomes(cohort, weighting, plan, part_of(progress, 1, steps))
    effects = estimate_effects(fits, plan, part_of(progress, steps - 1, steps))
    return Results(plan, cohort, weighting, effects)


class Results(UngradedResults):
    """Every stage's value with what the checks make of it, for the library, the pages and the exports."""

    @cached_property
    def findings(self) -> list[Finding]:
        return run_checks(self)

    @cached_property
    def with_yardstick(self) -> "Results":
        """These results with the adjusted trial alone beside them. It is fitted only once something shows it."""
        if self.effects is None or ADJUSTED_TRIAL in self.fits:
            return self
        yardstick = fit_outcomes(self.eligible, self.weighting, self.plan, fit_table=fit_adjusted_trial)
        return replace(self, effects=estimate_effects(self.fits | yardstick, self.plan)) if yardstick else self

    def notes_on(self, code: str, name: str, measure: str = "") -> list[Finding]:
        """The findings with this code, of any severity, that apply to one estimate."""
        basis = self.basis(name)
        return [
            finding for finding in self.findings if finding.code == code and finding.applies_to(name, measure, basis)
        ]

    def cautions(self, name: str, measure: str = "") -> list[Finding]:
        """The cautions that apply to one estimate, the gravest first."""
        basis = self.basis(name)
        return cautions(finding for finding in self.findings if finding.applies_to(name, measure, basis))

    @property
    def notes(self) -> list[str]:
        general = [finding for finding in self.findings if not finding.estimand]
        general.sort(key=lambda finding: finding.severity == "note")
        return list(map(str, general))

    @cached_property
    def estimates(self) -> pd.DataFrame:
        rows = [
            (*key, *row.values(), " ".join(map(str, own := self.cautions(*key))), grade(own))
            for key, row in (self.effects.rows.items() if self.effects else ())
        ]
        return pd.DataFrame(rows, columns=["estimand", "measure", *Interval._fields, "caution", "grade"])

    def table(self) -> pd.DataFrame:
        """A row per finding, or per estimand to which it applies where that is not all of them."""
        bases, rows = {name: self.basis(name) for name in self.names}, []
        for finding in self.findings:
            names = [name for name, basis in bases.items() if finding.applies_to(name, finding.measure, basis)]
            if len(names) == len(bases) or (finding.severity == "note" and not finding.estimand):
                names = [""]
            rows += [
                (finding.code, finding.severity, name, finding.measure, finding.message, finding.remedy, finding.fix)
                for name in names
            ]
        return pd.DataFrame(rows, columns=["code", "severity", "estimand", "measure", "message", "remedy", "fix"])

    def weights(self) -> pd.DataFrame:
        """A row per patient. Imputed tables follow one another, numbered in a first column."""
        tables = [_weights(self.eligible, table) for table in self.weighting.tables]
        if len(tables) == 1:
            return tables[0]
        stacked = pd.concat(dict(enumerate(tables, 1)), names=["imputation"])
        return stacked.reset_index("imputation").reset_index(drop=True)


def _weights(eligible: Cohort, weighting: WeightedCohort) -> pd.DataFrame:
    sizes = weighting.sizes
    return pd.DataFrame(
        {
            "source": pd.array(["trial", "external"], "str").take(np.repeat([0, 1], [sizes.trial, sizes.external])),
            "row": eligible.rows[weighting.kept],
            "group": pd.array(GROUPS, "str").take(sizes.groups()),
            "score": weighting.scores,
            **weighting.weights,
        }
    )
