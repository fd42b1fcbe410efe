"""The question and the methods, written from the settings that were really used."""

from collections.abc import Iterator
from importlib.metadata import version
from platform import python_version

import pandas as pd

from ecweights.analysis.pipeline import Results
from ecweights.cohort.rows import describe_filter
from ecweights.core.comparison import ADJUSTED_TRIAL
from ecweights.core.outcomes.calibrated import RIDGE
from ecweights.errors import quoted
from ecweights.kinds import MEASURES, kind_of
from ecweights.plan import Plan
from ecweights.present import outcome_words
from ecweights.present.borrowing.rule import rule_in_methods
from ecweights.present.design.missing import imputation_assumptions, intervals_in_methods, missing_sentence
from ecweights.present.documents.kind_sections import kind_sections
from ecweights.present.estimates.margin import margin_meaning, margin_words
from ecweights.present.formats import capitalised, in_sentence, joined, level
from ecweights.present.section import Section, Table
from ecweights.present.settings import changes_text, value_text
from ecweights.present.style import full_name
from ecweights.present.view import EffectView, leading_measure
from ecweights.present.whom import who
from ecweights.saved_plan import MOST_SHOWN, Lock, SavedPlan, Variant
from ecweights.version import __version__

_FORMS = {"log": "the logarithm of {}", "square": "{} with its square", "spline": "a cubic spline of {}"}
NOT_PROOF = (
    "This is a record of what the dashboard showed with this copy of the plan, not proof of blinding: "
    "the files can be opened elsewhere, or in another browser session."
)


def _text_table(title: str, rows: list[tuple[str, ...]], columns: list[str]) -> Table:
    frame = pd.DataFrame(rows, columns=columns)
    return Table(title, frame, frame)


def estimand_table(results: Results, saved: SavedPlan) -> Table:
    """The attributes of ICH E9(R1), less those that the plan leaves empty."""
    plan, cohort = saved.plan, results.cohort
    population = "Three side by side, with none primary: integrated (ATI), trial (ATT) and overlap (ATO)."
    if plan.primary_estimand:
        population = f"{full_name(plan.primary_estimand)}, that is, {who(plan.primary_estimand, results)}."
    if plan.filters:
        population += f" Restricted to rows where {joined([describe_filter(rule) for rule in plan.filters])}."
    if plan.trim:
        population += f" Trimmed to propensity scores from {plan.trim[0]:g} to {plan.trim[1]:g}."
    controls = "concurrent and external controls" if cohort.sizes.concurrent else "external controls only"
    rows = [
        ("Population", population),
        ("Treatment", f"{cohort.arms.treated} against {cohort.arms.control} ({controls})"),
        ("Variable", variable(results, plan)),
        ("Intercurrent events", plan.intercurrent_events),
        ("Population-level summary", _summary_measure(results, plan)),
        ("Reason for the choice", plan.rationale),
    ]
    stated: list[tuple[str, ...]] = [(attribute, text) for attribute, text in rows if text.strip()]
    return _text_table("The estimand, by the attributes of ICH E9(R1)", stated, ["Attribute", "Definition"])


def variable(results: Results, plan: Plan) -> str:
    """The outcome in words, from the saved `plan`, which names the columns even while outcomes are hidden."""
    if not plan.outcome:
        return ""
    if results.cohort.outcome is not None:
        return capitalised(outcome_words.description(results.cohort.outcome, plan))
    kind = kind_of(plan)
    if not kind.roles:
        return plan.label(plan.outcome)
    columns = [quoted(plan.label(column)) for column in plan.outcome_columns]
    return f"{capitalised(kind.words.label)}, read from {joined(columns)}"


def _summary_measure(results: Results, plan: Plan) -> str:
    """The primary measure, with its margin, its better direction and the time that it covers."""
    sentences = [
        _primary_measure_sentence(results, plan),
        _margin_sentence(results, plan),
        _direction_sentence(plan),
        _period_sentence(results, plan),
    ]
    return " ".join(filter(None, sentences))


def _primary_measure_sentence(results: Results, plan: Plan) -> str:
    reported = [measure.label for measure in results.measures]
    if plan.primary_measure is None:
        return f"{capitalised(joined([in_sentence(label) for label in reported]))}." if reported else ""
    label = MEASURES[plan.primary_measure].label
    if reported and label not in reported:
        return f"{label}. This outcome has no such measure."
    return f"{label}."


def _margin_sentence(results: Results, plan: Plan) -> str:
    if plan.margin is None:
        return ""
    measure = leading_measure(results) if results.effects else MEASURES.get(plan.primary_measure or "")
    is_in_points = measure is not None and measure.is_probability
    margin = f"{100 * plan.margin:,g} percentage points" if is_in_points else f"{plan.margin:,g}"
    return f"The margin is {margin.replace('-', '−')}."


