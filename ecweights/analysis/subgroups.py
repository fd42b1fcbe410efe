"""The analysis repeated within the levels of a column, and the test of whether the effect differs between them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product

import numpy as np
import pandas as pd

from ecweights.analysis.pipeline import Results, analyse_cohort
from ecweights.checks.outcomes import has_uniform_arm
from ecweights.checks.thresholds import MISSING_SHARE
from ecweights.cohort.build import Cohort
from ecweights.cohort.values.numbers import few_values
from ecweights.cohort.variables import Variable
from ecweights.core.arrays import EXTERNAL, GROUP_NOUNS, Flags, Floats, Sizes
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.core.intervals import cochran_p
from ecweights.errors import InputError, counted, quoted
from ecweights.findings import Basis, Finding, cautions
from ecweights.parallel import Progress, no_progress, part_of
from ecweights.plan import Plan

MOST_LEVELS = 12
_MOST_CODES = 6  # More whole numbers than this are a score or a count.
_AFTER_TREATMENT = ("covariate_after_treatment", "covariate_after_baseline")
COLUMNS = ["estimand", "measure", "estimate", "se", "ci_low", "ci_high", "p_value", "caution", "grade"]
_PUBLIC_COLUMNS = ["covariate", "level", *COLUMNS, "p_interaction"]
Test = Callable[[Floats], Flags]


@dataclass(frozen=True, eq=False)
class Split:
    """The estimates within each level of a variable. `tests` tell each level's patients by their values."""

    variable: Variable
    tests: dict[str, Test]
    sizes: dict[str, Sizes]
    estimates: pd.DataFrame

    @property
    def unplaced(self) -> int:
        """The patients who are in no level, for lack of a value."""
        return int(np.isnan(self.variable.values).sum())


@dataclass(frozen=True, eq=False)
class Splitter:
    """A column to split by, read for the incomplete patients too, with any doubts about it."""

    among: Cohort
    variable: Variable
    doubts: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, cohort: Cohort, plan: Plan, name: str) -> "Splitter":
        everyone = cohort.with_incomplete
        if variable := next((covariate for covariate in everyone.covariates if covariate.name == name), None):
            return cls(everyone, variable)
        assert cohort.rebuild is not None
        try:
            other = cohort.rebuild(plan.with_covariates([name]).replace(missing="indicator")).with_incomplete
        except InputError as error:
            cause = f"The patients cannot be split by {quoted(name)}. {error.cause}"
            raise InputError(cause, "Mend that, or remove it from the subgroups.", "subgroups") from None
        doubts = [
            doubt
            for doubt in cautions(other.findings)
            if doubt not in cohort.findings and doubt.about == Basis.COVARIATES
        ]
        return cls(other, other.covariates[0], tuple(doubts))

    def for_patients(self, cohort: Cohort) -> Variable:
        known, wanted = (2 * patients.rows + patients.sizes.in_trial() for patients in (self.among, cohort))
        return replace(self.variable, values=pd.Series(self.variable.values, known).reindex(wanted).to_numpy())

    def subgroup(self, cohort: Cohort, test: Test) -> Cohort:
        within = cohort.where(lambda wider: test(self.for_patients(wider).values), "In another subgroup")
        findings = map(self._as_splitter, (*within.findings, *self.doubts))
        return replace(within, findings=(*findings, *self._unplaced(cohort.with_incomplete)))

    def _as_splitter(self, finding: Finding) -> Finding:
        """The finding as it bears on a split. One by something that treatment changed biases the trial alone too."""
        if finding.code in _AFTER_TREATMENT and finding.question and finding.question.column == self.variable.name:
            return replace(
                finding, remedy="If it was measured after treatment began, do not split by it.", about=Basis.TRIAL
            )
        return finding

    def _unplaced(self, cohort: Cohort) -> Iterator[Finding]:
        """Cautions on the patients who are in no level. Even an imputed value places nobody."""
        lacking = cohort.sizes.among(np.isnan(self.for_patients(cohort).values))
        for group, share in enumerate(np.divide(lacking, np.maximum(cohort.sizes, 1))):
            if severity := MISSING_SHARE.severity(share):
                who = f"{share:.0%} of the {GROUP_NOUNS[group]}"
                message = f"{who} lack {quoted(self.variable.label)}, and are in no subgroup."
                about = Basis.EXTERNAL if group == EXTERNAL else Basis.TRIAL
                yield Finding("many_missing", severity, message, "Split by a more complete column.", about=about)


def _codes(variable: Variable) -> list[float]:
    """The values of a column of a few whole numbers, which may be regions or the like, with no order to cut along."""
    values = few_values(variable.values, _MOST_CODES)
    return [] if values is None or (values % 1).any() else sorted(values.tolist())


