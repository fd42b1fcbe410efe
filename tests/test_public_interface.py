"""What programs may rely on. Add to these lists; never take away."""

import inspect
import json
import re
from pathlib import Path

import pytest

import ecweights
from ecweights.plan import Filter, Method, ReadOptions
from tests.data import CONTINUOUS, simulated

ROOT = Path(__file__).parents[1]


def test_names_and_arguments():
    assert set(ecweights.__all__) == {"Analysis", "InputError", "Plan", "Scenario", "analyze", "read_table", "simulate"}
    assert list(inspect.signature(ecweights.analyze).parameters)[:3] == ["rct", "ec", "plan"]
    assert list(inspect.signature(ecweights.simulate).parameters)[:5] == [
        "scenario",
        "replicates",
        "seed",
        "borrowing",
        "estimator",
    ]
    stored = json.loads((ROOT / "tests/plan_v1.json").read_text())
    assert set(stored["lock"]["plan"]) <= set(ecweights.Plan.model_fields)


def test_columns():
    analysis = ecweights.analyze(*simulated(), CONTINUOUS)
    assert {"estimand", "measure", "estimate", "se", "ci_low", "ci_high", "p_value", "caution"} <= set(
        analysis.estimates
    )
    assert {"estimand", "covariate", "level", "trial", "external", "smd", "variance_ratio", "ks"} <= set(
        analysis.balance
    )
    assert {"source", "row", "group", "score", "ATI", "ATT", "ATO", "ATEC"} <= set(analysis.weights)
    rates = {
        f"{name}{part}" for name in ("bias", "mse", "coverage", "rejection_rate", "power") for part in ("", "_mcse")
    }
    columns = list(ecweights.simulate(ecweights.Scenario(), 10))
    assert {"estimand", "true_value", *rates} <= set(columns)
    assert columns.index("not_estimable") == 23  # The last of the first release's columns.


@pytest.mark.parametrize(
    ("settings", "page"),
    [(ecweights.Plan, "reference"), (Filter, "reference"), (ReadOptions, "files"), (ecweights.Scenario, "simulator")],
)
def test_every_setting_is_documented(settings, page):
    assert set(settings.model_fields) <= set(re.findall(r"`(\w+)`", (ROOT / f"docs/{page}.md").read_text()))


def test_simulate_takes_the_methods_settings_with_their_defaults():
    parameters = inspect.signature(ecweights.simulate).parameters.values()
    keywords = {parameter.name: parameter.default for parameter in parameters if parameter.kind.name == "KEYWORD_ONLY"}
    assert keywords == dict(Method())


def test_the_version_and_short_reprs():
    assert re.fullmatch(r"\d+\.\d+\.\d+", ecweights.__version__)
    assert f'version: "{ecweights.__version__}"' in (ROOT / "CITATION.cff").read_text()
    assert repr(CONTINUOUS) == "Plan(outcome='y', covariates=['x1', 'x2'], treatment='arm')"
    lines = repr(ecweights.analyze(*simulated(), CONTINUOUS)).splitlines()
    assert lines[0] == "Analysis of 80 treated patients, 60 concurrent controls, 200 external controls"
    assert [line.split()[0] for line in lines[1:5]] == ["estimand", "ATI", "ATT", "ATO"]
    assert len(lines) == 8