def _direction_sentence(plan: Plan) -> str:
    if not plan.better:
        return ""
    if kind_of(plan).is_timed:
        return f"A {'longer' if plan.better == 'higher' else 'shorter'} time is better."
    return f"{capitalised(plan.better)} is better."


def _period_sentence(results: Results, plan: Plan) -> str:
    if plan.primary_measure and MEASURES[plan.primary_measure].level == "hazard":
        return "The ratio covers all of follow-up."
    if not (horizon := results.horizon or plan.horizon):
        return ""
    unit = outcome_words.unit(outcome, plan) if (outcome := results.cohort.outcome) else plan.outcome_unit
    return f"The horizon is {f'{horizon:,g} {unit}'.strip()}."


def lock_section(saved: SavedPlan) -> Section:
    tables = [table for table in (departures_table(saved), shown_table(saved)) if table]
    return Section("", lock_sentence(saved), None, tables, NOT_PROOF)


def lock_sentence(saved: SavedPlan) -> str:
    if saved.lock is None:
        return "The plan is not locked, so this analysis is exploratory."
    seen = (
        "after the dashboard had shown outcomes"
        if saved.lock.outcomes_seen
        else "before the dashboard had shown any outcome from these files in that browser session"
    )
    changes = len(saved.departures())
    since = f"Departures since then: {changes}." if changes else "The settings and files are as they were locked."
    return f"The plan was locked on {saved.lock.at}, {seen}. {since} {_shown_sentence(saved.lock)}"


def _shown_sentence(lock: Lock) -> str:
    if lock.shown is None:
        return "This lock keeps no record of which analyses were pinned or shown after it."
    if not lock.shown:
        return "No unplanned analysis is recorded as shown."
    count = "1 unplanned analysis" if len(lock.shown) == 1 else f"{len(lock.shown)} unplanned analyses"
    least = "at least " if len(lock.shown) >= MOST_SHOWN else ""
    return f"After the lock, the dashboard showed estimates from {least}{count}."


def shown_table(saved: SavedPlan) -> Table | None:
    if saved.lock is None or not saved.lock.shown:
        return None
    rows: list[tuple[str, ...]] = [
        (str(number), _variant_text(saved.lock.plan, variant)) for number, variant in enumerate(saved.lock.shown, 1)
    ]
    return _text_table("Unplanned analyses shown after the lock", rows, ["Order", "How it differs from the lock"])


def _variant_text(locked: Plan, variant: Variant) -> str:
    plan = locked.replace(**variant.changes)
    parts = [changes_text(locked, plan)]
    if variant.changes.keys() & {"subgroups", "subgroup_cuts"}:
        parts.append(f"split by {joined([plan.label(name) for name in plan.subgroups]) or 'no subgroup'}")
    if "subgroup_cuts" in variant.changes:
        parts.append(f"cut at {value_text('subgroup_cuts', plan.subgroup_cuts)}")
    if variant.other_files:
        parts.append("use other files, or read them otherwise")
    return capitalised("; ".join(filter(None, parts)) or "reorder the settings")


def departures_table(saved: SavedPlan) -> Table | None:
    rows: list[tuple[str, ...]] = [
        (name.replace("_", " "), value_text(name, old), value_text(name, new)) for name, old, new in saved.departures()
    ]
    return _text_table("Departures from the locked plan", rows, ["Setting", "Locked", "Now"]) if rows else None


def methods_paragraph(results: Results) -> str:
    sentences = [*_cohort_sentences(results), *_weighting_sentences(results)]
    if results.effects:
        sentences += _effect_sentences(results)
    return " ".join(sentences)


def _cohort_sentences(results: Results) -> Iterator[str]:
    plan, sizes = results.plan, results.cohort.sizes
    concurrent = f", {sizes.concurrent:,} concurrent controls" if sizes.concurrent else " from a single-arm trial"
    yield f"We analysed {sizes.treated:,} treated patients{concurrent} and {sizes.external:,} external controls."
    if plan.filters:
        yield f"Only rows where {joined([describe_filter(rule) for rule in plan.filters])} were eligible."
    yield from (exclusion.sentence() for exclusion in results.eligible.exclusions)
    yield missing_sentence(results)
    if results.eligible.with_whole_trial is not results.eligible:
        yield "The trial alone needs no covariate, so it kept the patients who lacked one."


