"""Seeded random plans over every option. `PLANS=500 pytest tests/test_random_plans.py` tries more of them."""

import io
import os
import re
import zipfile
from html import unescape

import numpy as np
import pandas as pd
import pytest

from ecweights import InputError, Plan, analyze
from ecweights.analysis.pipeline import run_pipeline
from ecweights.present.documents.contents import Contents
from ecweights.present.estimates.side_by_side import estimates_section
from ecweights.saved_plan import SavedPlan, load_plan
from tests.data import simulated
from tests.ui.test_pages import Session

SEEDS = range(int(os.environ.get("PLANS", "30")))
NUMBERS = ["estimate", "se", "ci_low", "ci_high", "p_value"]
BARE_NAN = re.compile(r"\b(nan|NaN|inf|None)\b(?! of | is recorded)")


def study(seed):
    """Small simulated sources with gaps, late entry and a rare level, and a plan that may or may not suit them."""
    random = np.random.default_rng(seed)

    def pick(usual, *others, chance=0.3):
        return others[random.integers(len(others))] if random.random() < chance else usual

    sizes = pick((50, 40, 120), (12, 6, 25), (40, 0, 90), (60, 60, 15))
    trial, external = (
        each.assign(site=random.choice(["A", "B", "C"], len(each), p=[0.55, 0.4, 0.05]))
        for each in simulated(seed, sizes, shift=pick(0.5, 0, 2.5))
    )
    external["entered"] = external["time"] * random.uniform(0, 0.6, len(external))
    external["registry"] = random.choice(["North", "South", "East"], len(external), p=[0.6, 0.35, 0.05])
    for frame in trial, external:
        frame["status"] = frame["event"] * random.choice([1, 2], len(frame), p=[0.7, 0.3])
        frame["count"] = random.poisson(frame["time"] * random.gamma(2, pick(1, 0.05), len(frame)))
        column = pick("x2", "y", "responded", "site")
        frame[column] = frame[column].mask(random.random(len(frame)) < pick(0, 0.05, 0.3, chance=0.5))
    timed = {
        "outcome": "time",
        "horizon": pick(None, 0.5, 50.0),
        "entry": pick(None, "entered"),
        "censoring": pick("independent", "weighted"),
        "bias_bound": pick(None, 1.25),
    }
    settings = [
        {"outcome": "y", "margin": pick(None, -0.5), "bias_bound": pick(None, 0.3)},
        {"outcome": "responded", "margin": pick(None, -0.1), "bias_bound": pick(None, 0.05)},
        {**timed, "event": "event", "primary_measure": pick(None, "hazard_ratio", "rmst_difference")},
        {
            **timed,
            "event": "status",
            "event_value": 1,
            "competing_value": 2,
            "primary_measure": pick(None, "hazard_ratio", "time_lost_difference"),
        },
        {
            "outcome": "count",
            "exposure": "time",
            "primary_measure": pick(None, "rate_difference"),
            "bias_bound": pick(None, 1.25),
        },
    ][seed % 5]
    if "event" not in settings:
        settings["interval"] = pick(None, "bootstrap")
    sites = pick(None, "registry", chance=0.4)
    rules = ["ess", 0.0, 0.4, 1.0, "bounded" if settings["bias_bound"] else "hierarchical" if sites else "adaptive"]
    plan = Plan(
        **settings,
        estimator=pick("weighting", "augmented"),
        external_site=sites,
        trial_share=pick(None, 0.2, 1.0),
        treatment="arm" if sizes[1] else None,
        covariates=pick(["x1", "x2"], ["x2"], ["x1", "x2", "site"], chance=0.5),
        transforms=pick({}, {"x2": "square"}, {"x2": "spline"}),
        propensity=pick("logistic", "entropy"),
        trim=pick(None, (0.1, 0.9), (0.3, 0.6)),
        borrowing=pick("size", *rules, rules[-1], chance=0.7),
        missing=pick("exclude", "indicator", "impute", "impute", chance=0.6),
        imputations=3,
        replicates=60,
        confidence=pick(0.95, 0.8),
        subgroups=pick([], ["x1"], ["x2"], ["site"]),
        filters=pick([], [{"column": "x2", "maximum": 2.5}], [{"column": "site", "drop": ["C"]}]),
        primary_estimand=pick(None, "ATI", "ATT", "ATO", "ATEC", chance=0.7),
        seed=seed,
    )
    return trial, external, plan


def attempt(trial, external, plan, run=analyze):
    """The result, or the refusal."""
    try:
        return run(trial, external, plan)
    except InputError as error:
        return error


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_gives_numbers_or_says_why_not_and_replays(seed):
    trial, external, plan = study(seed)
    analysis = attempt(trial, external, plan)
    again = attempt(trial, external, load_plan(SavedPlan(plan=plan).to_json().encode()).plan)
    if isinstance(analysis, InputError):
        assert analysis.remedy
        assert analysis.args == again.args
        return
    for name in "estimates", "subgroups":
        rows = getattr(analysis, name)
        pd.testing.assert_frame_equal(rows, getattr(again, name), check_exact=True)
        is_finite = np.isfinite(rows[NUMBERS].astype(float)).all(axis=1)
        assert (rows.loc[~is_finite, "grade"] != "ok").all()
        assert ((rows["grade"] == "ok") == (rows["caution"] == "")).all()
        assert not any(map(BARE_NAN.search, rows["caution"]))
        whole = rows[is_finite]
        assert (whole["ci_low"] <= whole["ci_high"]).all()
        is_ratio = whole["measure"].str.endswith("ratio")
        is_primary = whole["measure"] == (plan.primary_measure or analysis.estimates["measure"][0])
        null = is_ratio.astype(float).mask(is_primary & (plan.margin is not None), plan.margin or 0)
        excludes = (whole["ci_low"] > null) | (whole["ci_high"] < null)
        assert list(excludes) == list(whole["p_value"] < round(1 - plan.confidence, 9))


def test_most_of_the_plans_can_be_analysed():
    assert sum(not isinstance(attempt(*study(seed)), InputError) for seed in range(10)) >= 6


def office_text(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [
            archive.read(name).decode() for name in archive.namelist() if re.search(r"(slide\d+|document)\.xml$", name)
        ]
    return unescape(" ".join(re.sub("<[^>]+>", "", re.sub("</[aw]:p>", " ", part)) for part in parts))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 6])
def test_the_pages_and_the_exports_agree(seed):
    trial, external, plan = study(seed)
    session = Session(trial=trial, external=external)
    session.work.restore(SavedPlan(plan=plan))
    pages = {title: unescape(session.go(title)) for title in ("Propensity", "Populations", "Borrowing", "Estimates")}
    assert not BARE_NAN.search(" ".join(pages.values()))
    if isinstance(found := attempt(trial, external, plan, run_pipeline), InputError):
        assert found.cause in pages["Estimates"]
        return
    contents = Contents(found, SavedPlan(plan=plan))
    first = estimates_section(contents.views[0], contents.names)
    report = contents.report()
    for text in pages["Estimates"], office_text(report.word()), office_text(contents.slides()):
        assert first.sentence in text
        assert not BARE_NAN.search(text)
        for limits in first.tables[0].shown.iloc[:3, 2]:
            assert limits in text
