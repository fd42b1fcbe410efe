import re
from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from ecweights.kinds import MEASURES
from ecweights.present.forest import forest
from ecweights.present.formats import Scale
from ecweights.present.narrow_forest import narrow_forest


def drawn(measure, *intervals, label="One", margin=None):
    rows = pd.DataFrame(intervals, columns=["estimate", "ci_low", "ci_high"]).assign(label=label, style="ATT")
    return narrow_forest(forest(rows, Scale(replace(MEASURES[measure], margin=margin), 1), "Title"))


def places(html, kind):
    return [float(left) for left in re.findall(rf'"{kind}" style="left:([\d.]+)%', html)]


@pytest.mark.parametrize(("measure", "interval"), [("mean_difference", (1, -1, 3)), ("risk_ratio", (2, 0.5, 8))])
def test_no_effect_and_the_estimate_lie_a_quarter_and_half_way_along_the_interval(measure, interval):
    html = drawn(measure, interval)
    (low,), (rule,), (estimate,) = (places(html, kind) for kind in ("bar", "rule", "dot"))
    width = float(re.search(r"width:([\d.]+)%", html)[1])
    assert [rule, estimate] == pytest.approx([low + width / 4, low + width / 2], abs=0.1)


def test_a_row_without_an_estimate_says_so_and_has_no_mark():
    html = drawn("mean_difference", (1, -1, 3), (np.nan,) * 3)
    assert "not estimable" in html
    assert "nan" not in html
    assert [len(places(html, kind)) for kind in ("bar", "dot", "rule")] == [1, 1, 2]


def test_a_margin_has_a_line_of_its_own():
    html = drawn("mean_difference", (1, -1, 3), margin=-2)
    no_effect, margin = places(html, "rule")
    assert margin < no_effect
    assert "Solid line: margin −2.0" in html


def test_a_users_label_stays_text():
    assert "<img" not in drawn("mean_difference", (1, -1, 3), label="<img src=x>")


def test_other_figures_have_no_narrow_form():
    assert narrow_forest(go.Figure(go.Bar(y=[1]))) == ""