def cut_points(variable: Variable, cohort: Cohort, parts: int = 2) -> list[float]:
    """Between any codes. Else the trial patients' quantiles, rounded so that the labels say exactly where they lie."""
    if codes := _codes(variable):
        return codes[:-1]
    values = variable.values[: cohort.sizes.trial]
    if not len(values := values[~np.isnan(values)]):
        return []
    cuts = np.quantile(values, np.arange(1, parts) / parts, method="lower")
    decimals = max(0, 1 - int(np.floor(np.log10(np.std(values) or 1))))
    highest_below = values[values < values.max()].max(initial=values.min())
    return sorted({float(np.clip(round(float(cut), decimals), values.min(), highest_below)) for cut in cuts})


def _levels(variable: Variable, cuts: Sequence[float]) -> Iterator[tuple[str, Test]]:
    if variable.levels:
        for position, level in enumerate(variable.levels):
            if (variable.values == position).any():
                yield level, partial(np.equal, position)
        return
    if (codes := _codes(variable)) and sorted(set(cuts)) == codes[:-1]:
        yield from ((f"{code:.12g}".replace("-", "−"), partial(np.equal, code)) for code in codes)
        return
    for low, high in pairwise([-np.inf, *sorted(set(cuts)), np.inf]):
        above, up_to = (f"{limit:,.12g}".replace("-", "−") for limit in (low, high))
        words = [text for limit, text in ((low, f"over {above}"), (high, f"up to {up_to}")) if np.isfinite(limit)]
        yield ", ".join(words) or "all", partial(_is_between, low, high)


def _is_between(low: float, high: float, values: Floats) -> Flags:
    return (values > low) & (values <= high)


def split(
    results: Results,
    name: str,
    cuts: Sequence[float] = (),
    progress: Progress = no_progress,
    most_replicates: int | None = None,
) -> Split:
    """The weights are fitted afresh in each level. A number is cut at `cuts`, by default at `cut_points`."""
    cohort = results.eligible
    splitter = Splitter.of(cohort, results.plan, name)
    variable = splitter.for_patients(cohort)
    tests = dict(_levels(variable, cuts or cut_points(variable, cohort)))
    if len(tests) > MOST_LEVELS:
        cause = f"{quoted(variable.label)} has {len(tests):,} levels, and subgroups can have at most {MOST_LEVELS}."
        raise InputError(cause, "Merge some levels, or split by another column.", "subgroups")
    plan, sizes, tables = results.plan, {}, []
    plan = plan.replace(horizon=results.horizon, replicates=min(plan.replicates, most_replicates or plan.replicates))
    for step, (level, test) in enumerate(tests.items()):
        within = splitter.subgroup(cohort, test)
        sizes[level] = within.sizes
        tables.append(_estimates(results, within, plan, part_of(progress, step, len(tests))).assign(level=level))
    table = pd.concat(tables, ignore_index=True).assign(covariate=name, p_interaction=np.nan)
    measures = {measure.name: measure for measure in results.measures}
    for (_, measure), rows in table.groupby(["estimand", "measure"]):
        effects = measures[measure].theta(rows["estimate"].to_numpy())
        table.loc[rows.index, "p_interaction"] = cochran_p(effects, rows["se"].where(rows["is_tested"]).to_numpy())
    return Split(variable, tests, sizes, table[[*_PUBLIC_COLUMNS, "depends_on_borrowing"]])


def _estimates(results: Results, within: Cohort, plan: Plan, progress: Progress) -> pd.DataFrame:
    """One level's estimates. A level that cannot be analysed keeps its rows, with the reason."""
    try:
        nouns = ("treated patient", "concurrent control", "external control")
        for noun, before, after in zip(nouns, results.eligible.sizes, within.sizes, strict=True):
            if before and after < 2:
                raise InputError(f"This subgroup has {counted(after, noun)}.", "Merge it with another.")
        own = analyse_cohort(within, plan, progress)
    except InputError as error:
        numbers, caution = dict.fromkeys(COLUMNS[2:7], np.nan), f"Not estimable. {error.cause}"
        rows = results.estimates[results.estimates["estimand"] != ADJUSTED_TRIAL]
        return rows.assign(**numbers, caution=caution, grade="unreliable", is_tested=False, depends_on_borrowing=False)
    pairs = list(product(own.fits, own.measures))
    rows = own.estimates.assign(
        is_tested=[not has_uniform_arm(own, name, measure) for name, measure in pairs],
        depends_on_borrowing=[
            bool(own.notes_on("depends_on_borrowing", name, measure.name)) for name, measure in pairs
        ],
    )
    rows.loc[~rows["is_tested"] & rows["se"].notna(), "caution"] += " It is left out of the test of interaction."
    return rows


def planned_splits(results: Results, progress: Progress = no_progress) -> list[Split]:
    plan = results.plan
    names = list(dict.fromkeys(plan.subgroups)) if results.effects else []
    return [
        split(results, name, plan.subgroup_cuts.get(name, ()), part_of(progress, step, len(names)))
        for step, name in enumerate(names)
    ]


def subgroup_table(splits: Sequence[Split]) -> pd.DataFrame:
    if not splits:
        return pd.DataFrame(columns=_PUBLIC_COLUMNS)
    return pd.concat([split.estimates[_PUBLIC_COLUMNS] for split in splits], ignore_index=True)