def _weighting_sentences(results: Results) -> Iterator[str]:
    plan, model = results.plan, results.weighting.propensity.model
    used = {frozenset(term.covariates) for term in model.terms}
    terms = [
        _FORMS.get(plan.transforms.get(name, ""), "{}").format(plan.label(name))
        for name in plan.covariates
        if {name} in used
    ]
    terms += [
        f"the interaction of {plan.label(first)} with {plan.label(second)}"
        for first, second in plan.interactions
        if {first, second} in used
    ]
    yield f"{results.weighting.method.in_methods} on {joined(terms) or 'an intercept alone'}."
    if model.dropped:
        yield f"Left out of the model: {joined(model.dropped)}."
    if results.weighting.propensity.unmatched:
        yield "Patients of a kind found in one source only were given a probability of 0 or 1."
    if plan.trim:
        removed = int((~results.weighting.kept).sum())
        kept = f"{plan.trim[0]:g} to {plan.trim[1]:g}"
        yield f"The {removed:,} patients with a score outside {kept} were removed and the model was refitted."
    yield (
        "Balancing weights targeted the integrated (ATI), trial (ATT) and overlap (ATO) populations, following Wang, "
        "Hong, Jeon and Thomas. Balance was judged by standardised mean differences with unweighted variances."
    )
    if plan.trial_share is not None:
        yield (
            f"The trial made up {level(plan.trial_share)} of the integrated population by choice (λ), in place of its "
            "share of the patients."
        )


def _effect_sentences(results: Results) -> Iterator[str]:
    plan, view = results.plan, EffectView(results, leading_measure(results))
    yield from filter(None, [rule_in_methods(view)])
    for section in kind_sections(results):
        yield from section.in_methods(results)
    if plan.estimator == "augmented":
        yield f"The estimator was augmented with {_adjustment(results, 'ATT')}."
    if ADJUSTED_TRIAL in results.fits:
        how = f"with {_adjustment(results, ADJUSTED_TRIAL)}"
        if plan.estimator == "augmented" and _adjustment(results, ADJUSTED_TRIAL) == _adjustment(results, "ATT"):
            how = "in the same way"
        yield (
            "Borrowing was judged against the adjusted trial alone, which was not trimmed and read no external "
            f"outcome. It standardised both arms to the whole trial {how}."
        )
    yield intervals_in_methods(results)
    if plan.margin is not None:
        yield f"The {in_sentence(view.measure.label)} was judged against {margin_words(view.scale)}."
        yield margin_meaning(view.scale)


def _adjustment(results: Results, name: str) -> str:
    """How an augmented estimate uses the covariates, to follow "with"."""
    endpoint, model = results.fits[name].endpoint, results.kind.words.outcome_model
    if not endpoint.regresses:
        return (
            "calibrated weights, which tilt each group towards the target population's means of the same terms "
            f"(Deville and Särndal 1992), under a ridge of {RIDGE:g} patients on each standardised term"
        )
    if endpoint.augmentation and endpoint.augmentation.shares_one_model(endpoint.sizes):
        return f"one {model} outcome model, on the same terms and the arm, since an arm was too small for its own"
    return f"a {model} outcome model for each arm, on the same terms"


def provenance_table(saved: SavedPlan) -> Table:
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "pandas", "scipy", "scikit-learn", "statsmodels")
    )
    rows: list[tuple[str, ...]] = [
        (f"{source.capitalize()} file", f"{record.name}\nSHA-256 {record.sha256}")
        for source, files in saved.files.items()
        for record in files.every_file
    ]
    rows += [
        ("Seed", str(saved.plan.seed)),
        ("Software", f"ecweights {__version__}, {packages}; Python {python_version()}"),
    ]
    return _text_table("Files and versions", rows, ["Item", "Record"])


def _model_assumption(results: Results) -> str:
    if results.plan.estimator == "augmented" and results.kind.endpoint.regresses:
        return "The propensity model is right, or else the outcome model (not enough for ATO)."
    return "The propensity model is right."


def assumptions_section(results: Results) -> Section:
    listed = [
        "Given the covariates, external controls fare as the trial's patients would on control. "
        "An unmeasured difference in prognosis, care or era biases every estimand.",
        "For every estimand but ATT, external patients would also respond to treatment like trial patients "
        "with the same covariates.",
        "Every kind of patient in the target population could appear in either source (overlap).",
        "The outcome is defined and measured alike in both sources, from the same starting point.",
        _model_assumption(results),
    ]
    listed += imputation_assumptions(results.weighting)
    if results.cohort.exclusions:
        listed.append("Results describe the analysed patients; those who were excluded may differ.")
    for section in kind_sections(results):
        listed += section.assumptions(results)
    return Section("What this assumes", points=listed)
